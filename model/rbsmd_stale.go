package model

// The paper's methods change weights without touching their rows. So their stale
// model also needs the scales and credits as they were. It uses the first lane only.

// frozenIterate is a copy of rbsmd or sbmd, which gives the weights of the rows that have not changed since.
type frozenIterate interface {
	weights(dst, rows []float64, stride int)
	state(c *codec)
}

func (m *rbsmd) renew(s *staleModel, _ uint64) {
	m.freezeInto(m.earlier.(*rbsmd))
	m.staleWeights(s.bias, m.biasRow)
}

func (m *sbmd) renew(s *staleModel, _ uint64) {
	earlier := m.earlier.(*sbmd)
	m.freezeInto(earlier.rbsmd)
	copy(earlier.accounts, m.accounts)
	m.staleWeights(s.bias, m.biasRow)
}

func (m *rbsmd) staleWeights(dst []lanes, row []float64) {
	m.earlier.weights(m.staleRow, row, m.rowWidth)
	for k, weight := range m.staleRow {
		dst[k] = lanes{weight}
	}
}

func (m *rbsmd) scoreStale(e *example) {
	for k := range e.scores {
		e.scores[k] = tameScore(m.table.stale.score(e.terms, k))
	}
	e.servedLoss = gradient(m.loss, e, m.slopes)
}

func (m *rbsmd) renumbered() {}

func (m *rbsmd) localState(c *codec) { m.earlier.state(c) }
