// Package rbsmd is the paper's method and its baseline sbmd, on sparse events and with
// features that are not known beforehand. docs/paper.md describes them.
package rbsmd

import (
	"fmt"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// rbsmd is the paper's method on F(β) = E[weight × loss] + (λ/2)‖β‖²: score with
// all of β, then take one prox step on the drawn block. The bias is a feature of
// value 1 in block 0.
//
// A weight is kept as its block's scale times a coordinate, so the penalty and
// the ball, which shrink a whole block alike, cost one multiplication. A row is
// one coordinate per output, then what sbmd or the scaled map adds, then the feature's block if
// there are several.
type rbsmd struct {
	plan
	table      *table.Table
	loss       loss.Loss
	outputs    int
	rowWidth   int
	isPlain    bool // see learnPlain
	isScaled   bool // see learnScaled
	classifies bool

	steps   uint64
	eta     float64
	blocks  []scaledBlock
	biasRow []float64
	earlier frozenIterate // as it was when the stale model was renewed

	// Under the scaled map: the mean weight of the first events, and how many they are.
	meanWeight float64
	weighed    int

	listed   int       // the table's rows before this one are in their blocks' members
	slopes   []float64 // scratch: the loss's derivative in each score
	rescored []float64 // scratch for learnScaled
	touched  []float64 // scratch for mirrorStep
	staleRow []float64 // scratch for StaleWeights, which is called within a step
}

// scaledBlock is what the features of a block share.
type scaledBlock struct {
	scale   float64  // from -1 to 1
	squares float64  // the sum of its squared coordinates
	members []uint32 // its rows, listed only when a step has to visit them all
}

// New returns rbsmd or sbmd at β = 0, and fills in the first stepsize and the set.
func New(c *Config, s method.Setup) (method.Method, error) {
	p, err := newPlan(c, s)
	if err != nil {
		return nil, err
	}
	width := s.Outputs
	if c.Average {
		width *= 2
	} else if c.isScaled() {
		width += scaleWidth
	}
	if s.Blocks > 1 {
		width++
	}
	m := &rbsmd{
		plan: p, table: s.Table, loss: s.Loss, outputs: s.Outputs, rowWidth: width,
		isPlain:  s.Outputs == 1 && s.Blocks == 1 && !p.isBox(),
		isScaled: c.isScaled(), classifies: loss.IsClassifier(s.Loss), rescored: make([]float64, s.Outputs),
		eta:      p.rule.Stepsize(0, 0),
		blocks:   slices.Repeat([]scaledBlock{{scale: 1}}, s.Blocks),
		biasRow:  make([]float64, width),
		slopes:   make([]float64, s.Outputs),
		staleRow: make([]float64, s.Outputs),
	}
	if c.Average {
		averaged := &sbmd{rbsmd: m, accounts: make([]account, s.Blocks), served: make([]float64, s.Outputs)}
		m.earlier = averaged.frozenAverage()
		return averaged, nil
	}
	m.earlier = m.frozen()
	return m, nil
}

func (m *rbsmd) Width() int { return m.rowWidth }

func (m *rbsmd) Admit(name []byte, row []float64) {
	if len(m.blocks) > 1 {
		row[m.rowWidth-1] = float64(method.BlockOf(name, len(m.blocks)))
	}
}

func (m *rbsmd) blockOf(row []float64) int {
	if len(m.blocks) == 1 {
		return 0
	}
	return int(row[m.rowWidth-1])
}

func (m *rbsmd) Learn(e *method.Example) float64 {
	m.scoreStale(e)
	m.addBias(e)
	if m.isScaled {
		return m.learnScaled(e)
	}
	if m.isPlain && !m.stepIsDense(0) {
		return m.learnPlain(e)
	}
	squaredNorm := m.score(e)
	loss := loss.Gradient(m.loss, e.Scores, e.Label, m.slopes)
	multiplier, _ := m.multiplier(e.Weight, squaredNorm)
	m.step(e, multiplier)
	return loss
}

func (m *rbsmd) addBias(e *method.Example) {
	if m.hasBias {
		e.Terms = append(e.Terms, table.Term{First: &m.biasRow[0], Value: 1})
	}
}

// score writes the iterate's scores and returns the example's squared norm.
// It leaves only the terms of the drawn block in the example.
func (m *rbsmd) score(e *method.Example) (squaredNorm float64) {
	clear(e.Scores)
	drawn := 0
	for _, t := range e.Terms {
		row := t.Row(m.rowWidth)
		block := m.blockOf(row)
		scaled := t.Value * m.blocks[block].scale
		for k := range e.Scores {
			e.Scores[k] += float64(row[k] * scaled)
		}
		squaredNorm += float64(t.Value * t.Value)
		e.Terms[drawn] = t // kept or overwritten: a branch around it would be mispredicted
		if block == e.Block {
			drawn++
		}
	}
	e.Terms = e.Terms[:drawn]
	for k, score := range e.Scores {
		e.Scores[k] = loss.TameScore(score)
	}
	return squaredNorm
}

func (m *rbsmd) FreezeWeights() (table.Weigher, []int) { return m.frozen().weights, nil }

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

func (m *rbsmd) Bias() []float64 {
	bias := make([]float64, m.outputs)
	m.weights(bias, m.biasRow, m.rowWidth)
	return bias
}

// Worth is the squared weight, by which the feature moves a score.
func (m *rbsmd) Worth(dst, rows []float64, stride int) {
	for n := range dst {
		row := rows[n*stride:][:m.rowWidth]
		scale := m.blocks[m.blockOf(row)].scale
		dst[n] = m.squares(row) * scale * scale
	}
}

func (m *rbsmd) squares(row []float64) (sum float64) {
	for _, v := range row[:m.outputs] {
		sum += float64(v * v)
	}
	return sum
}

// Evict implements [table.Evicter].
func (m *rbsmd) Evict(row []float64) {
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
	for ; m.listed < m.table.Len(); m.listed++ {
		b := &m.blocks[m.blockOf(m.table.Row(m.listed))]
		b.members = append(b.members, uint32(m.listed))
	}
	for _, i := range m.blocks[block].members {
		change(m.table.Edit(int(i)))
	}
	if block == 0 {
		change(m.biasRow)
	}
}

func (m *rbsmd) Report() (stepsize float64, expert int, errorBound float64) {
	if m.premise == "" || m.steps == 0 {
		return m.eta, -1, math.NaN()
	}
	return m.eta, -1, m.guarantee.MeanSquaredError(m.steps)
}

func (m *rbsmd) State(c *num.Codec) {
	c.Uint(&m.steps)
	c.Within(&m.eta, 0, m.largestStepsize)
	premise := m.premise
	if c.String(&premise); premise != m.premise {
		m.premise = ""
	}
	for i := range m.blocks {
		c.Within(&m.blocks[i].scale, -1, 1)
		c.Within(&m.blocks[i].squares, 0, 1e305)
	}
	c.Floats(m.biasRow)
}

func (m *rbsmd) Restored() error {
	if err := m.checkRow(m.biasRow, 0); err != nil {
		return fmt.Errorf("the bias %w", err)
	}
	for i := range m.table.Len() {
		name := m.table.Name(i)
		if err := m.checkRow(m.table.Row(i), method.BlockOf(name, len(m.blocks))); err != nil {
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
