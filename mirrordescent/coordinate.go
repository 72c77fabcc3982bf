package mirrordescent

import "math"

// Coordinate is a weight with a stepsize of its own, for a linear model that learns from one
// example at a time. Stepsizes η_j are a step of length 1 under the mirror map
// ω(β) = Σ β_j²/(2η_j), which is [WeightedEuclidean] with the weights 1/η_j.
//
// One step takes three calls. [Prediction.Add] scores the example, [Prediction.Implicit] finds
// how far to go, and [Step.Move] moves each weight and shrinks its stepsize. Products that feed
// sums are fused explicitly, so every processor gives the same bits.
type Coordinate struct {
	Weight, Stepsize float64
	// Boost multiplies the stepsize in this step alone. It is 1 for a plain step.
	Boost float64
}

// Prediction is what a model makes of an example with the values x_j.
type Prediction struct {
	// Score is Σ β_j·x_j.
	Score float64
	// Variance is V = Σ η_j·x_j². A step of size g moves the score by V·g. If stepsizes
	// are read as the weights' variances, it is the score's predictive variance.
	Variance float64
}

// Add counts a coordinate whose feature has the value x.
func (p *Prediction) Add(c Coordinate, x float64) {
	p.Score = math.FMA(c.Weight, x, p.Score)
	p.Variance = math.FMA(c.Stepsize*x*c.Boost, x, p.Variance)
}

// Step is one example's change to the weights and stepsizes.
type Step struct{ size, rate float64 }

// Step returns the step of size g, where the loss has the curvature h in the score.
// For an explicit step g is minus the loss's slope.
func (p Prediction) Step(size, curvature float64) Step {
	return Step{size, curvature / math.FMA(curvature, p.Variance, 1)}
}

// Move takes the mirror step β ← β + η·x·g, and then the paper's self-tuned recursion
// η ← η(1 − μη). Where the paper's μ is a known constant, here it is what the example shows
// of this coordinate's curvature: h·x²/(1 + h·V). The denominator keeps μη below 1.
func (s Step) Move(c Coordinate, x float64) (weight, stepsize float64) {
	plain := c.Stepsize * x
	direction := plain * c.Boost
	return math.FMA(direction, s.size, c.Weight), math.FMA(-(direction * s.rate), plain, c.Stepsize)
}
