package rbsmd

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// The paper's methods change weights without touching their rows. So their stale
// model also needs the scales and credits as they were. It uses the first number of each vector only.

// frozenIterate is a copy of rbsmd or sbmd, which gives the weights of the rows that have not changed since.
type frozenIterate interface {
	weights(dst, rows []float64, stride int)
	State(c *num.Codec)
}

func (m *rbsmd) Renew(s *table.Stale, _ uint64) {
	m.freezeInto(m.earlier.(*rbsmd))
	m.StaleWeights(s.Bias, m.biasRow)
}

func (m *sbmd) Renew(s *table.Stale, _ uint64) {
	earlier := m.earlier.(*sbmd)
	m.freezeInto(earlier.rbsmd)
	copy(earlier.accounts, m.accounts)
	m.StaleWeights(s.Bias, m.biasRow)
}

func (m *rbsmd) StaleWeights(dst []num.Vector, row []float64) {
	m.earlier.weights(m.staleRow, row, m.rowWidth)
	for k, weight := range m.staleRow {
		dst[k] = num.Vector{weight}
	}
}

func (m *rbsmd) scoreStale(e *method.Example) {
	for k := range e.Scores {
		e.Scores[k] = loss.TameScore(m.table.Stale.Score(e.Terms, k))
	}
	e.Stale[0][m.table.Stale.Serving] = e.Scores[0]
	e.ServedLoss = loss.Gradient(m.loss, e.Scores, e.Label, m.slopes)
}

func (m *rbsmd) Renumbered() {}

func (m *rbsmd) LocalState(c *num.Codec) {
	if m.earlier.State(c); m.isScaled {
		c.Within(&m.meanWeight, 0, math.MaxFloat64)
		c.Int(&m.weighed, scaleValues)
	}
}
