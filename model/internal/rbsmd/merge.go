package rbsmd

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/mirrordescent"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// rbsmd and sbmd have one stepsize, whose inverse is the evidence behind every
// weight alike. Shards are averaged by it, and the mean goes on with their mean
// evidence. Under η = 1/(λt) that gives each event the same part in the model. The
// penalty moves every weight, so messages hold all the rows.

// iterateOf returns the rbsmd in a message of either method.
func iterateOf(m *method.Message) *rbsmd {
	if s, ok := m.Sender.(*sbmd); ok {
		return s.rbsmd
	}
	return m.Sender.(*rbsmd)
}

// numbers is how much of a row is averaged: all but the feature's block.
func (m *rbsmd) numbers() int { return m.rowWidth - min(len(m.blocks)-1, 1) }

func (m *rbsmd) Unpack() {
	for block := range m.blocks {
		m.foldScale(block)
	}
}

// Pack projects onto the feasible set, which a sum of changes may have left.
func (m *rbsmd) Pack() {
	for block := range m.blocks {
		m.eachRow(block, func(row []float64) {
			for k, v := range row[:m.outputs] {
				row[k] = m.box.Clip(v)
			}
		})
		m.foldScale(block)
		if b := &m.blocks[block]; m.isBox() {
			b.squares = 0
		} else {
			b.scale = m.ball.Shrink(b.squares)
		}
	}
	m.premise = "" // the proof is of one learner
}

func (m *rbsmd) BiasNumbers() []float64 { return slices.Clone(m.biasRow[:m.numbers()]) }

func (m *rbsmd) Blank() method.Stateful {
	return &rbsmd{plan: m.plan, rowWidth: m.rowWidth, blocks: slices.Clone(m.blocks), biasRow: slices.Clone(m.biasRow)}
}

func (m *rbsmd) Check(in *method.Message) error {
	unsound := func(x float64) bool { return !(math.Abs(x) <= 4*overflowGuard) }
	if slices.ContainsFunc(in.BaseBias, unsound) || slices.ContainsFunc(iterateOf(in).biasRow, unsound) {
		return method.Unsound("the bias", nil)
	}
	for n := range in.Len() {
		if slices.ContainsFunc(in.Load(n), unsound) {
			return method.Unsound("feature", in.Name(n))
		}
	}
	return nil
}

// addChange adds a share of the way from base to now.
func (m *rbsmd) addChange(row, now, base []float64, share float64) {
	for k := range m.numbers() {
		row[k] = num.Clamp(math.FMA(share, now[k]-base[k], row[k]), overflowGuard)
	}
}

func (m *rbsmd) Merge(round []*method.Message, total uint64) *table.Set {
	evidence := func(in *method.Message) float64 { return 1 / max(iterateOf(in).eta, 1/overflowGuard) }
	var sum float64
	var events uint64
	for _, in := range round {
		sum, events = sum+evidence(in), events+in.Events
	}
	for _, in := range round {
		share := evidence(in) / sum
		m.addChange(m.biasRow, iterateOf(in).biasRow, in.BaseBias, share)
		for n, term := range in.Locate(m.table, float64(total)) {
			entry := in.Load(n)
			m.addChange(term.Row(m.rowWidth), entry, entry[m.rowWidth:], share)
		}
	}
	m.steps += (events + uint64(len(round))/2) / uint64(len(round))
	m.eta = min(m.eta, float64(len(round))/sum)

	all := new(table.Set)
	for i := range m.table.Len() {
		all.Add(i)
		*m.table.LastSeen(i) = float64(total) // as in those who adopt them
	}
	return all
}

func (m *rbsmd) StartShard() {}

func (m *rbsmd) Differs(_, _ []float64) bool { return true }

func (m *rbsmd) Adopt(in *method.Message, f *method.ShardBase, events uint64) {
	merged, own := iterateOf(in), make([]float64, m.rowWidth)
	rebase := func(row, base, merged []float64) {
		copy(own, row)
		if copy(row[:m.numbers()], merged); base != nil {
			m.addChange(row, own, base, 1)
			copy(base, merged)
		}
	}
	var base []float64
	for n, term := range in.Locate(m.table, float64(events)) {
		if f != nil {
			base = m.table.Base(term.Index)
		}
		rebase(term.Row(m.rowWidth), base, in.Load(n))
	}
	m.steps, m.eta = merged.steps, merged.eta
	if f != nil {
		base = f.Bias
		for range events - f.Events { // those that are still to be contributed
			m.advance()
		}
	}
	rebase(m.biasRow, base, merged.biasRow)
}

// Unpack also turns the offsets into the served averages.
func (m *sbmd) Unpack() {
	total := mirrordescent.AverageWeight(m.steps)
	for block := range m.blocks {
		credit := m.credit(block, total)
		m.eachRow(block, func(row []float64) {
			for k := range m.outputs {
				row[m.outputs+k] = m.sum(row, k, credit) / total
			}
		})
		m.accounts[block] = account{}
	}
	m.rbsmd.Unpack()
}

func (m *sbmd) Pack() {
	total := mirrordescent.AverageWeight(m.steps)
	for block := range m.blocks {
		m.eachRow(block, func(row []float64) {
			for k := range m.outputs {
				row[m.outputs+k] *= total
			}
		})
		m.accounts[block] = account{weight: total}
	}
	m.rbsmd.Pack()
}

func (m *sbmd) Blank() method.Stateful {
	return &sbmd{rbsmd: m.rbsmd.Blank().(*rbsmd), accounts: slices.Clone(m.accounts)}
}
