package adaptive

import (
	"math"
	"unsafe"

	"github.com/mirrorstream/mirrorstream/mirrordescent"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// These loops apply mirrordescent's step to each expert. Each has a twin in
// kernel_amd64.s that does the same operations in the same order on all four
// experts at once, and is tested to give the same bits.

func coordinateOf(t *table.Term, output int) *coordinate {
	return (*coordinate)(unsafe.Add(unsafe.Pointer(t.First), 8*(featureWidth+output*coordinateWidth)))
}

// current returns an expert's coordinate with this event's process noise and boost. The
// noise is not boosted, or a steady expert could outrun the drift-tracking one and hold it back.
func (c *coordinate) current(expert int, p *stepTuning) mirrordescent.Coordinate {
	weight := c.weight[expert]
	boost := min(math.FMA(weight*p.boost[expert], weight, 1), maxBoost)
	inverse := math.Float64frombits(inverseBits - math.Float64bits(boost))
	stepsize := min(math.FMA(p.processNoise[expert], inverse, float64(c.stepsize[expert])), maxStepsize)
	return mirrordescent.Coordinate{Weight: weight, Stepsize: stepsize, Boost: boost}
}

// of returns one expert's part of the matrix, without copying it.
func (m *matrix) of(expert int) mirrordescent.Correlated {
	const stride = len(num.Vector{})
	own := func(all []num.Vector) []float64 { return unsafe.Slice(&all[0][expert], stride*len(all)-expert) }
	return mirrordescent.Correlated{Weights: own(m.weights[:]), Stepsizes: own(m.stepsizes[:]), Direction: own(m.direction[:]), Stride: stride}
}

// inverseBits less a number's bits are those of its inverse, or up to 1/8 more.
const inverseBits = 2 * 1023 << 52

// measureStaleGo adds the terms' part to one output's stale score. It gives the rows
// that were not kept before this event the next places, for which there must be
// room, and returns how many are kept then.
func measureStaleGo(score *num.Vector, terms []table.Term, output int, s *table.Stale) (kept uint32) {
	kept = s.Kept
	for n := range terms {
		t := &terms[n]
		place := s.Slots[t.Index] - s.First
		if place >= s.Kept {
			place, s.Slots[t.Index], s.Rows[kept] = kept, s.First+kept, uint32(t.Index)
			kept++
			s.Weights[int(place)*s.Outputs+output] = coordinateOf(t, output).weight.Times(featureAt(t.First).inverseScale())
		}
		for i, weight := range &s.Weights[int(place)*s.Outputs+output] {
			score[i] = math.FMA(weight, t.Value, score[i])
		}
	}
	return kept
}

// measureTermsGo adds the terms' part to the score and the variance.
func measureTermsGo(t *loss.Step, terms []table.Term, output int, p *stepTuning) {
	for n := range terms {
		c, x := coordinateOf(&terms[n], output), terms[n].Value
		for i := range t.Score {
			sum := t.Prediction(i)
			sum.Add(c.current(i, p), x)
			t.Score[i], t.Variance[i] = sum.Score, sum.Variance
		}
	}
}

// measureMatrixGo adds the process noise to the matrix's diagonal, and sets the score and
// the variance to the matrix's part.
func measureMatrixGo(t *loss.Step, m *matrix, values []float64, p *stepTuning) {
	for i, noise := range p.processNoise {
		for slot := range values {
			m.at(slot, slot)[i] += noise
		}
		own := m.of(i)
		sum := own.Predict(values)
		t.Score[i], t.Variance[i] = sum.Score, sum.Variance
	}
}

// moveBlockGo takes the step on the terms and on the first slots of the matrix.
func moveBlockGo(t *loss.Step, terms []table.Term, output int, p *stepTuning, m *matrix, slots int) {
	var steps [len(t.Score)]mirrordescent.Step
	for i := range steps {
		steps[i] = t.Prediction(i).Step(t.Size[i], t.Curvature[i])
		own := m.of(i)
		own.Move(steps[i], slots)
	}
	for n := range terms {
		c, x := coordinateOf(&terms[n], output), terms[n].Value
		for i := range steps {
			weight, stepsize := steps[i].Move(c.current(i, p), x)
			c.weight[i], c.stepsize[i] = weight, float32(stepsize)
		}
	}
}
