package model

import (
	"bytes"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

func newLearner(t testing.TB, c Config) *Learner {
	t.Helper()
	l, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// learnAll learns the samples and returns their mean progressive loss.
func learnAll(t testing.TB, l *Learner, samples []event.Sample) float64 {
	t.Helper()
	losses, weight := l.progress.Losses, l.progress.Weight
	for i := range samples {
		if err := l.Learn(&samples[i]); err != nil {
			t.Fatalf("event %d: %v", i, err)
		}
	}
	return (l.progress.Losses - losses) / (l.progress.Weight - weight)
}

// trained returns a new learner that has learned the samples.
func trained(t testing.TB, c Config, samples []event.Sample) *Learner {
	t.Helper()
	l := newLearner(t, c)
	learnAll(t, l, samples)
	return l
}

func imageOf(t testing.TB, l *Learner) []byte {
	t.Helper()
	m := l.Freeze()
	defer m.Close()
	data, err := io.ReadAll(m)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func restore(t testing.TB, image []byte, c Config) *Learner {
	t.Helper()
	l, err := Restore(bytes.NewReader(image), c)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func servedWeights(l *Learner) map[string]float64 {
	weights := map[string]float64{}
	for name, w := range l.Snapshot().All() {
		weights[name] = w[0]
	}
	return weights
}

func cloneSamples(samples []event.Sample) []event.Sample {
	clones := slices.Clone(samples)
	for i := range clones {
		s := &clones[i]
		s.Names, s.Features = slices.Grow(slices.Clone(s.Names), 16), slices.Clone(s.Features)
	}
	return clones
}

// generate returns samples whose features add fills in; it returns the label.
func generate(seed uint64, count int, add func(r *rand.Rand, s *event.Sample) float64) []event.Sample {
	r, samples := rand.New(rand.NewPCG(seed, 0)), make([]event.Sample, count)
	for i := range samples {
		s := &samples[i]
		s.Reset()
		s.Label = event.Label{Kind: event.LabelNumber, Number: add(r, s)}
	}
	return samples
}

// flip draws a binary label with the given log-odds.
func flip(r *rand.Rand, score float64) float64 {
	if r.Float64() < num.Sigmoid(score) {
		return 1
	}
	return -1
}

// effect is the true weight of a category: fixed, and spread from -1 to 1.
func effect(category int) float64 { return float64(category*7%11)/5 - 1 }

// addPerson adds raw measurements and categories, and returns their true score.
func addPerson(r *rand.Rand, s *event.Sample) float64 {
	age, income, job, id := float64(18+r.IntN(60)), math.Round(4e4*math.Exp(r.NormFloat64()/2)), r.IntN(12), r.IntN(1+r.IntN(300))
	s.Add("age", age)
	s.Add("income", income)
	s.Add("job="+strconv.Itoa(job), 1)
	s.Add("a name of more than two chunks, with id="+strconv.Itoa(id), 1)
	score := (age-45)/20 + (income-4.5e4)/3e4 + effect(job) + effect(id)/4
	if r.IntN(8) == 0 {
		gain := r.ExpFloat64()
		s.Add("gain", 5000*gain)
		score += gain
	}
	return score
}

// people returns events with labels that suit the settings.
func people(c Config, seed uint64, count int) []event.Sample {
	return generate(seed, count, func(r *rand.Rand, s *event.Sample) float64 { return labelFor(c, r, addPerson(r, s)) })
}

func regresses(c Config) bool { return c.Loss != "" && !loss.IsClassifier(c.loss()) }

// labelFor draws a label for a true score.
func labelFor(c Config, r *rand.Rand, score float64) float64 {
	switch {
	case c.Loss == "poisson":
		return drawCount(r, 20*math.Exp(score/4))
	case regresses(c):
		return 100 + 10*score + 5*r.NormFloat64()
	case len(c.Classes) > 0: // a softmax of -score, 0 and score, by Gumbel's trick
		noisy := []float64{-score, 0, score}
		for k := range noisy {
			noisy[k] -= math.Log(r.ExpFloat64())
		}
		return float64(slices.Index(noisy, slices.Max(noisy)))
	}
	return flip(r, score)
}

var threeClasses = []string{"0", "1", "2"}

var treeConfigs = map[string]Config{
	"logistic": {Model: "trees"}, "hinge": {Model: "trees", Loss: "hinge"}, "squared": {Model: "trees", Loss: "squared"},
	"huber": {Model: "trees", Loss: "huber"}, "classes": {Model: "trees", Classes: threeClasses},
	"hinge/classes": {Model: "trees", Loss: "hinge", Classes: threeClasses}, "poisson": {Model: "trees", Loss: "poisson"},
}

// forEachLearner is forEachLinearLearner, and then the same with trees.
func forEachLearner(t *testing.T, test func(t *testing.T, c Config)) {
	forEachLinearLearner(t, test)
	for _, name := range []string{"logistic", "huber", "poisson", "hinge/classes"} { // each kind of output and of slope
		c := treeConfigs[name]
		c.MaxFeatures = 60
		t.Run("trees/"+name, func(t *testing.T) { test(t, c) })
	}
}

// forEachLinearLearner runs a test for every method and loss, binary and multiclass,
// with few enough features allowed that eviction is at work.
func forEachLinearLearner(t *testing.T, test func(t *testing.T, c Config)) {
	run := func(name string, c Config) {
		c.MaxFeatures = 60
		t.Run(name, func(t *testing.T) { test(t, c) })
	}
	for method := range methods {
		for name, construct := range loss.ByName {
			if name == "poisson" && method != "adaptive" { // which refuse it
				continue
			}
			run(method+"/"+name, Config{Method: method, Loss: name})
			if _, ok := construct(loss.Params{}).(loss.Classifier); ok {
				run(method+"/"+name+"/classes", Config{Method: method, Loss: name, Classes: threeClasses})
			}
		}
		run(method+"/blocks", Config{Method: method, Blocks: 3, Seed: 7})
		if method == "rbsmd" {
			run("scaled", Config{Method: method, MirrorMap: "scaled", Loss: "squared"})
			run("scaled/classes", Config{Method: method, MirrorMap: "scaled", Classes: threeClasses, Blocks: 2, Radius: 3})
		}
		run(method+"/no bias", Config{Method: method, NoBias: true, ClassWeights: map[string]float64{"1": 3}})
	}
}

// hostile returns events whose values, weights and labels span all that is allowed.
func hostile(c Config, seed uint64, count int) []event.Sample {
	sizes := []float64{5e-324, 1e-300, 1e-30, 1e-8, 1, 1, 1, 1, 3, 900, 2e19, 1e200, math.MaxFloat64}
	r, samples := rand.New(rand.NewPCG(seed, 1)), people(c, seed, count)
	size := func() float64 { return sizes[r.IntN(len(sizes))] }
	for i := range samples {
		s := &samples[i]
		for range r.IntN(6) {
			s.Add("wild"+strconv.Itoa(r.IntN(4)), math.Copysign(size(), r.NormFloat64()))
		}
		if r.IntN(10) == 0 {
			s.Weight = size()
		}
		if r.IntN(50) == 0 {
			s.Features = nil
		}
		if regresses(c) && r.IntN(20) == 0 {
			s.Label.Number = math.Copysign(min(size(), loss.MaxLabel), r.NormFloat64())
			if c.Loss == "poisson" {
				s.Label.Number = math.Abs(s.Label.Number)
			}
		}
	}
	return samples
}

var logLoss, squaredError = loss.ByName["logistic"](loss.Params{}).(loss.Classifier), loss.ByName["squared"](loss.Params{})

// The full-covariance block's slots are given out every slotPeriod events. Indicators keep theirs for indicatorLife.
const slotPeriod, indicatorLife = 2048, 32_768

// driftingExpert is Stats.Lane while the drift-tracking expert serves.
const driftingExpert = 3

func slotsOf(l *Learner) []string { return l.method.(interface{ Slots() []string }).Slots() }

func servingOf(l *Learner) int {
	_, expert, _ := l.method.Report()
	return expert
}
