package loss

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// poisson is the deviance of a count whose mean is e^score.
type poisson struct{}

// maxLogMean is just above the logarithm of MaxLabel. A score beyond it predicts no more.
const maxLogMean = 231

// HasLogLink reports whether a loss's score is the logarithm of its prediction. Such a score has
// no unit, and the loss's slope and curvature both have the label's.
func HasLogLink(l Loss) bool { return l == poisson{} }

func (p poisson) Value(score, label float64) float64 { return 2 * p.Objective(score, label) }

func (p poisson) Objective(score, label float64) float64 {
	if label == 0 {
		return p.Link(score)
	}
	return max(math.FMA(label, num.Log(label)-num.Clamp(score, maxLogMean), p.Link(score)-label), 0)
}

func (poisson) Bounds() (slope, curvature float64) { return math.Inf(1), math.Inf(1) }

func (poisson) Link(score float64) float64 { return exp(num.Clamp(score, maxLogMean)) }

// exp is num.Exp for either sign, and for four times its range.
func exp(x float64) float64 {
	root := num.Exp(-math.Abs(x) / 4)
	square := root * root
	if x > 0 {
		return 1 / (square * square)
	}
	return float64(square * square)
}

func (poisson) LabelRange() (low, high float64) { return 0, MaxLabel }

func (p poisson) Slope(score, label float64) float64 { return p.Link(score) - label }

func (p poisson) Values(dst, scores *num.Vector, label float64) {
	eachExpert(dst, scores, label, p.Value)
}

// Solve divides the loss by the dispersion, as quasi-Poisson regression does. That keeps the best
// weights, and makes the speed of learning independent of the labels' unit.
func (p poisson) Solve(s *Equation) {
	weight := s.Weight / s.Dispersion
	for i, score := range s.Score {
		// The new score z is score + pull × (label − e^z). So u = pull × e^z has u + log u = sum.
		z, pull := score, float64(weight*s.Variance[i])
		if pull > 0 {
			logPull := num.Log(pull)
			z = logOmega(math.FMA(pull, s.Label, score+logPull)) - logPull
		}
		mean := p.Link(z)
		s.Size[i], s.Curvature[i] = weight*(s.Label-mean), weight*mean
		if pull*mean > 1 { // where the difference above has lost its digits
			s.Size[i] = (z - score) / s.Variance[i]
		}
	}
}

// logOmega solves e^x + x = sum by Newton's method, from above.
func logOmega(sum float64) float64 {
	x := min(sum, MaxLabel)
	if x > 1 {
		x = num.Log(x)
	}
	for step := 1.0; step > 1e-4; x -= step {
		e := exp(x)
		step = max((e+x-min(sum, MaxLabel))/(e+1), 0)
	}
	return x
}

func (p poisson) Derivatives(slopes, curvatures, scores, labels []float64) {
	for i, score := range scores {
		mean := p.Link(score)
		slopes[i], curvatures[i] = mean-labels[i], mean
	}
}

// ConstantLoss is that of the mean label.
func (p poisson) ConstantLoss(labels, weights []float64) float64 {
	mean := meanOver(labels, weights, func(label float64) float64 { return label })
	if mean == 0 {
		return 0
	}
	score := num.Log(mean)
	return meanOver(labels, weights, func(label float64) float64 { return p.Value(score, label) })
}
