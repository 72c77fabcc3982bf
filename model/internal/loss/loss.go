// Package loss holds the losses. Each is one file with all that the learner knows of it:
// its value, slope and implicit step, its link, the labels that it takes, and its bounds.
package loss

import (
	"github.com/mirrorstream/mirrorstream/mirrordescent"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// MaxLabel keeps sums of squared errors finite.
const MaxLabel = 1e100

// A Loss judges a score against a label. Each is a [Classifier] or a [Regressor].
type Loss interface {
	// Value is the loss as it is reported.
	Value(score, label float64) float64
	// Objective is the loss that is minimized, and Slope is its derivative in the score.
	Objective(score, label float64) float64
	Slope(score, label float64) float64
	// Bounds returns the largest size of the slope and of the curvature, or +Inf.
	Bounds() (slope, curvature float64)
	// Link turns a score into a prediction in the label's terms.
	Link(score float64) float64
	// Values is Value for each expert.
	Values(dst, scores *num.Vector, label float64)
	// Solve finds the adaptive method's implicit step for each expert.
	Solve(s *Equation)
	// Derivatives writes the slope and the curvature in each score of many events, to about
	// four digits. Each event has one label, and one score per output.
	Derivatives(slopes, curvatures, scores, labels []float64)
}

// A Classifier takes labels of ±1. With many classes it judges the margin of the true
// class over its rivals, with label 1.
type Classifier interface {
	Loss
	// Probabilistic reports whether the link gives a probability. A label may then
	// be a probability p too, which is passed as 2p − 1.
	Probabilistic() bool
	// Rivals returns the score that a class has to beat. If shares is not nil,
	// it receives that score's derivative in each class's score.
	Rivals(scores []float64, class int, shares []float64) float64
	// ConstantLoss is the least mean loss of a constant prediction, given each
	// class's share of the events.
	ConstantLoss(shares []float64) float64
}

// A Regressor takes amounts as labels.
type Regressor interface {
	Loss
	// LabelRange returns the least and the greatest label that it takes.
	LabelRange() (low, high float64)
	// ConstantLoss is the least mean loss of a constant prediction of weighted labels.
	ConstantLoss(labels, weights []float64) float64
}

// Params holds the settings that losses have.
type Params struct{ HuberDelta, Quantile float64 }

// ByName holds a constructor for each value of LEARNER_LOSS.
var ByName = map[string]func(Params) Loss{
	"logistic": func(Params) Loss { return logistic{} },
	"hinge":    func(Params) Loss { return hinge{} },
	"squared":  func(Params) Loss { return squared{} },
	"huber":    func(p Params) Loss { return huber{p.HuberDelta} },
	"quantile": func(p Params) Loss { return quantile{p.Quantile} },
	"poisson":  func(Params) Loss { return poisson{} },
}

// Equation defines one event's implicit step, for each expert. Moving every weight by
// stepsize × value × size moves the score by variance × size. The step is implicit if its
// size equals −weight × slope at the score that it leads to.
type Equation struct {
	Step

	Label, Weight float64
	Spread        float64    // regression only: the size of a typical error
	Spreads       num.Vector // if the loss needs them: the same for each expert
	Dispersion    float64    // with a log link only: a label's variance over its mean
}

// Step is what passes between a loss and the weights of one output.
type Step struct {
	Score    num.Vector
	Variance num.Vector // the predictive variance Σ stepsize × value², over the drawn block

	Size      num.Vector // the solution
	Curvature num.Vector // of the weighted loss at the new score
}

// Prediction returns one expert's score and variance.
func (s *Step) Prediction(expert int) mirrordescent.Prediction {
	return mirrordescent.Prediction{Score: s.Score[expert], Variance: s.Variance[expert]}
}

func eachExpert(dst, scores *num.Vector, label float64, value func(score, label float64) float64) {
	for i, score := range scores {
		dst[i] = value(score, label)
	}
}

func meanOver(labels, weights []float64, of func(label float64) float64) float64 {
	var sum, total float64
	for i, weight := range weights {
		sum, total = sum+float64(weight*of(labels[i])), total+weight
	}
	return sum / total
}
