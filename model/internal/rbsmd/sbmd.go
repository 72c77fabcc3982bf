package rbsmd

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/mirrordescent"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// sbmd is Dang and Lan's baseline: rbsmd's step under their stepsizes, serving a
// weighted average of all iterates so far.
//
// The average is as lazy as the iterate. A weight's sum over time is its block's
// credit times its coordinate, plus an offset that follows the coordinates in
// the row and makes up for each change of the coordinate.
type sbmd struct {
	*rbsmd
	accounts []account // one per block
	served   []float64 // scratch, one per output
}

// account is the sum over time of a block's scale, as of its last step.
type account struct {
	credit float64
	weight float64 // of the iterates up to that step
}

// maxCancellation is how many times larger than a sum its two parts may grow,
// which leaves the average ten good digits.
const maxCancellation = 1e5

// credit returns a block's credit now, when all iterates together weigh total.
func (m *sbmd) credit(block int, total float64) float64 {
	a := m.accounts[block]
	return a.credit + float64((total-a.weight)*m.blocks[block].scale)
}

func (m *sbmd) Learn(e *method.Example) float64 {
	m.scoreStale(e)
	m.addBias(e)
	total := mirrordescent.AverageWeight(m.steps)
	clear(m.served)
	for _, t := range e.Terms {
		row := t.Row(m.rowWidth)
		credit := m.credit(m.blockOf(row), total)
		for k := range m.served {
			m.served[k] += float64(m.sum(row, k, credit) * t.Value)
		}
	}

	squaredNorm := m.score(e)
	loss.Gradient(m.loss, e.Scores, e.Label, m.slopes)
	multiplier, distance := m.multiplier(e.Weight, squaredNorm)
	credit := m.settle(e.Block, total, distance)
	m.addToOffsets(e.Terms, credit)
	m.step(e, multiplier)
	m.addToOffsets(e.Terms, -credit)

	for k, sum := range m.served {
		e.Scores[k] = loss.TameScore(sum / total)
	}
	return loss.Gradient(m.loss, e.Scores, e.Label, m.slopes)
}

func (m *sbmd) sum(row []float64, output int, credit float64) float64 {
	return float64(credit*row[output]) + row[m.outputs+output]
}

// settle brings a block's account up to date before a step of the given length,
// and returns its credit. If the step changes every coordinate, or would cost
// the sums their precision, the credit is first paid out into the offsets.
func (m *sbmd) settle(block int, total, distance float64) float64 {
	credit := m.credit(block, total)
	nextScale := math.Abs(m.blocks[block].scale*m.decay()) / max(1, distance/m.ball.Radius)
	if m.stepIsDense(block) || math.Abs(credit) > maxCancellation*total*nextScale {
		m.eachRow(block, func(row []float64) { m.addToOffset(row, credit) })
		credit = 0
	}
	m.accounts[block] = account{credit: credit, weight: total}
	return credit
}

func (m *sbmd) addToOffsets(terms []table.Term, credit float64) {
	for i := range terms {
		m.addToOffset(terms[i].Row(m.rowWidth), credit)
	}
}

func (m *sbmd) addToOffset(row []float64, credit float64) {
	for k := range m.outputs {
		row[m.outputs+k] = m.sum(row, k, credit)
	}
}

func (m *sbmd) FreezeWeights() (table.Weigher, []int) { return m.frozenAverage().weights, nil }

func (m *sbmd) frozenAverage() *sbmd {
	return &sbmd{rbsmd: m.frozen(), accounts: slices.Clone(m.accounts)}
}

func (m *sbmd) weights(dst, rows []float64, stride int) {
	total := mirrordescent.AverageWeight(m.steps)
	for at := 0; len(dst) > 0; at, dst = at+stride, dst[m.outputs:] {
		row := rows[at:]
		credit := m.credit(m.blockOf(row), total)
		for k := range m.outputs {
			dst[k] = m.box.Clip(m.sum(row, k, credit) / total)
		}
	}
}

func (m *sbmd) Bias() []float64 {
	bias := make([]float64, m.outputs)
	m.weights(bias, m.biasRow, m.rowWidth)
	return bias
}

func (m *sbmd) Worth(dst, rows []float64, stride int) {
	for n := range dst {
		m.weights(m.served, rows[n*stride:], stride)
		dst[n] = m.squares(m.served)
	}
}

func (m *sbmd) State(c *num.Codec) {
	m.rbsmd.State(c)
	total := mirrordescent.AverageWeight(m.steps)
	for i := range m.accounts {
		c.Within(&m.accounts[i].credit, -2*total, 2*total)
		c.Within(&m.accounts[i].weight, 0, total)
	}
}
