package model

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// wantLossNear compares the models of two streams on later events.
func wantLossNear(t *testing.T, c Config, quirky, clean, later []event.Sample, ratio float64) {
	t.Helper()
	if got, want := heldBackLoss(t, trained(t, c, quirky), later), heldBackLoss(t, trained(t, c, clean), later); !(got < ratio*want) {
		t.Errorf("%q loss, %d classes: %g, and %g without the quirk", c.Loss, len(c.Classes), got, want)
	}
}

var commonConfigs = []Config{{}, {Loss: "squared"}, {Classes: threeClasses}}

func TestRepeatedStrayValuesLeaveAMatureWeightAlone(t *testing.T) {
	for _, c := range commonConfigs {
		samples := people(c, 1, 23_000)
		clean, later := samples[:20_000], samples[20_000:]
		for name, value := range map[string]float64{"age": 2500, "income": -1e12, "job=3": 500} {
			stray := cloneSamples(clean[:1])
			stray[0].Features = nil
			stray[0].Add(name, value)
			for _, times := range []int{1, 2, 5} {
				t.Run(name+"/"+strconv.Itoa(times), func(t *testing.T) {
					wantLossNear(t, c, slices.Concat(clean, slices.Repeat(stray, times)), clean, later, 1.01)
				})
			}
		}
	}
}

// readings returns events with a measurement around the given centre, which decides the label.
func readings(c Config, centre, spread float64, count int) []event.Sample {
	return generate(1, count, func(r *rand.Rand, s *event.Sample) float64 {
		z := r.NormFloat64()
		score := addPerson(r, s)/2 + 2*z
		s.Add("reading", centre+spread*z)
		return labelFor(c, r, score)
	})
}

func TestValuesFarFromZeroAreLearnedAsCentredOnesAre(t *testing.T) {
	for _, c := range commonConfigs {
		centred := readings(c, 0, 1, 13_000)
		want := heldBackLoss(t, trained(t, c, centred[:10_000]), centred[10_000:])
		for name, at := range map[string][2]float64{"rate": {1.085, 0.002}, "year": {2015, 4}, "longitude": {-122.3, 0.05}, "epoch": {1.7e9, 3e5}, "one minute": {1.7e9, 17}} {
			samples := readings(c, at[0], at[1], 13_000)
			whole := trained(t, c, samples[:10_000])
			if got := heldBackLoss(t, whole, samples[10_000:]); !(got < 1.01*want) {
				t.Errorf("%s, %q loss: %g, centred %g", name, c.Loss, got, want)
			}

			l := newLearner(t, c)
			for part := range slices.Chunk(samples[:10_000], 777) {
				learnAll(t, l, part)
				l = restore(t, imageOf(t, l), c)
			}
			if !slices.Equal(imageOf(t, l), imageOf(t, whole)) {
				t.Errorf("%s, %q loss: restarts change the model", name, c.Loss)
			}

			k := newCluster(t, c, 3)
			k.learn(samples[:10_000], 2000, inTurn)
			if got := heldBackLoss(t, k.merged, samples[10_000:]); !(got < 1.03*want) {
				t.Errorf("%s, %q loss: %g with shards, centred %g", name, c.Loss, got, want)
			}
		}
	}
}

// A missing value is scored as 0, which is then far from all the others.
func TestAValueFarFromZeroThatIsSometimesMissingDoesNoHarm(t *testing.T) {
	for _, period := range []int{3, 20, 500} {
		gaps, without := readings(Config{}, 1.085, 0.002, 25_000), readings(Config{}, 1.085, 0.002, 25_000)
		for i := range gaps {
			if without[i].Features = without[i].Features[:len(without[i].Features)-1]; i%period == period-1 {
				gaps[i] = without[i]
			}
		}
		got := servedLoss(t, trained(t, Config{}, gaps[:15_000]), gaps[15_000:])
		if want := servedLoss(t, trained(t, Config{}, without[:15_000]), without[15_000:]); !(got < 1.02*want) {
			t.Errorf("missing once in %d: loss %g, and %g without the feature", period, got, want)
		}
	}
}

func TestLabelsFarFromZeroAreLearnedAsCentredOnesAre(t *testing.T) {
	for _, c := range []Config{{Loss: "squared"}, {Loss: "huber"}} {
		samples := people(c, 1, 13_000)
		want := heldBackLoss(t, trained(t, c, samples[:10_000]), samples[10_000:])
		for _, offset := range []float64{1e3, 1e6, -1e9} {
			far := slices.Clone(samples)
			for i := range far {
				far[i].Label.Number += offset
			}
			k := newCluster(t, c, 3)
			k.learn(far[:10_000], 2000, inTurn)
			one, merged := heldBackLoss(t, trained(t, c, far[:10_000]), far[10_000:]), heldBackLoss(t, k.merged, far[10_000:])
			if !(one < 1.01*want && merged < 1.03*want) {
				t.Errorf("%s loss, offset %g: %g, with shards %g, and %g without the offset", c.Loss, offset, one, merged, want)
			}
		}
	}
}

func TestARepeatedWildLabelLeavesARegressionAlone(t *testing.T) {
	for _, c := range []Config{{Loss: "squared"}, {Loss: "huber"}} {
		for label, offset := range map[float64]float64{1e7: 0, 1e12: 1e6, 0: 1e6} {
			samples := people(c, 1, 23_000)
			for i := range samples {
				samples[i].Label.Number += offset
			}
			clean, wild := samples[:20_000], samples[0]
			wild.Label.Number = label
			for _, times := range []int{1, 2, 5} {
				quirky := slices.Concat(clean, slices.Repeat([]event.Sample{wild}, times))
				t.Run(fmt.Sprint(label, "/", times), func(t *testing.T) { wantLossNear(t, c, quirky, clean, samples[20_000:], 1.05) })
			}
		}
	}
}

func TestAStrayWeightThatIsDeliveredAgainCountsAboutOnce(t *testing.T) {
	samples := people(Config{}, 1, 23_000)
	for _, weight := range []float64{2000, 1e9} {
		stray := samples[0]
		stray.Weight, stray.Label.Number = weight, -stray.Label.Number
		withCopies := func(n int) []event.Sample {
			return slices.Concat(samples[:20_000], slices.Repeat([]event.Sample{stray}, n))
		}
		wantLossNear(t, Config{}, withCopies(5), withCopies(1), samples[20_000:], 1.02)
	}
}

func TestLargeWeightsThatComeInBurstsCountInFull(t *testing.T) {
	l, samples := newLearner(t, Config{}), generate(1, 10_000, func(_ *rand.Rand, s *event.Sample) float64 {
		s.Add("c=a", 1)
		return -1
	})
	for i := 5000; i < 5010; i++ {
		samples[i].Label.Number, samples[i].Weight = 1, 1000
	}
	for range 20 {
		learnAll(t, l, samples)
	}
	before := l.Stats().CappedWeights
	if learnAll(t, l, samples); l.Stats().CappedWeights != before {
		t.Errorf("%d weights of the 21st burst were capped", l.Stats().CappedWeights-before)
	}
}

func TestManyCorrelatedMeasurementsAreLearnedAsCentredOnesAre(t *testing.T) {
	loss := func(offset float64) float64 {
		return trained(t, Config{}, generate(1, 10_000, func(r *rand.Rand, s *event.Sample) float64 {
			common, score := r.NormFloat64(), 0.0
			for j := range 100 {
				z := r.NormFloat64() + effect(j+3)*common
				s.Add("x"+strconv.Itoa(j), z+offset*float64(j%5+1))
				score += effect(j*j) / 3 * z
			}
			return flip(r, score)
		})).Stats().Loss
	}
	if got, want := loss(1), loss(0); !(got < 1.03*want) {
		t.Errorf("loss %g, centred %g", got, want)
	}
}

func TestLabelsInRunsLeaveTheModelAlone(t *testing.T) {
	for _, c := range commonConfigs {
		samples := people(c, 1, 24_000)
		for _, length := range []int{100, 500, 700} {
			sorted := slices.Clone(samples[:21_000])
			for run := range slices.Chunk(sorted, length) {
				slices.SortStableFunc(run, func(a, b event.Sample) int { return cmp.Compare(b.Label.Number, a.Label.Number) })
			}
			t.Run(strconv.Itoa(length), func(t *testing.T) { wantLossNear(t, c, sorted, samples[:21_000], samples[21_000:], 1.05) })
		}
	}
}

func TestAReplayLeavesTheModelAlone(t *testing.T) {
	samples := generate(1, 24_000, func(r *rand.Rand, s *event.Sample) float64 {
		for field := range 20 { // enough rare categories to memorize events by
			s.Add("c"+strconv.Itoa(field)+"="+strconv.Itoa(r.IntN(1+r.IntN(3000))), 1)
		}
		return flip(r, addPerson(r, s))
	})
	clean, later := samples[:20_000], samples[20_000:]
	var twice []event.Sample
	for _, s := range clean {
		twice = append(twice, s, s)
	}
	for name, quirky := range map[string][]event.Sample{
		"the last 500": slices.Concat(clean, clean[19_500:]), "the last 3,000": slices.Concat(clean, clean[17_000:]),
		"everything": slices.Concat(clean, clean), "each event at once": twice,
	} {
		t.Run(name, func(t *testing.T) { wantLossNear(t, Config{}, quirky, clean, later, 1.04) })
	}
}

func TestAShortBurstOfFlippedLabelsLeavesTheModelAlone(t *testing.T) {
	samples := people(Config{}, 1, 28_200)
	flipped := slices.Clone(samples[:25_200])
	for i := 25_000; i < len(flipped); i++ {
		flipped[i].Label.Number *= -1
	}
	wantLossNear(t, Config{}, flipped, samples[:25_000], samples[25_200:], 1.05)
}

func TestLargeWeightsThatKeepComingCountInFull(t *testing.T) {
	for _, period := range []int{100, 2000, 10_000} {
		l, samples := newLearner(t, Config{}), generate(1, period, func(_ *rand.Rand, s *event.Sample) float64 {
			s.Add("c=a", 1)
			return -1
		})
		rare := &samples[period/2]
		rare.Label.Number, rare.Weight = 1, float64(period)
		for range 100 {
			learnAll(t, l, samples)
		}
		p, capped := num.Sigmoid(l.Snapshot().Score(rare)[0]), l.Stats().CappedWeights
		if math.Abs(p-0.5) > 0.05 || capped < 1 || capped > 10 {
			t.Errorf("weight %d: probability %g, where a half is right; %d weights capped", period, p, capped)
		}
	}
}

func TestOnlyCappedWeightsAreCounted(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		samples := people(c, 1, 2000)
		for i := range samples {
			samples[i].Weight = 0.5 + float64(i%5)
		}
		samples[1000].Weight, samples[1500].Weight = 1e9, 1e12
		if capped := restore(t, imageOf(t, trained(t, c, samples)), c).Stats().CappedWeights; capped != 2 {
			t.Errorf("%d weights capped, want 2", capped)
		}
	})
}

func TestProbabilitiesAsLabelsTeachMoreThanDraws(t *testing.T) {
	for _, c := range []Config{{}, {Method: "rbsmd"}, {ClassWeights: map[string]float64{"1": 3}}} {
		var chances []float64
		drawn := scaledFor(c, generate(1, 12_000, func(r *rand.Rand, s *event.Sample) float64 {
			score := addPerson(r, s)
			chances = append(chances, num.Sigmoid(score))
			return flip(r, score)
		}))
		soft := slices.Clone(drawn)
		for i := range soft {
			soft[i].Label.Number = chances[i]
		}
		// Under class weights, both aim at the same shifted probability.
		a, b := trained(t, c, soft[:10_000]), trained(t, c, drawn[:10_000])
		if got, want := servedLoss(t, a, soft[10_000:]), servedLoss(t, b, soft[10_000:]); !(got < 1.002*want) {
			t.Errorf("%+v: loss %g, and %g after draws", c, got, want)
		}
	}
}

func TestOnlyLogisticLossTakesAProbability(t *testing.T) {
	s := people(Config{}, 1, 1)[0]
	for label, c := range map[float64]Config{0.5: {Loss: "hinge"}, 0.25: {Classes: threeClasses}, 1.5: {}, -0.5: {}} {
		s.Label.Number = label
		if err := newLearner(t, c).Learn(&s); err == nil {
			t.Errorf("%+v took the label %g", c, label)
		}
	}
}
