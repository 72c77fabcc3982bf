package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

// servedLoss learns the samples and returns their mean loss under the stale model.
func servedLoss(t testing.TB, l *Learner, samples []event.Sample) float64 {
	t.Helper()
	before := l.progress.Totals
	learnAll(t, l, samples)
	since := l.progress.Plus(-1, before)
	return since.ServedLosses / since.ServedWeight
}

// appLoss learns the samples and returns the loss of an app that takes a snapshot every so many of them.
func appLoss(t testing.TB, l *Learner, samples []event.Sample, every int) (mean float64) {
	t.Helper()
	for part := range slices.Chunk(samples, every) {
		mean += heldBackLoss(t, l, part) * float64(len(part)) / float64(len(samples))
		learnAll(t, l, part)
	}
	return mean
}

// inTime returns people whose true scores are shifted by an amount that no feature shows.
func inTime(c Config, count int, shift func(r *rand.Rand, i int) float64) (samples []event.Sample, shifts []float64) {
	return generate(1, count, func(r *rand.Rand, s *event.Sample) float64 {
		shifts = append(shifts, shift(r, len(shifts)))
		return labelFor(c, r, addPerson(r, s)+shifts[len(shifts)-1])
	}), shifts
}

func runs(length int) func(*rand.Rand, int) float64 {
	var shift float64
	return func(r *rand.Rand, _ int) float64 {
		if r.IntN(length) == 0 {
			shift = 2 * r.NormFloat64()
		}
		return shift
	}
}

func TestServedLossIsThatOfSnapshotsTakenOncePerHorizon(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		c.MaxFeatures, c.Horizon, c.ClassWeights = 0, 100, nil
		samples := scaledFor(c, people(c, 1, 4000))
		for i := range samples {
			samples[i].Add("level", 1+float64(i%7)/100) // gets a centre
		}
		l, want := newLearner(t, c), 0.0
		for rest := samples; len(rest) > 0; {
			horizon := rest[:min(int(l.nextRenewal()-l.events), len(rest))]
			want += appLoss(t, l, horizon, len(horizon)) * float64(len(horizon)) / float64(len(samples))
			rest = rest[len(horizon):]
		}
		if s := l.Stats(); !(math.Abs(s.ServedLoss/want-1) < 1e-4) || s.Horizon != 100 {
			t.Errorf("served loss %g at horizon %d, and an app has %g", s.ServedLoss, s.Horizon, want)
		}
	})
}

func TestTheHorizonMayChangeAtARestart(t *testing.T) {
	samples, _ := inTime(Config{}, 40_000, runs(50))
	losses := map[[2]int]float64{}
	for _, before := range []int{1, 1000} {
		image := imageOf(t, trained(t, Config{Horizon: before}, samples[:10_500]))
		for _, after := range []int{1, 1000} {
			l := restore(t, image, Config{Horizon: after})
			learnAll(t, l, samples[10_500:30_000])
			losses[[2]int{before, after}] = appLoss(t, l, samples[30_000:], max(after, 5))
		}
	}
	for _, horizons := range [][2]int{{1, 1000}, {1000, 1}} {
		if got, want := losses[horizons], losses[[2]int{horizons[1], horizons[1]}]; !(got < 1.02*want) {
			t.Errorf("horizons %v: loss %g, and %g without the change", horizons, got, want)
		}
	}
	if short, long := losses[[2]int{1, 1}], losses[[2]int{1000, 1000}]; !(short < 0.9*long) {
		t.Errorf("loss %g at a short horizon, which can follow the runs, and %g at a long one", short, long)
	}
}

// The bar is a model that is learned from the same events in random order, and so cannot chase them.
func TestShortRunsDoNotMisleadTheServedModel(t *testing.T) {
	for _, c := range []Config{{}, {Loss: "squared"}, {Loss: "hinge"}, {Classes: threeClasses}} {
		samples, _ := inTime(c, 40_000, runs(30))
		shuffled := slices.Clone(samples[:20_000])
		rand.New(rand.NewPCG(1, 1)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
		want := heldBackLoss(t, trained(t, c, shuffled), samples[20_000:])
		for _, every := range []int{100, 500, 1000} {
			if got := appLoss(t, trained(t, c, samples[:20_000]), samples[20_000:], every); !(got < 1.05*want) {
				t.Errorf("%q loss, %d classes, every %d events: loss %g, shuffled %g", c.Loss, len(c.Classes), every, got, want)
			}
		}
	}
}

// The bar is a learner that is told the shift as it was when the app took its snapshot.
func TestSlowChangesAreFollowed(t *testing.T) {
	const every = 500
	for name, shift := range map[string]func(*rand.Rand, int) float64{
		"trend": func(_ *rand.Rand, i int) float64 { return float64(i)/10_000 - 2 },
		"cycle": func(_ *rand.Rand, i int) float64 { return 1.5 * math.Sin(2*math.Pi*float64(i)/20_000) },
	} {
		for _, c := range []Config{{}, {Loss: "squared"}} {
			samples, shifts := inTime(c, 60_000, shift)
			told := cloneSamples(samples)
			for i := range told {
				told[i].Add("shift", shifts[i-i%every])
			}
			want := appLoss(t, trained(t, c, told[:30_000]), told[30_000:], every)
			if got := appLoss(t, trained(t, c, samples[:30_000]), samples[30_000:], every); !(got < 1.1*want) {
				t.Errorf("%s, %q loss: %g, and %g when told the shift", name, c.Loss, got, want)
			}
		}
	}
}

// Each bar is the better of Vowpal Wabbit's default and --coin under the same delay.
func TestAnAppsLossOnElec(t *testing.T) {
	samples := dataSet(t, "elec")
	half := len(samples) / 2
	for every, bar := range map[int]float64{100: 0.579, 500: 0.586, 1000: 0.589} {
		if loss := appLoss(t, trained(t, Config{}, samples[:half]), samples[half:], every); !(loss <= bar) {
			t.Errorf("a snapshot every %d events: loss %g, want at most %g", every, loss, bar)
		}
	}
}
