package adaptive

import (
	"errors"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

const (
	maxSlots = 32
	// covarianceBlockNumber is the block that the whole matrix belongs to.
	covarianceBlockNumber = 0

	// A measurement varies by a part of its scale only and so needs a larger weight
	// than an indicator. A slot multiplies its stepsize by slotFactor.
	slotFactor = 10

	maxMatrixStepsize = 1e4
	absurdStepsize    = 1e12 // in a restored matrix
	limitPeriod       = 64   // events from one check of that limit to the next
)

// covarianceBlock gives the bias and the features that most events carry a full
// matrix of stepsizes in place of one each. The matrix follows the same
// recursion, and learns how those features move together.
type covarianceBlock struct {
	hasBias bool     // in slot 0
	names   []string // of the features, by slot
	outputs []matrix
	values  slotValues // of the current event
}

// slotValues is indexed by slot + 1. The first number takes the values of features
// without a slot, which saves a branch that would often be mispredicted.
type slotValues [1 + maxSlots]float64

// matrix is the full-covariance block's state for one output.
type matrix struct {
	weights   [maxSlots]num.Vector
	direction [maxSlots]num.Vector                      // stepsizes × values, of the current event
	values    [maxSlots]num.Vector                      // of the current event, for the assembly
	stepsizes [maxSlots * (maxSlots + 1) / 2]num.Vector // the lower triangle, row by row
}

func (m *matrix) at(i, j int) *num.Vector {
	if j > i {
		i, j = j, i
	}
	return &m.stepsizes[i*(i+1)/2+j]
}

func newCovarianceBlock(outputs int, hasBias bool) covarianceBlock {
	b := covarianceBlock{hasBias: hasBias, outputs: make([]matrix, outputs)}
	if hasBias {
		b.names = []string{""}
		for k := range b.outputs {
			b.set(0, k, coordinate{stepsize: biasPriors.Narrow()}, 1)
		}
	}
	return b
}

// firstFeature is the first slot that is not the bias's.
func (b *covarianceBlock) firstFeature() int {
	if b.hasBias {
		return 1
	}
	return 0
}

// features lists the names in the slots but for the bias's, which is no name: a feature may be called "" too.
func (b *covarianceBlock) features() []string { return b.names[b.firstFeature():] }

func (b *covarianceBlock) clearValues() {
	b.values = slotValues{}
	if b.hasBias {
		b.values[1] = 1
	}
}

// set gives a slot a weight and a stepsize, and no tie to any other.
func (b *covarianceBlock) set(slot, output int, c coordinate, factor float64) {
	m := &b.outputs[output]
	for j := range b.names {
		*m.at(slot, j) = num.Vector{}
	}
	m.weights[slot] = c.weight
	for i, stepsize := range c.stepsize.Wide() {
		m.at(slot, slot)[i] = stepsize * factor
	}
}

// centre ties a new slot to the bias, as if its values had the mean taken out.
func (b *covarianceBlock) centre(slot int, mean float64) {
	if !b.hasBias {
		return
	}
	for k := range b.outputs {
		m := &b.outputs[k]
		for i, stepsize := range m.at(slot, slot) {
			m.at(slot, 0)[i] = -mean * stepsize
			m.at(0, 0)[i] += float64(mean * mean * stepsize)
		}
	}
}

func (b *covarianceBlock) restart(slot int) {
	for k := range b.outputs {
		b.set(slot, k, coordinate{stepsize: priors.Narrow()}, slotFactor)
	}
}

// grow is adaptive.grow for a feature in the block.
func (b *covarianceBlock) grow(slot int, growth, noise float64) {
	for k := range b.outputs {
		m := &b.outputs[k]
		own := m.at(slot, slot)
		for i := range own {
			factor := stretch(growth, m.weights[slot][i], noise, own[i], slotFactor*priors[i])
			m.weights[slot][i] = num.Clamp(m.weights[slot][i]*factor, maxWeight)
			if own[i]*factor*factor > maxMatrixStepsize {
				factor = math.Sqrt(maxMatrixStepsize / own[i])
			}
			own[i] *= factor
			for j := range b.names {
				m.at(slot, j)[i] *= factor
			}
		}
	}
}

// remove empties a slot and moves the last one's feature into it.
func (b *covarianceBlock) remove(slot int) {
	last := len(b.names) - 1
	for k := range b.outputs {
		m := &b.outputs[k]
		for j := range last {
			*m.at(slot, j) = *m.at(last, j)
		}
		*m.at(slot, slot), m.weights[slot] = *m.at(last, last), m.weights[last]
	}
	b.names[slot] = b.names[last]
	b.names = b.names[:last]
}

// limit keeps the stepsizes in range. Process noise makes them grow in directions that no
// event excites, such as between collinear columns.
func (b *covarianceBlock) limit() {
	for k := range b.outputs {
		m := &b.outputs[k]
		for slot := range b.names {
			for expert, stepsize := range m.at(slot, slot) {
				if !(stepsize > 0 && stepsize <= maxMatrixStepsize) {
					m.repair(len(b.names), slot, expert)
				}
			}
		}
	}
}

// repair brings one slot's stepsize back in range.
func (m *matrix) repair(slots, slot, expert int) {
	own := &m.at(slot, slot)[expert]
	if *own > 0 && num.Finite(*own) {
		// Scaling the whole matrix keeps it positive definite, as a cap on one entry would not.
		for j := range slots * (slots + 1) / 2 {
			m.stepsizes[j][expert] /= 2
		}
		return
	}
	// Only rounding errors lead here, and they spoil the whole matrix.
	for i := range slots {
		for j := range i {
			m.at(i, j)[expert] = 0
		}
		m.at(i, i)[expert] = priors[expert]
	}
}

func (b *covarianceBlock) state(c *num.Codec) {
	n := len(b.names)
	c.Int(&n, maxSlots)
	if n < b.firstFeature() {
		c.Fail("the full-covariance block lacks the bias")
		return
	}
	b.names = slices.Grow(b.names, n)[:n]
	for i := range b.names {
		c.String(&b.names[i])
	}
	for k := range b.outputs {
		m := &b.outputs[k]
		for slot := range n {
			c.Floats(m.weights[slot][:])
		}
		for j := range n * (n + 1) / 2 {
			c.Floats(m.stepsizes[j][:])
		}
	}
}

// holds reports whether the block agrees with a restored feature on its slot.
func (b *covarianceBlock) holds(f *feature, name []byte) bool {
	slot := int(f.slot) - 1
	return slot < 0 || slot >= b.firstFeature() && slot < len(b.names) && b.names[slot] == string(name)
}

// check validates a restored block, given how many features claim a slot.
func (b *covarianceBlock) check(slotted int) error {
	if slotted != len(b.names)-b.firstFeature() {
		return errors.New("the full-covariance block names a feature that is missing")
	}
	n := len(b.names)
	for k := range b.outputs {
		m := &b.outputs[k]
		if slices.ContainsFunc(m.weights[:n], func(l num.Vector) bool { return !l.Within(-maxWeight, maxWeight) }) ||
			slices.ContainsFunc(m.stepsizes[:n*(n+1)/2], func(l num.Vector) bool { return !l.Within(-absurdStepsize, absurdStepsize) }) {
			return errors.New("the full-covariance block is in a state that learning cannot reach")
		}
	}
	return nil
}
