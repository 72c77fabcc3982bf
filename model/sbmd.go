package model

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/mirrordescent"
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

func newSBMD(c *Config, l loss, t *table) (method, error) {
	p, err := newPlan(c, l)
	if err != nil {
		return nil, err
	}
	iterate := newIterate(c, p, l, t, 2*c.outputs())
	m := &sbmd{rbsmd: iterate, accounts: make([]account, c.Blocks), served: make([]float64, c.outputs())}
	m.earlier = m.frozenAverage()
	return m, nil
}

// credit returns a block's credit now, when all iterates together weigh total.
func (m *sbmd) credit(block int, total float64) float64 {
	a := m.accounts[block]
	return a.credit + float64((total-a.weight)*m.blocks[block].scale)
}

func (m *sbmd) learn(e *example) float64 {
	m.scoreStale(e)
	m.addBias(e)
	total := mirrordescent.AverageWeight(m.steps)
	clear(m.served)
	for _, t := range e.terms {
		row := t.row(m.rowWidth)
		credit := m.credit(m.blockOf(row), total)
		for k := range m.served {
			m.served[k] += float64(m.sum(row, k, credit) * t.value)
		}
	}

	squaredNorm := m.score(e)
	gradient(m.loss, e, m.slopes)
	gain, distance := m.gain(e.weight, squaredNorm)
	credit := m.settle(e.block, total, distance)
	m.addToOffsets(e.terms, credit)
	m.step(e, gain)
	m.addToOffsets(e.terms, -credit)

	for k, sum := range m.served {
		e.scores[k] = tameScore(sum / total)
	}
	return gradient(m.loss, e, m.slopes)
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

func (m *sbmd) addToOffsets(terms []term, credit float64) {
	for i := range terms {
		m.addToOffset(terms[i].row(m.rowWidth), credit)
	}
}

func (m *sbmd) addToOffset(row []float64, credit float64) {
	for k := range m.outputs {
		row[m.outputs+k] = m.sum(row, k, credit)
	}
}

func (m *sbmd) freezeWeights(d *draft) { d.weigh = m.frozenAverage().weights }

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

func (m *sbmd) bias() []float64 {
	bias := make([]float64, m.outputs)
	m.weights(bias, m.biasRow, m.rowWidth)
	return bias
}

func (m *sbmd) usefulness(row []float64, idle float64) float64 {
	m.weights(m.served, row, m.rowWidth)
	return m.squares(m.served) / (1 + idle)
}

func (m *sbmd) state(c *codec) {
	m.rbsmd.state(c)
	total := mirrordescent.AverageWeight(m.steps)
	for i := range m.accounts {
		c.within(&m.accounts[i].credit, -2*total, 2*total)
		c.within(&m.accounts[i].weight, 0, total)
	}
}
