package rbsmd

import (
	"math"
	"unsafe"

	"github.com/mirrorstream/mirrorstream/model/internal/importance"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
)

// The scaled map is ω(β) = Σ w_j·β_j²/2, with the penalty λ·ω(β). So a step divides feature j's
// gradient by w_j, and the penalty still shrinks a whole block alike. In the variables
// √w_j·β_j that is the Euclidean method, so the stepsize rules stay as they are.
//
// The paper's map is fixed. Here w_j comes from the feature's first values, and then never changes.
const (
	scaleValues = 100
	// A value counts for at most scaleJump times the scale so far. One that is below
	// it by that factor to the fourth shows that a feature's first value was a stray.
	scaleJump = 16
	// With values of these sizes, a step is within overflowGuard.
	leastValue, greatestValue = 1e-20, 1e20
	// scaledEta0 is the default first stepsize. A step has at most this length under a classifier's loss.
	scaledEta0 = 0.125
)

// featureScale is the part of a row that w_j comes from. It holds sums, so that shards can average it.
type featureScale struct {
	count, squares, steps float64 // of the first values, and of the steps at which they came
	weights               float64 // count × w_j
}

const scaleWidth = int(unsafe.Sizeof(featureScale{}) / 8)

func (m *rbsmd) scaleOf(row []float64) *featureScale {
	return (*featureScale)(unsafe.Pointer(&row[m.outputs:][:scaleWidth][0]))
}

// observe takes one of a feature's first values. It returns the factor on the feature's weight,
// which shrinks as far as its scale grows: the steps so far were too long by that much.
func (s *featureScale) observe(value, step float64) (shrink float64) {
	size, before := min(max(math.Abs(value), leastValue), greatestValue), math.Sqrt(s.squares/s.count)
	if !(s.count > 0 && before > 0) || s.count <= 1 && size < before/(scaleJump*scaleJump*scaleJump*scaleJump) {
		*s, before = featureScale{}, size
	}
	size = min(size, scaleJump*before)
	s.count, s.squares, s.steps = s.count+1, math.FMA(size, size, s.squares), s.steps+step
	// w_j is the mean square of the values, times the root of the share of events that carry one.
	// A rare feature so takes longer steps, as it would under AdaGrad.
	span := max(math.FMA(2, step-s.steps/s.count, 1), s.count)
	s.weights = s.squares * math.Sqrt(s.count/span)
	return min(before/math.Sqrt(s.squares/s.count), 1)
}

// learnScaled is Learn under the scaled map.
func (m *rbsmd) learnScaled(e *method.Example) float64 {
	clear(e.Scores)
	clear(m.rescored)
	var dualNorm, stepNorm float64 // both squared: Σ x²/w and Σ (x/w)²
	drawn := e.Terms[:0]
	for _, t := range e.Terms {
		row := t.Row(m.rowWidth)
		block, s, shrink := m.blockOf(row), m.scaleOf(row), 1.0
		if s.count < scaleValues {
			shrink = s.observe(t.Value, float64(m.steps))
		}
		b := &m.blocks[block]
		for k, v := range row[:m.outputs] {
			part := float64(v * t.Value * b.scale)
			e.Scores[k], m.rescored[k], row[k] = e.Scores[k]+part, math.FMA(part, shrink, m.rescored[k]), v*shrink
			b.squares = max(0, b.squares+float64((row[k]-v)*(row[k]+v)))
		}
		direction := t.Value * s.count / s.weights
		dualNorm, stepNorm = math.FMA(direction, t.Value, dualNorm), math.FMA(direction, direction, stepNorm)
		if t.Value = direction; block == e.Block {
			drawn = append(drawn, t)
		}
	}
	for k := range e.Scores {
		e.Scores[k], m.rescored[k] = loss.TameScore(e.Scores[k]), loss.TameScore(m.rescored[k])
	}
	loss.Gradient(m.loss, m.rescored, e.Label, m.slopes)

	// An event counts less the larger its norm. That depends on the event alone, so the objective
	// stays convex, and it bounds a classifier's gradient or a regression's curvature for any stream.
	divisor := max(dualNorm, 1)
	if m.classifies {
		divisor = math.Sqrt(divisor)
	}
	multiplier, _ := m.multiplier(m.relativeWeight(e)/divisor, stepNorm)
	e.Terms = drawn
	m.step(e, multiplier)
	return m.loss.Value(loss.Margin(m.loss, e.Scores, e.Label))
}

// relativeWeight divides an event's weight by the mean of the first ones, so that their unit does not
// matter. It caps one whose step would overshoot, by less and less as the stepsize falls.
func (m *rbsmd) relativeWeight(e *method.Example) float64 {
	if m.weighed < scaleValues {
		m.weighed++
		m.meanWeight += (e.Weight - m.meanWeight) / float64(m.weighed)
	}
	relative, limit := e.Weight/max(m.meanWeight, importance.MinWeight), 1/min(m.eta, scaledEta0)
	if m.classifies {
		limit *= 4 // log loss has a quarter of the curvature
	}
	e.Capped = e.Capped || relative > limit
	return min(relative, limit)
}
