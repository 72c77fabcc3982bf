package model

import (
	"fmt"
	"math"
	"slices"
)

// rbsmd is the paper's method on F(β) = E[weight × loss] + (λ/2)‖β‖²: score with
// all of β, then take one prox step on the drawn block. The bias is a feature of
// value 1 in block 0.
//
// A weight is kept as its block's scale times a coordinate, so the penalty and
// the ball, which shrink a whole block alike, cost one multiplication. A row is
// one coordinate per output, then what sbmd adds, then the feature's block if
// there are several.
type rbsmd struct {
	plan
	table    *table
	loss     loss
	outputs  int
	rowWidth int
	isPlain  bool // see learnPlain

	steps   uint64
	eta     float64
	blocks  []scaledBlock
	biasRow []float64
	earlier frozenIterate // as it was when the stale model was renewed

	listed   int       // the table's rows before this one are in their blocks' members
	slopes   []float64 // scratch: the loss's derivative in each score
	touched  []float64 // scratch for mirrorStep
	staleRow []float64 // scratch for staleWeights, which is called within a step
}

// scaledBlock is what the features of a block share.
type scaledBlock struct {
	scale   float64  // from -1 to 1
	squares float64  // the sum of its squared coordinates
	members []uint32 // its rows, listed only when a step has to visit them all
}

func newRBSMD(c *Config, l loss, t *table) (method, error) {
	p, err := newPlan(c, l)
	if err != nil {
		return nil, err
	}
	m := newIterate(c, p, l, t, c.outputs())
	m.earlier = m.frozen()
	return m, nil
}

// newIterate returns β = 0, in rows that start with the given count of numbers.
func newIterate(c *Config, p plan, l loss, t *table, width int) *rbsmd {
	if c.Blocks > 1 {
		width++
	}
	return &rbsmd{
		plan: p, table: t, loss: l, outputs: c.outputs(), rowWidth: width,
		isPlain:  c.outputs() == 1 && c.Blocks == 1 && !p.isBox(),
		eta:      p.rule.Stepsize(0, 0),
		blocks:   slices.Repeat([]scaledBlock{{scale: 1}}, c.Blocks),
		biasRow:  make([]float64, width),
		slopes:   make([]float64, c.outputs()),
		staleRow: make([]float64, c.outputs()),
	}
}

func (m *rbsmd) width() int { return m.rowWidth }

func (m *rbsmd) admit(name []byte, row []float64) {
	if len(m.blocks) > 1 {
		row[m.rowWidth-1] = float64(blockOfName(name, len(m.blocks)))
	}
}

func (m *rbsmd) blockOf(row []float64) int {
	if len(m.blocks) == 1 {
		return 0
	}
	return int(row[m.rowWidth-1])
}

func (m *rbsmd) learn(e *example) float64 {
	m.scoreStale(e)
	m.addBias(e)
	if m.isPlain && !m.stepIsDense(0) {
		return m.learnPlain(e)
	}
	squaredNorm := m.score(e)
	loss := gradient(m.loss, e, m.slopes)
	gain, _ := m.gain(e.weight, squaredNorm)
	m.step(e, gain)
	return loss
}

func (m *rbsmd) addBias(e *example) {
	if m.hasBias {
		e.terms = append(e.terms, term{first: &m.biasRow[0], value: 1})
	}
}

// score writes the iterate's scores and returns the example's squared norm.
// It leaves only the terms of the drawn block in the example.
func (m *rbsmd) score(e *example) (squaredNorm float64) {
	clear(e.scores)
	drawn := 0
	for _, t := range e.terms {
		row := t.row(m.rowWidth)
		block := m.blockOf(row)
		scaled := t.value * m.blocks[block].scale
		for k := range e.scores {
			e.scores[k] += float64(row[k] * scaled)
		}
		squaredNorm += float64(t.value * t.value)
		e.terms[drawn] = t // kept or overwritten: a branch around it would be mispredicted
		if block == e.block {
			drawn++
		}
	}
	e.terms = e.terms[:drawn]
	for k, score := range e.scores {
		e.scores[k] = tameScore(score)
	}
	return squaredNorm
}

// tameScore gives a score that has overflowed a value that the losses can take.
func tameScore(score float64) float64 {
	if math.IsNaN(score) {
		return 0
	}
	return clamp(score, maxLabel)
}

func (m *rbsmd) freezeWeights(d *draft) { d.weigh = m.frozen().weights }

// frozen returns a copy that keeps the blocks' present scales.
func (m *rbsmd) frozen() *rbsmd {
	frozen := new(rbsmd)
	m.freezeInto(frozen)
	return frozen
}

func (m *rbsmd) freezeInto(dst *rbsmd) {
	blocks, biasRow := append(dst.blocks[:0], m.blocks...), append(dst.biasRow[:0], m.biasRow...)
	*dst = *m
	dst.blocks, dst.biasRow, dst.earlier = blocks, biasRow, nil
}

func (m *rbsmd) weights(dst, rows []float64, stride int) {
	for at := 0; len(dst) > 0; at, dst = at+stride, dst[m.outputs:] {
		row := rows[at:]
		scale := m.blocks[m.blockOf(row)].scale
		for k := range m.outputs {
			dst[k] = m.box.Clip(scale * row[k]) // the product may round past the box
		}
	}
}

func (m *rbsmd) bias() []float64 {
	bias := make([]float64, m.outputs)
	m.weights(bias, m.biasRow, m.rowWidth)
	return bias
}

// usefulness is the squared weight, by which the feature moves a score, times a
// guess at how often it appears.
func (m *rbsmd) usefulness(row []float64, idle float64) float64 {
	scale := m.blocks[m.blockOf(row)].scale
	return m.squares(row) * scale * scale / (1 + idle)
}

func (m *rbsmd) squares(row []float64) (sum float64) {
	for _, v := range row[:m.outputs] {
		sum += float64(v * v)
	}
	return sum
}

func (m *rbsmd) evict(row []float64) {
	b := &m.blocks[m.blockOf(row)]
	b.squares = max(0, b.squares-m.squares(row))
	if m.listed > 0 {
		for i := range m.blocks {
			m.blocks[i].members = m.blocks[i].members[:0]
		}
		m.listed = 0
	}
}

// eachRow calls change on every row of a block, the bias included.
func (m *rbsmd) eachRow(block int, change func(row []float64)) {
	for ; m.listed < m.table.len(); m.listed++ {
		b := &m.blocks[m.blockOf(m.table.row(m.listed))]
		b.members = append(b.members, uint32(m.listed))
	}
	for _, i := range m.blocks[block].members {
		change(m.table.edit(int(i)))
	}
	if block == 0 {
		change(m.biasRow)
	}
}

func (m *rbsmd) report(s *Stats) {
	s.Stepsize = m.eta
	// Eviction moves weights in a way that the proof does not cover.
	if m.premise != "" && m.steps > 0 && s.Evicted == 0 {
		s.ErrorBound = m.guarantee.MeanSquaredError(m.steps)
	}
}

func (m *rbsmd) state(c *codec) {
	c.uint(&m.steps)
	c.within(&m.eta, 0, m.largestStepsize)
	premise := m.premise
	if c.string(&premise); premise != m.premise {
		m.premise = ""
	}
	for i := range m.blocks {
		c.within(&m.blocks[i].scale, -1, 1)
		c.within(&m.blocks[i].squares, 0, 1e305)
	}
	c.floats(m.biasRow)
}

func (m *rbsmd) restored() error {
	if err := m.checkRow(m.biasRow, 0); err != nil {
		return fmt.Errorf("the bias %w", err)
	}
	for i := range m.table.len() {
		name := m.table.name(i)
		if err := m.checkRow(m.table.row(i), blockOfName(name, len(m.blocks))); err != nil {
			return fmt.Errorf("feature %.40q %w", name, err)
		}
	}
	return nil
}

// checkRow refuses a row that no step could have left.
func (m *rbsmd) checkRow(row []float64, block int) error {
	if len(m.blocks) > 1 && row[m.rowWidth-1] != float64(block) {
		return fmt.Errorf("is in block %g, not %d", row[m.rowWidth-1], block)
	}
	for _, v := range row[:m.outputs] {
		if math.Abs(v)*max(math.Abs(m.blocks[block].scale), leastScale) > 4*overflowGuard {
			return fmt.Errorf("has the coordinate %g", v)
		}
	}
	return nil
}
