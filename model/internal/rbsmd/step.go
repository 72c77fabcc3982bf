package rbsmd

import (
	"math"

	"github.com/mirrorstream/mirrorstream/mirrordescent"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

const (
	// overflowGuard bounds the norm of a block and of a step even without a
	// radius, so that a run that diverges stays finite and can come back.
	overflowGuard = 1e60
	// leastScale keeps a coordinate's square finite. Below it, the scale is folded in.
	leastScale = 1e-90
)

// multiplier returns what a step multiplies slope × value by, which is −η × weight
// unless a limit cuts it, and a bound on how far that moves the weights.
func (m *rbsmd) multiplier(weight, squaredNorm float64) (multiplier, distance float64) {
	if m.maxSquaredNorm > 0 {
		// The limit depends on the event alone, so the objective stays convex, and
		// its gradients and curvature stay within the constants of the guarantee.
		room := m.maxSquaredNorm / squaredNorm
		weight = min(weight, m.maxClassWeight*min(room, math.Sqrt(room)))
	}
	multiplier = -m.eta * weight
	distance = -multiplier * math.Sqrt(m.squares(m.slopes)) * math.Sqrt(squaredNorm)
	switch {
	case distance <= overflowGuard:
		return multiplier, distance
	case num.Finite(distance):
		return multiplier * (overflowGuard / distance), overflowGuard
	}
	return 0, 0
}

// step takes the prox step on the drawn block, whose terms alone are left in the
// example, and moves on to the next stepsize.
func (m *rbsmd) step(e *method.Example, multiplier float64) {
	if m.hypentropy != nil {
		m.mirrorStep(e, multiplier)
	} else {
		m.euclideanStep(e, multiplier)
	}
	m.advance()
}

func (m *rbsmd) advance() {
	m.steps++
	m.eta = m.rule.Stepsize(m.steps, m.eta)
}

// decay is the factor by which the penalty's gradient alone would shrink the block.
// With several blocks it can be zero or negative.
func (m *rbsmd) decay() float64 { return 1 - float64(m.eta*m.lambda) }

// stepIsDense reports whether the next step on a block has to visit all its rows.
// A Euclidean one does only if the scale would vanish, or the decay overshoots so
// far that it could carry a weight out of the box.
func (m *rbsmd) stepIsDense(block int) bool {
	return m.hypentropy != nil || m.decay() < -1 || math.Abs(m.blocks[block].scale*m.decay()) < leastScale
}

func (m *rbsmd) euclideanStep(e *method.Example, multiplier float64) {
	b := &m.blocks[e.Block]
	dense := m.stepIsDense(e.Block)
	b.scale *= m.decay()
	if dense {
		m.foldScale(e.Block)
	}
	b.squares = max(0, b.squares+m.addGradient(e.Terms, multiplier/b.scale))

	if m.isBox() {
		box := mirrordescent.Box{HalfWidth: m.box.HalfWidth / math.Abs(b.scale)}
		clip := func(row []float64) {
			for k, v := range row[:m.outputs] {
				row[k] = box.Clip(v)
			}
		}
		for i := range e.Terms {
			clip(e.Terms[i].Row(m.outputs))
		}
		if dense {
			m.eachRow(e.Block, clip)
		}
		b.squares = 0 // only the ball needs them
	}
	b.scale *= m.ball.Shrink(b.squares * b.scale * b.scale)
}

// foldScale moves a block's scale into its coordinates.
func (m *rbsmd) foldScale(block int) {
	b := &m.blocks[block]
	b.squares = 0
	m.eachRow(block, func(row []float64) {
		for k := range m.outputs {
			row[k] *= b.scale
		}
		b.squares += m.squares(row)
	})
	b.scale = 1
}

// addGradient adds multiplier × slope × value to the terms' coordinates, and returns
// the change in the sum of their squares.
func (m *rbsmd) addGradient(terms []table.Term, multiplier float64) (growth float64) {
	for k, slope := range m.slopes {
		factor := multiplier * slope
		if factor == 0 {
			continue
		}
		for i := range terms {
			v, change := &terms[i].Row(k + 1)[k], float64(factor*terms[i].Value)
			was := *v
			*v += change
			growth += float64(change * (was + *v))
		}
	}
	return growth
}

// mirrorStep is the step under hyperbolic entropy. The penalty then moves each
// weight differently, so the scale stays 1 and the whole block is visited.
func (m *rbsmd) mirrorStep(e *method.Example, multiplier float64) {
	entropy, box, penalty := *m.hypentropy, m.box, m.eta*m.lambda
	m.touched = m.touched[:0]
	for _, t := range e.Terms {
		for k, v := range t.Row(m.outputs) {
			m.touched = append(m.touched, box.Clip(entropy.Move(v, float64(penalty*v)-float64(multiplier*m.slopes[k]*t.Value))))
		}
	}
	m.eachRow(e.Block, func(row []float64) {
		for k, v := range row[:m.outputs] {
			row[k] = box.Clip(entropy.Move(v, penalty*v))
		}
	})
	for i, t := range e.Terms {
		copy(t.Row(m.outputs), m.touched[i*m.outputs:])
	}
}
