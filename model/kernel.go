package model

import (
	"math"
	"unsafe"
)

// These loops are the arithmetic of the adaptive step. Each has a twin in
// kernel_amd64.s that does the same operations in the same order on all four
// lanes at once, and so gives the same bits.

func (t *term) coordinate(output int) *coordinate {
	return (*coordinate)(unsafe.Add(unsafe.Pointer(t.first), 8*(featureWidth+output*coordinateWidth)))
}

// current returns a lane's stepsize with this event's drift, and its boost. The
// drift is not boosted, or a steady lane could outrun the scout and hold it back.
func (c *coordinate) current(lane int, p *tempo) (stepsize, boost float64) {
	weight := c.weight[lane]
	boost = min(math.FMA(weight*p.boost[lane], weight, 1), maxBoost)
	inverse := math.Float64frombits(inverseBits - math.Float64bits(boost))
	return min(math.FMA(p.drift[lane], inverse, float64(c.stepsize[lane])), maxStepsize), boost
}

// inverseBits less a number's bits are those of its inverse, or up to 1/8 more.
const inverseBits = 2 * 1023 << 52

// measureStaleGo adds the terms' part to one output's stale score. It gives the rows
// that were not kept before this event the next places, for which there must be
// room, and returns how many are kept then.
func measureStaleGo(score *lanes, terms []term, output int, s *staleModel) (kept uint32) {
	kept = s.kept
	for n := range terms {
		t := &terms[n]
		place := s.slots[t.index] - s.first
		if place >= s.kept {
			place, s.slots[t.index] = kept, s.first+kept
			kept++
			s.weights[int(place)*s.outputs+output] = t.coordinate(output).weight.times(featureAt(t.first).unit())
		}
		for i, weight := range &s.weights[int(place)*s.outputs+output] {
			score[i] = math.FMA(weight, t.value, score[i])
		}
	}
	return kept
}

// measureTermsGo adds the terms' part to the score and the reach.
func measureTermsGo(t *tally, terms []term, output int, p *tempo) {
	for n := range terms {
		c, x := terms[n].coordinate(output), terms[n].value
		for i := range t.score {
			stepsize, boost := c.current(i, p)
			t.score[i] = math.FMA(c.weight[i], x, t.score[i])
			t.reach[i] = math.FMA(stepsize*x*boost, x, t.reach[i])
		}
	}
}

// measureMatrixGo adds the drift to the matrix's diagonal, finds the direction,
// and sets the score and the reach to the matrix's part.
func measureMatrixGo(t *tally, m *matrix, values []float64, p *tempo) {
	t.score, t.reach = lanes{}, lanes{}
	row := m.stepsizes[:]
	for r, x := range values {
		for i := range t.score {
			sum := 0.0
			for c, y := range values[:r] {
				sum = math.FMA(row[c][i], y, sum)
				m.direction[c][i] = math.FMA(row[c][i], x, m.direction[c][i])
			}
			row[r][i] += p.drift[i]
			m.direction[r][i] = math.FMA(row[r][i], x, sum)
			t.score[i] = math.FMA(m.weights[r][i], x, t.score[i])
			t.reach[i] = math.FMA(m.direction[r][i]+sum, x, t.reach[i])
		}
		row = row[r+1:]
	}
	for i := range t.reach {
		t.reach[i] = max(t.reach[i], 0) // rounding could leave it below
	}
}

// moveBlockGo takes the step on the terms and on the first seats of the matrix:
// each weight moves by the gain, and each stepsize follows η ← η(1 − μη).
func moveBlockGo(t *tally, terms []term, output int, p *tempo, m *matrix, seats int) {
	var rate lanes
	for i := range rate {
		rate[i] = t.curvature[i] / math.FMA(t.curvature[i], t.reach[i], 1)
	}
	for n := range terms {
		c, x := terms[n].coordinate(output), terms[n].value
		for i := range rate {
			stepsize, boost := c.current(i, p)
			plain := stepsize * x
			direction := plain * boost
			c.weight[i] = math.FMA(direction, t.gain[i], c.weight[i])
			c.stepsize[i] = float32(math.FMA(-(direction * rate[i]), plain, stepsize))
		}
	}
	row := m.stepsizes[:]
	for r := range seats {
		for i := range rate {
			m.weights[r][i] = math.FMA(m.direction[r][i], t.gain[i], m.weights[r][i])
			scaled := m.direction[r][i] * rate[i]
			for c := range r + 1 {
				row[c][i] = math.FMA(-scaled, m.direction[c][i], row[c][i])
			}
		}
		row = row[r+1:]
	}
}
