package mirrordescent

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func within(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance*math.Abs(want) }

func TestConstantCurvatureGivesThePapersStepsizes(t *testing.T) {
	const mu, first, x = 0.01, 20, 2
	rule, err := Problem{Blocks: []Block{{Size: 1, Probability: 1}}, StrongConvexity: mu}.Unified(first)
	if err != nil {
		t.Fatal(err)
	}
	// The curvature in the weight is h·x². An explicit step has no variance in its denominator.
	explicit, implicit, paper := Coordinate{Stepsize: first, Boost: 1}, Coordinate{Stepsize: first, Boost: 1}, float64(first)
	for step := uint64(1); step <= 100_000; step++ {
		paper = rule.Stepsize(step, paper)
		_, explicit.Stepsize = Prediction{}.Step(0, mu/x/x).Move(explicit, x)
		if !within(explicit.Stepsize, paper, 1e-12) {
			t.Fatalf("η_%d is %v, and the paper's is %v", step, explicit.Stepsize, paper)
		}

		// The implicit step's sequence is a little longer at first, and then the same.
		var p Prediction
		p.Add(implicit, x)
		_, implicit.Stepsize = p.Step(0, mu/x/x).Move(implicit, x)
		if gap := math.Log(float64(step)+1) / float64(step); implicit.Stepsize < paper || !within(implicit.Stepsize, paper, gap) {
			t.Fatalf("with the implicit step η_%d is %v, and the paper's is %v", step, implicit.Stepsize, paper)
		}
	}
}

func TestMoveIsTheProxStepOfTheWeightedMap(t *testing.T) {
	const slope = 0.7
	stepsizes, x, want := []float64{0.5, 4, 0.01}, []float64{1, -3, 20}, []float64{1, 2, 3}
	var weighted WeightedEuclidean
	var got, gradient []float64
	for j, eta := range stepsizes {
		weight, _ := Prediction{}.Step(-slope, 0).Move(Coordinate{Weight: want[j], Stepsize: eta, Boost: 1}, x[j])
		got, gradient, weighted.Weights = append(got, weight), append(gradient, slope*x[j]), append(weighted.Weights, 1/eta)
	}
	weighted.Prox(want, gradient, 1, nil)
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return within(a, b, 1e-15) }) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// On squared loss, implicit steps under a full matrix are recursive least squares.
func TestCorrelatedWeightsSolveRidgeRegression(t *testing.T) {
	const prior = 5
	c := Correlated{Weights: make([]float64, 2), Direction: make([]float64, 2), Stepsizes: []float64{prior, 0, prior}, Stride: 1}
	r := rand.New(rand.NewPCG(1, 2))
	aa, ab, bb, ay, by := 1.0/prior, 0.0, 1.0/prior, 0.0, 0.0
	for range 200 {
		a := r.NormFloat64()
		b := a + r.NormFloat64()/10
		y := 3*a - b + r.NormFloat64()
		p := c.Predict([]float64{a, b})
		c.Move(p.Step(p.Implicit(1, func(score float64) (float64, float64) { return score - y, 1 })), 2)
		aa, ab, bb, ay, by = aa+a*a, ab+a*b, bb+b*b, ay+a*y, by+b*y
	}
	det := aa*bb - ab*ab
	got, want := slices.Concat(c.Weights, c.Stepsizes), []float64{(bb*ay - ab*by) / det, (aa*by - ab*ay) / det, bb / det, -ab / det, aa / det}
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return within(a, b, 1e-9) }) {
		t.Errorf("weights and stepsizes %v, want %v", got, want)
	}
}

func TestImplicitStepsEndWhereTheirSlopeIsTheirSize(t *testing.T) {
	const weight = 2
	derivatives := func(score float64) (slope, curvature float64) {
		wrong := 1 / (1 + math.Exp(score))
		return -wrong, wrong * (1 - wrong)
	}
	for score := -12.0; score <= 12; score += 0.37 {
		for variance := 1e-3; variance < 500; variance *= 1.7 {
			p := Prediction{Score: score, Variance: variance}
			size, _ := p.Implicit(weight, derivatives)
			slope, _ := derivatives(score + variance*size)
			if quick, _ := p.ImplicitLogistic(1, weight, math.Exp); !within(size, -weight*slope, 1e-3) || !within(quick, size, 0.04) {
				t.Fatalf("%+v: size %g, without the loop %g, and the slope there gives %g", p, size, quick, -weight*slope)
			}
		}
	}
}
