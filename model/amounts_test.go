package model

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// trips returns events whose label is drawn around a score, with that score of each.
func trips(seed uint64, count int, draw func(r *rand.Rand, score float64) float64) (samples []event.Sample, scores []float64) {
	return generate(seed, count, func(r *rand.Rand, s *event.Sample) float64 {
		km, city := 20*r.Float64(), r.IntN(4)
		s.Add("km", km)
		s.Add(fmt.Sprint("city=", city), 1)
		scores = append(scores, km/10+float64(city)/2)
		return draw(r, scores[len(scores)-1])
	}), scores
}

func forEachUnit(t *testing.T, c Config, test func(t *testing.T, c Config, unit float64)) {
	for _, c.Model = range []string{"linear", "trees"} {
		for _, unit := range []float64{1e-9, 1e12} {
			t.Run(fmt.Sprint(c.Model, "/", c.Quantile, "/", unit), func(t *testing.T) { test(t, c, unit) })
		}
	}
}

func TestAQuantileCoversItsShareOfLaterLabels(t *testing.T) {
	for _, level := range []float64{0.1, 0.95} {
		forEachUnit(t, Config{Loss: "quantile", Quantile: level}, func(t *testing.T, c Config, unit float64) {
			samples, scores := trips(1, 9000, func(r *rand.Rand, score float64) float64 { return unit * (100 + score + r.ExpFloat64()) })
			l := trained(t, c, samples[:4000])
			var covered, ours, least float64
			m := l.Snapshot()
			for i := 4000; i < len(samples); i++ {
				score, label := m.Score(&samples[i])[0], samples[i].Label.Number
				if label <= score {
					covered += 1.0 / 5000
				}
				ours, least = ours+l.loss.Value(score, label), least+l.loss.Value(unit*(100+scores[i]-math.Log(1-level)), label)
			}
			if math.Abs(covered-level) > 0.02 || ours > 1.05*least || m.Info().Quantile != level {
				t.Errorf("covers %.3f, with %.3f times the loss of the true quantile; the model says %g", covered, ours/least, m.Info().Quantile)
			}
		})
	}
}

func drawCount(r *rand.Rand, mean float64) (count float64) {
	for at := r.ExpFloat64(); at < mean; at += r.ExpFloat64() {
		count++
	}
	return count
}

// meanError is how far a Poisson model's means are from the true ones, as a share of those.
func meanError(m *snapshot.Model, samples []event.Sample, scores []float64, rate float64) float64 {
	var errors, total float64
	for i := range samples {
		want := rate * math.Exp(scores[i])
		errors, total = errors+math.Abs(math.Exp(m.Score(&samples[i])[0])-want), total+want
	}
	return errors / total
}

func TestPoissonFindsTheMeanOfRareAndOfLargeCounts(t *testing.T) {
	for rate, most := range map[float64]float64{0.02: 0.15, 20: 0.01} {
		forEachUnit(t, Config{Loss: "poisson"}, func(t *testing.T, c Config, unit float64) {
			samples, scores := trips(2, 5000, func(r *rand.Rand, score float64) float64 { return unit * drawCount(r, rate*math.Exp(score)) })
			if got := meanError(trained(t, c, samples[:4000]).Snapshot(), samples[4000:], scores[4000:], rate*unit); !(got < most) {
				t.Errorf("at a rate of %g the means are off by %.3f", rate, got)
			}
		})
	}
}

func TestPoissonOutlivesAnOddStart(t *testing.T) {
	for name, spoil := range map[string]func(samples []event.Sample){
		"a wild first label": func(s []event.Sample) { s[0].Label.Number = 1e30 },
		"a wild later label": func(s []event.Sample) { s[500].Label.Number = 1e30 },
		"a wild value":       func(s []event.Sample) { s[500].Features[0].Value = 1e9 },
		"zeros": func(s []event.Sample) {
			for i := range 200 {
				s[i].Label.Number = 0
			}
		},
	} {
		samples, scores := trips(3, 9000, func(r *rand.Rand, score float64) float64 { return drawCount(r, 3*math.Exp(score)) })
		spoil(samples)
		if got := meanError(trained(t, Config{Loss: "poisson"}, samples[:8000]).Snapshot(), samples[8000:], scores[8000:], 3); !(got < 0.05) {
			t.Errorf("after %s the means are off by %.3f", name, got)
		}
	}
}

func TestPoissonGoesOnFromAPublishedModelWhoseFirstLabelsAreZeros(t *testing.T) {
	forEachUnit(t, Config{Loss: "poisson"}, func(t *testing.T, c Config, unit float64) {
		samples, scores := trips(4, 5000, func(r *rand.Rand, score float64) float64 { return unit * drawCount(r, 0.05*math.Exp(score)) })
		for i := range 3 {
			samples[3000+i].Label.Number = 0
		}
		heir := heirOf(t, trained(t, c, samples[:3000]), c)
		for _, upTo := range []int{3010, 4000} {
			learnAll(t, heir, samples[heir.Stats().Events:upTo])
			if got := meanError(heir.Snapshot(), samples[4000:], scores[4000:], 0.05*unit); !(got < 0.15) {
				t.Errorf("after %d events the means are off by %.3f", upTo, got)
			}
		}
	})
}

func TestAnUpperQuantileComesBackDown(t *testing.T) {
	c := Config{Loss: "quantile", Quantile: 0.95}
	for name, spell := range map[string]struct {
		factor float64
		events int
	}{"labels in another unit": {100, 200}, "a storm": {3, 3000}} {
		samples, _ := trips(5, 22_000+spell.events, func(r *rand.Rand, score float64) float64 { return 5 + score + r.ExpFloat64() })
		exam, samples := samples[:2000], samples[2000:]
		for i := range spell.events {
			samples[10_000+i].Label.Number *= spell.factor
		}
		l := trained(t, c, samples[:10_000])
		before := heldBackLoss(t, l, exam)
		learnAll(t, l, samples[10_000:])
		if after := heldBackLoss(t, l, exam); !(after < 1.2*before) {
			t.Errorf("after %s the loss is %.3g times what it was", name, after/before)
		}
	}
}

func TestAnUpperQuantileOfLabelsThatAreMostlyZero(t *testing.T) {
	samples, scores := trips(6, 24_000, func(r *rand.Rand, score float64) float64 {
		return math.Floor(r.Float64()+0.1) * (1 + score) * r.ExpFloat64()
	})
	for i := range 2000 {
		samples[i].Label.Number = 0
	}
	l := trained(t, Config{Loss: "quantile", Quantile: 0.99}, samples[:20_000])
	var least float64
	for i := 20_000; i < len(samples); i++ {
		least += l.loss.Value((1+scores[i])*math.Ln10, samples[i].Label.Number) / 4000
	}
	if got := heldBackLoss(t, l, samples[20_000:]); !(got < 1.1*least) {
		t.Errorf("the loss is %.3g times that of the true quantile", got/least)
	}
}
