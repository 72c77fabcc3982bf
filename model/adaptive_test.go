package model

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
)

func TestRowIsOneCacheLine(t *testing.T) {
	if stride := 1 + newLearner(t, Config{}).method.Width(); 8*stride != 64 {
		t.Errorf("a row has %d bytes", 8*stride)
	}
}

func TestRarePositivesBeatTheConstantPredictor(t *testing.T) {
	positives := 0.0
	samples := generate(1, 100_000, func(r *rand.Rand, s *event.Sample) float64 {
		label := flip(r, addPerson(r, s)-7.7)
		positives += max(label, 0)
		return label
	})
	share := positives / float64(len(samples))
	constant := logLoss.ConstantLoss([]float64{share, 1 - share})
	if loss := trained(t, Config{}, samples).Stats().Loss; share > 0.003 || loss > 0.9*constant {
		t.Errorf("%.2f%% positives: loss %g, the constant's %g", 100*share, loss, constant)
	}
}

func TestALateCategoryIsLearnedAsFastAsAnEarlyOne(t *testing.T) {
	background := people(Config{}, 1, 50_000)
	newcomers := generate(2, 4000, func(r *rand.Rand, s *event.Sample) float64 {
		city := r.IntN(100)
		s.Add("city="+strconv.Itoa(city), 1)
		return flip(r, addPerson(r, s)+2*effect(city))
	})
	early, late := trained(t, Config{}, background[:5000]), newLearner(t, Config{})
	r := rand.New(rand.NewPCG(3, 4))
	for range 1_000_000 {
		_ = late.Learn(&background[r.IntN(len(background))])
	}
	if got, want := learnAll(t, late, newcomers), learnAll(t, early, newcomers); got > 1.01*want {
		t.Errorf("loss %g after a million events, and %g after 5,000", got, want)
	}
}

func TestAFlippedConceptIsFollowed(t *testing.T) {
	for _, c := range []Config{{}, {Loss: "hinge"}, {Loss: "squared"}, {Classes: threeClasses}} {
		samples := people(c, 1, 100_000)
		l := trained(t, c, samples[:90_000])
		before := servedLoss(t, l, samples[90_000:])
		for i := range samples {
			label := &samples[i].Label.Number
			if *label = -*label; len(c.Classes) > 0 {
				*label += 2
			}
		}
		learnAll(t, l, samples[:2000])
		expert := l.Stats().Lane
		learnAll(t, l, samples[2000:20_000])
		bar := 1.05 * before
		if c.Loss == "squared" { // the labels have moved by 40 times their noise
			bar = 1.12 * before
		}
		if after := servedLoss(t, l, samples[90_000:]); after > bar || expert != driftingExpert {
			t.Errorf("%+v: loss %g before and %g after; expert %d served the change", c, before, after, expert)
		}
	}
}

func TestCollinearColumnsReachTheBestLoss(t *testing.T) {
	best := 0.0
	samples := generate(1, 50_000, func(r *rand.Rand, s *event.Sample) float64 {
		x, y := r.Float64(), r.Float64()
		for i, value := range []float64{x, x, 1000 * x, y, x + y, 1 - x, 7} {
			s.Add("x"+strconv.Itoa(i), value)
		}
		label := flip(r, 4*x-3*y)
		best += logLoss.Value(4*x-3*y, label) / 50_000
		return label
	})
	if loss := trained(t, Config{}, samples).Stats().Loss; loss > 1.002*best {
		t.Errorf("loss %g, best %g", loss, best)
	}
}

func TestProbabilitiesAreCalibrated(t *testing.T) {
	for _, c := range []Config{{}, {Classes: threeClasses}} {
		r := trained(t, c, people(c, 1, 20_000)).Stats().Recent
		if r.CalibrationError > 0.025 || math.Abs(r.MeanPrediction-r.MeanLabel) > 0.015 {
			t.Errorf("%d classes: %+v", len(c.Classes), r)
		}
	}
}

func TestManyClassesWithStrongFeaturesAreNotTimid(t *testing.T) {
	var c Config
	var weights [12][15]float64
	law := rand.New(rand.NewPCG(7, 7))
	for k := range weights {
		c.Classes = append(c.Classes, strconv.Itoa(k))
		for j := range weights[k] {
			weights[k][j] = 1.5 * law.NormFloat64()
		}
	}
	samples := generate(1, 20_000, func(r *rand.Rand, s *event.Sample) float64 {
		scores := make([]float64, len(weights))
		for k := range scores { // the highest score with Gumbel noise is a draw from the softmax
			scores[k] = -math.Log(r.ExpFloat64())
		}
		for j := range weights[0] {
			x := r.NormFloat64()
			s.Add(strconv.Itoa(j), 5+3*x)
			for k := range scores {
				scores[k] += weights[k][j] * x
			}
		}
		return float64(slices.Index(scores, slices.Max(scores)))
	})
	if r := trained(t, c, samples).Stats().Recent; math.Abs(r.MeanPrediction-r.MeanLabel) > 0.03 {
		t.Errorf("%+v", r)
	}
}

func TestWeightsShiftTheOdds(t *testing.T) {
	for _, factor := range []float64{5, 200} {
		// The weighted odds are 2 to 1.
		plain := generate(1, 100_000, func(r *rand.Rand, _ *event.Sample) float64 { return flip(r, math.Log(2/factor)) })
		weighted := cloneSamples(plain)
		for i := range weighted {
			if weighted[i].Label.Number > 0 {
				weighted[i].Weight = factor
			}
		}
		for name, l := range map[string]*Learner{
			"event": trained(t, Config{}, weighted),
			"class": trained(t, Config{ClassWeights: map[string]float64{"1": factor}}, plain),
		} {
			if bias := l.Snapshot().Info().Bias[0]; math.Abs(bias-math.Ln2) > 0.15 {
				t.Errorf("%s weight %g: bias %g, want %g", name, factor, bias, math.Ln2)
			}
		}
	}
}

func TestTheUnitsOfWeightsAndLabelsDoNotMatter(t *testing.T) {
	c := Config{Loss: "squared"}
	clean := people(c, 1, 5000)
	want := learnAll(t, trained(t, c, clean[:2000]), clean[2000:])
	for _, factor := range []float64{1e-9, 1e9} {
		samples := cloneSamples(clean)
		for i := range samples {
			samples[i].Weight, samples[i].Label.Number = factor, factor*samples[i].Label.Number
		}
		if got := learnAll(t, trained(t, c, samples[:2000]), samples[2000:]) / factor / factor; math.Abs(got/want-1) > 0.02 {
			t.Errorf("times %g: loss %g, want %g", factor, got, want)
		}
	}
}

func TestHuberResistsOutliers(t *testing.T) {
	clean := people(Config{Loss: "huber"}, 1, 20_000)
	dirty := cloneSamples(clean)
	for i := 0; i < len(dirty); i += 20 {
		dirty[i].Label.Number += 300
	}
	model, sum := trained(t, Config{Loss: "huber", HuberDelta: 5}, dirty).Snapshot(), 0.0
	for i := range clean {
		sum += squaredError.Value(model.Score(&clean[i])[0], clean[i].Label.Number)
	}
	if mean := sum / float64(len(clean)); mean > 1.15*25 {
		t.Errorf("squared error %g on clean labels, whose noise has 25", mean)
	}
}

func TestSlotsFollowTheStream(t *testing.T) {
	measurements := func(names ...string) []event.Sample {
		return generate(1, 2*slotPeriod, func(r *rand.Rand, s *event.Sample) float64 {
			s.Add("always", 1)
			s.Add("seldom="+strconv.Itoa(r.IntN(20)), 1)
			for _, name := range names {
				s.Add(name, r.Float64())
			}
			return flip(r, 0)
		})
	}
	l := newLearner(t, Config{})
	for _, names := range [][]string{{"x", "y", "z"}, {"w", "z"}} {
		learnAll(t, l, measurements(names...))
		if slotted := slotsOf(l); !slices.Equal(slices.Sorted(slices.Values(slotted)), append([]string{"always"}, names...)) {
			t.Errorf("slotted %q, want %q", slotted, names)
		}
	}
}

func TestIndicatorsLeaveTheirSlotsInAMatureModel(t *testing.T) {
	l := trained(t, Config{}, generate(1, indicatorLife+64, func(r *rand.Rand, s *event.Sample) float64 {
		s.Add("always", 1)
		s.Add("x", r.Float64())
		return flip(r, 1)
	}))
	if slotted := slotsOf(l); !slices.Equal(slotted, []string{"x"}) || servedWeights(l)["always"] <= 0 {
		t.Errorf("slotted %q; weights %v", slotted, servedWeights(l))
	}
}

// A snapshot delta holds the weights that changed, and a change of expert changes all.
func TestServedWeightsChangeOnlyWithTheirEventsOrTheExpert(t *testing.T) {
	samples := people(Config{}, 1, 100_000)
	l := trained(t, Config{}, samples[:10_000])
	switches := 0
	for i := 10_000; i < len(samples); i++ {
		expert := servingOf(l)
		if i%500 > 0 {
			_ = l.Learn(&samples[i])
		} else {
			before, changed := servedWeights(l), 0
			_ = l.Learn(&samples[i])
			for name, weight := range servedWeights(l) {
				if weight != before[name] {
					changed++
				}
			}
			if expert == servingOf(l) && changed > len(samples[i].Features) {
				t.Fatalf("event %d changed %d weights", i, changed)
			}
		}
		if expert != servingOf(l) {
			switches++
		}
	}
	if switches > 9 {
		t.Errorf("%d switches of expert on a steady stream", switches)
	}
}

func TestAdaptiveEventMovesOnlyTheDrawnBlock(t *testing.T) {
	c := Config{Blocks: 3}
	samples := people(c, 1, 3000)
	l := trained(t, c, samples[:2500])
	for i := 2500; i < len(samples); i++ {
		before, expert := servedWeights(l), servingOf(l)
		learnAll(t, l, samples[i:i+1])
		for name, weight := range servedWeights(l) {
			block := method.BlockOf([]byte(name), c.Blocks)
			if slices.Contains(slotsOf(l), name) {
				block = 0
			}
			rescaled := name == "income" || name == "gain" // by a new largest value
			if weight != before[name] && block != l.example.Block && !rescaled && expert == servingOf(l) {
				t.Fatalf("event %d drew block %d and moved %s of block %d", i, l.example.Block, name, block)
			}
		}
	}
	if got, want := l.Stats().Loss, trained(t, Config{}, samples).Stats().Loss; got > 1.1*want {
		t.Errorf("loss %g, and %g with one block", got, want)
	}
}

// Experts compared by their capped losses would favour predicting 0.
func TestLabelsThatAreMostlyZeroKeepTheirMean(t *testing.T) {
	for _, rate := range []float64{0.02, 0.002} {
		best := 0.0
		samples := generate(1, 100_000, func(r *rand.Rand, s *event.Sample) (label float64) {
			group := r.IntN(5)
			s.Add("group="+strconv.Itoa(group), 1)
			s.Add("noise", r.Float64())
			chance := rate * float64(1+group) / 3
			if r.Float64() < chance {
				label = 100 * r.ExpFloat64()
			}
			best += squaredError.Value(100*chance, label) / 100_000
			return label
		})
		s := trained(t, Config{Loss: "squared"}, samples).Stats()
		if s.Loss > 1.01*best || math.Abs(s.Recent.MeanPrediction/(100*rate)-1) > 0.3 {
			t.Errorf("rate %g: loss %g, best %g; mean prediction %g", rate, s.Loss, best, s.Recent.MeanPrediction)
		}
	}
}

func TestACrossLearnsAnInteraction(t *testing.T) {
	loss := func(c Config) float64 {
		decoder, err := event.NewDecoder(c.Schema)
		if err != nil {
			t.Fatal(err)
		}
		samples := make([]event.Sample, 1000)
		for i := range samples {
			a, b := i%2, i/2%2
			if err := decoder.Decode(fmt.Appendf(nil, `{"label":%d,"features":{"a":"%d","b":"%d"}}`, a^b, a, b), &samples[i]); err != nil {
				t.Fatal(err)
			}
		}
		return trained(t, c, samples).Stats().Loss
	}
	if plain, crossed := loss(Config{}), loss(Config{Schema: event.Schema{Crosses: [][]string{{"a", "b"}}}}); plain < 0.69 || crossed > 0.1 {
		t.Errorf("loss %g with the cross and %g without", crossed, plain)
	}
}
