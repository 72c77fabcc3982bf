package adaptive

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/importance"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// dispersion estimates a label's variance over its mean, which is 1 for Poisson counts. It gives a loss with a log link its unit.
type dispersion struct {
	squares, labels float64 // recent means of the squared error and of the label
}

const (
	// leastDispersion, times the mean label, keeps the stepsizes alive where labels can be predicted exactly.
	leastDispersion = 1e-4
	leastMeanLabel  = 1 / loss.MaxLabel
)

func (d *dispersion) value() float64 {
	mean := max(d.labels, leastMeanLabel)
	return max(d.squares/mean, leastDispersion*mean)
}

// solveLogLinked finds the step of a regression whose score is a logarithm.
func (a *adaptive) solveLogLinked(label float64) {
	s, d, r, events := &a.step, &a.dispersion, &a.labels, float64(a.events+1)
	unitKnown := r.count > 0
	if r.count == inheritedLabels { // errors are taken to be as large as the prediction, until there are some
		mean := min(a.loss.Link(s.Score[a.selection.serving]), loss.MaxLabel)
		*d = dispersion{squares: mean * max(mean, 1), labels: mean}
	}
	var shrink float64
	s.Label, shrink = r.admit(label)
	switch {
	case !unitKnown && label == 0: // zeros have no unit, so they only lower the bias, to half a count in all
		a.shiftBias(-num.Log(2*events) - a.expertBias(0)[a.selection.serving])
		s.Weight = importance.MinWeight
		s.Size, s.Curvature = num.Vector{}, num.Vector{}
		return
	case !unitKnown:
		*d = dispersion{squares: label * label / events, labels: label / events}
		a.shiftBias(num.Log(max(d.labels, leastMeanLabel)) - a.expertBias(0)[a.selection.serving])
	case shrink < 1:
		*d = dispersion{squares: d.squares * shrink * shrink, labels: d.labels * shrink}
		a.shiftBias(num.Log(max(shrink, leastMeanLabel)))
	}
	// This event's own error must not count yet, or large labels would weigh less than small ones.
	s.Dispersion = d.value()
	a.loss.Solve(s)

	err := s.Label - min(a.loss.Link(s.Score[a.selection.serving]), r.high)
	memory := min(events/2+1, labelMemory)
	d.squares += (float64(err*err) - d.squares) / memory
	d.labels += (s.Label - d.labels) / memory
}

// shiftBias adds to every expert's bias, and to its score of this event.
func (a *adaptive) shiftBias(by float64) {
	for i := 0; a.covariance.hasBias && i < len(a.step.Score); i++ {
		a.covariance.outputs[0].weights[0][i] += by
		a.step.Score[i] += by
	}
}

func (d *dispersion) state(c *num.Codec) {
	c.Within(&d.squares, 0, math.MaxFloat64)
	c.Within(&d.labels, 0, math.MaxFloat64)
}
