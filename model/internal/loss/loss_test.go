package loss

import (
	"cmp"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

func TestTheImplicitStepIsTheSlopeAtTheNewScore(t *testing.T) {
	for name, construct := range ByName {
		// A loss without a closed form needs to be only as exact as the logistic one.
		l, tolerance := construct(Params{HuberDelta: 2, Quantile: 0.8}), cmp.Or(map[string]float64{"hinge": 1e-9, "squared": 1e-9, "huber": 1e-9, "quantile": 1e-9, "poisson": 1e-6}[name], 0.04)
		for score := -12.0; score <= 12; score += 0.37 {
			for variance := 1e-3; variance < 500; variance *= 1.7 {
				s := Equation{Label: -1, Weight: 2, Spreads: num.Broadcast(0.4 / sparsity), Dispersion: 1} // at which no loss is scaled
				if HasLogLink(l) {
					s.Label = 3
				}
				s.Score[0], s.Variance[0] = score, variance
				l.Solve(&s)
				low, high := -1e6, 1e6
				for range 100 {
					if g := (low + high) / 2; g > -s.Weight*l.Slope(score+variance*g, s.Label) {
						high = g
					} else {
						low = g
					}
				}
				var values num.Vector
				l.Values(&values, &s.Score, s.Label)
				if math.Abs(s.Size[0]-low) > tolerance*math.Abs(low)+1e-12 || values[0] != l.Value(score, s.Label) {
					t.Fatalf("%s at score %g and variance %g: size %g, want %g; loss %g", name, score, variance, s.Size[0], low, values[0])
				}
			}
		}
	}
}

func TestTheStepOnAProbabilityIsImplicit(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		p := r.Float64()
		s := Equation{Label: 2*p - 1, Weight: math.Exp(r.NormFloat64())}
		for i := range s.Score {
			s.Score[i], s.Variance[i] = 8*r.NormFloat64(), math.Exp(3*r.NormFloat64())
		}
		logistic{}.Solve(&s)
		for i, size := range s.Size {
			if want := s.Weight * (p - num.Sigmoid(s.Score[i]+s.Variance[i]*size)); !(math.Abs(size-want) < 1e-4*s.Weight) {
				t.Fatalf("probability %g, score %g, variance %g: size %g, and the slope there gives %g", p, s.Score[i], s.Variance[i], size, want)
			}
		}
	}
}

func TestSlopeAndBoundsAreThoseOfTheObjective(t *testing.T) {
	const h = 1e-4
	for name, construct := range ByName {
		l := construct(Params{HuberDelta: 2, Quantile: 0.8})
		maxSlope, maxCurvature := l.Bounds()
		for score := -80.03; score < 80; score += 0.1 {
			slope, curvature := l.Slope(score, 1), (l.Slope(score+h, 1)-l.Slope(score-h, 1))/(2*h)
			if want := (l.Objective(score+h, 1) - l.Objective(score-h, 1)) / (2 * h); math.Abs(slope-want) > 1e-6*max(1, slope) {
				t.Fatalf("%s at %g: slope %g, and the objective's is %g", name, score, slope, want)
			}
			if math.Abs(slope) > maxSlope || curvature > maxCurvature+1e-6 {
				t.Fatalf("%s at %g: slope %g and curvature %g pass the bounds", name, score, slope, curvature)
			}
		}
	}
}

func TestDerivativesOfManyEventsAreEachEventsGradient(t *testing.T) {
	scores := []float64{-3, 0.2, 0.9, 2, -0.5, 1.4}
	for name, construct := range ByName {
		l, labelSets := construct(Params{HuberDelta: 1, Quantile: 0.8}), [][]float64{{1, -1, 1, -1, -1, 1}}
		if IsClassifier(l) {
			labelSets = append(labelSets, []float64{0, 2})
		}
		for _, labels := range labelSets {
			slopes, curvatures, want := make([]float64, 6), make([]float64, 6), make([]float64, 6/len(labels))
			l.Derivatives(slopes, curvatures, scores, labels)
			for i, slope := range slopes {
				event := i / len(want)
				Gradient(l, scores[event*len(want):][:len(want)], labels[event], want)
				if math.Abs(slope-want[i%len(want)]) > 1e-3 || slope != 0 && !(curvatures[i] > 0 && (curvatures[i] <= 1 || HasLogLink(l))) {
					t.Errorf("%s: score %d has slope %g and curvature %g, want slope %g", name, i, slope, curvatures[i], want[i%len(want)])
				}
			}
		}
	}
}
