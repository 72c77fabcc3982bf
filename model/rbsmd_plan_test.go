package model

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/mirrordescent"
)

// The expected values restate the propositions for λ = 0.1, M = 2 and, with the bias, ‖x‖ ≤ 3.
func TestRBSMDDerivesThePapersConstants(t *testing.T) {
	nonsmooth := func(pull float64) float64 { return (pull + 0.1*2) * (pull + 0.1*2) } // C²
	smooth := func(lipschitz, nu float64) float64 { return 8*lipschitz*lipschitz*4 + 2*nu*nu }
	for _, c := range []struct {
		Config
		squared float64
	}{
		{Config{StepRule: "nonsmooth", Loss: "hinge"}, nonsmooth(3)},
		{Config{StepRule: "nonsmooth", ClassWeights: map[string]float64{"1": 4}}, nonsmooth(12)},
		{Config{StepRule: "nonsmooth", Classes: []string{"0", "1", "2"}}, nonsmooth(3 * math.Sqrt2)},
		{Config{StepRule: "nonsmooth", Loss: "huber", HuberDelta: 0.01}, 8 * 4 * 0.01}, // raised to the least allowed
		{Config{StepRule: "smooth"}, smooth(0.1+9.0/4, 3)},
		{Config{StepRule: "smooth", Classes: []string{"0", "1", "2"}}, smooth(0.1+9.0/2, 3*math.Sqrt2)},
		{Config{StepRule: "smooth", Loss: "huber", HuberDelta: 2}, smooth(0.1+9, 6)},
	} {
		c.Lambda, c.Radius, c.MaxFeatureNorm = 0.1, 2, math.Sqrt(8)
		l := paperLearner(t, c.Config)
		first := l.Stats().Stepsize
		paperLearn(t, l, paperEvents(c.Config, 1, 50, 10)...)
		got, want := []float64{first, l.Stats().ErrorBound}, []float64{4 * 0.1 * 4 / c.squared, c.squared / 0.01 / 50}
		if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-12*b }) {
			t.Errorf("%+v: η_0 and the bound are %v, want %v", c.Config, got, want)
		}
	}
}

func TestRBSMDBoundFollowsTheBoxAndTheFirstStepsize(t *testing.T) {
	// The box has 16 coordinates, so M = 2 and C = 3 + 0.1·2 as above, and the proposition's η_0 is 1.6/C².
	const squared = 3.2 * 3.2
	for eta0, factor := range map[float64]float64{1.6 / squared: 1, 5: 1, 0.16 / squared: 10} {
		c := Config{Lambda: 0.1, Eta0: eta0, Set: "box", Radius: 0.5, MaxFeatures: 15, MaxFeatureNorm: math.Sqrt(8)}
		l := paperLearner(t, c)
		paperLearn(t, l, paperEvents(c, 1, 50, 10)...)
		if got, want := l.Stats().ErrorBound, factor*squared/0.01/50; !(math.Abs(got-want) <= 1e-12*want) {
			t.Errorf("η_0 = %g: the bound is %g, want %g", eta0, got, want)
		}
		c = l.Config()
		c.MaxFeatures = 12
		if got := paperRestore(t, l.Freeze(), c).Stats().ErrorBound; !math.IsNaN(got) {
			t.Errorf("η_0 = %g: the bound is %g although the box has changed", eta0, got)
		}
	}
}

func TestRBSMDReportsTheBoundOnlyWhereItHolds(t *testing.T) {
	bounded := Config{Method: "rbsmd", Lambda: 0.1, Radius: 2, MaxFeatureNorm: 2}
	hasBound := func(l *Learner) bool {
		paperLearn(t, l, paperEvents(l.Config(), 1, 50, 20)...)
		return !math.IsNaN(l.Stats().ErrorBound)
	}
	for name, change := range map[string]func(*Config){
		"no radius": func(c *Config) { c.Radius = 0 },
		"no norm":   func(c *Config) { c.MaxFeatureNorm = 0 },
		"squared":   func(c *Config) { c.Loss = "squared" },
		"harmonic":  func(c *Config) { c.StepRule = "harmonic" },
		"sbmd":      func(c *Config) { c.Method = "sbmd" },
		"eviction":  func(c *Config) { c.MaxFeatures = 10 },
	} {
		c := bounded
		if change(&c); hasBound(paperLearner(t, c)) {
			t.Errorf("%s: there is a bound", name)
		}
	}

	l := paperLearner(t, bounded)
	if !hasBound(l) || !hasBound(paperRestore(t, l.Freeze(), bounded)) {
		t.Error("there is no bound although its assumptions hold")
	}
	bounded.ClassWeights = map[string]float64{"1": 0.5}
	changed := paperRestore(t, l.Freeze(), bounded)
	if hasBound(changed) || hasBound(paperRestore(t, changed.Freeze(), bounded)) {
		t.Error("there is a bound although the objective changed during the run")
	}
}

func TestRBSMDMeetsItsBoundAtAKnownOptimum(t *testing.T) {
	// Huber loss is quadratic on labels 0.5 ± 0.5, so with one feature of value 1 the
	// optimum is 0.5/(1+λ).
	const seeds, steps, optimum = 30, 2000, 0.25
	for _, rule := range []string{"unified", "nonsmooth", "smooth"} {
		var meanSquare, bound float64
		for seed := range uint64(seeds) {
			l := paperLearner(t, Config{StepRule: rule, Loss: "huber", HuberDelta: 2, Lambda: 1, Radius: 1, MaxFeatureNorm: 1, NoBias: true})
			coin, _ := mirrordescent.NewSampler([]float64{0.5, 0.5}, seed)
			s := event.Sample{Weight: 1}
			s.Add("x", 1)
			for range steps {
				s.Label = event.Label{Kind: event.LabelNumber, Number: float64(coin.Next())}
				paperLearn(t, l, s)
			}
			miss := paperWeights(l)["x"][0] - optimum
			meanSquare, bound = meanSquare+miss*miss/seeds, l.Stats().ErrorBound
		}
		if !(meanSquare <= bound && bound < optimum*optimum/2) {
			t.Errorf("%s: the mean squared error is %g and the bound %g", rule, meanSquare, bound)
		}
	}
}

func TestPaperSettingsAreRefusedByName(t *testing.T) {
	for _, c := range []struct {
		Config
		want string
	}{
		{Config{Lambda: 0.01, Eta0: 51}, "LEARNER_ETA0 is not usable with LEARNER_LAMBDA=0.01: the first stepsize 51 is outside (0, 50]"},
		{Config{Lambda: 0.01, Eta0: -1, Blocks: 4}, "outside (0, 200]"},
		{Config{Lambda: -1}, "LEARNER_LAMBDA must be from"},
		{Config{Radius: math.NaN()}, "LEARNER_RADIUS must be from"},
		{Config{StepRule: "harmonic", Eta0: -1}, "LEARNER_ETA0 must be from"},
		{Config{StepRule: "adam"}, "LEARNER_STEP_RULE must be unified, "},
		{Config{MirrorMap: "entropy"}, "LEARNER_MIRROR_MAP must be euclidean"},
		{Config{Set: "simplex"}, "LEARNER_SET must be ball or box"},
		{Config{Set: "box"}, "LEARNER_SET box has no effect"},
		{Config{MirrorMap: "hypentropy", Set: "ball", Radius: 1}, "needs LEARNER_SET=box"},
		{Config{HypentropyDelta: 1}, "LEARNER_HYPENTROPY_DELTA has no effect"},
		{Config{MirrorMap: "scaled", Method: "sbmd"}, "scaled needs LEARNER_METHOD=rbsmd"},
		{Config{MirrorMap: "scaled", Set: "ball", Radius: 1}, "scaled needs LEARNER_SET=box"},
		{Config{MirrorMap: "scaled", MaxFeatureNorm: 1}, "LEARNER_MAX_FEATURE_NORM has no effect"},
		{Config{HarmonicB: 1}, "LEARNER_HARMONIC_B has no effect"},
		{Config{StepRule: "smooth", Eta0: 1}, "LEARNER_ETA0 has no effect"},
		{Config{StepRule: "nonsmooth", Radius: 1}, "needs LEARNER_RADIUS and LEARNER_MAX_FEATURE_NORM"},
		{Config{StepRule: "smooth", Loss: "hinge", Radius: 1, MaxFeatureNorm: 1}, "needs a smooth loss"},
		{Config{StepRule: "smooth", Loss: "squared", Radius: 1, MaxFeatureNorm: 1}, "needs a loss of bounded slope"},
		{Config{Method: "sbmd", Eta0: 1}, "LEARNER_ETA0 has no effect"},
		{Config{Method: "sbmd", StepRule: "unified"}, "LEARNER_STEP_RULE has no effect"},
		{Config{Method: "sbmd", BlockProbs: []float64{0.7, 0.3}}, "LEARNER_BLOCK_PROBS must be equal"},
	} {
		if c.Method == "" {
			c.Method = "rbsmd"
		}
		if _, err := New(c.Config); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an error with %q", err, c.want)
		}
	}
}
