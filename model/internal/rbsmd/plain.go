package rbsmd

import (
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// learnPlain is Learn for the usual settings, which are worth a path of their own:
// one output, one block, and a sparse Euclidean step on a ball or on no set.
func (m *rbsmd) learnPlain(e *method.Example) float64 {
	b := &m.blocks[0]
	product, squaredNorm := products(e.Terms)
	e.Scores[0] = loss.TameScore(product * b.scale)
	loss := loss.Gradient(m.loss, e.Scores, e.Label, m.slopes)
	multiplier, _ := m.multiplier(e.Weight, squaredNorm)

	b.scale *= m.decay()
	if factor := multiplier / b.scale * m.slopes[0]; factor != 0 {
		addMultiple(e.Terms, factor)
		// ‖v + fx‖² = ‖v‖² + f(2⟨v, x⟩ + f‖x‖²)
		b.squares = max(0, b.squares+float64(factor*(product+product+float64(factor*squaredNorm))))
	}
	b.scale *= m.ball.Shrink(b.squares * b.scale * b.scale)
	m.advance()
	return loss
}

// products returns ⟨v, x⟩ and ‖x‖² for the terms' first coordinates v and values x.
// It takes terms in pairs, so that an addition seldom waits for the one before.
func products(terms []table.Term) (product, squaredNorm float64) {
	for ; len(terms) >= 2; terms = terms[2:] {
		s, t := &terms[0], &terms[1]
		product += float64(*s.First*s.Value) + float64(*t.First*t.Value)
		squaredNorm += float64(s.Value*s.Value) + float64(t.Value*t.Value)
	}
	for _, t := range terms {
		product += float64(*t.First * t.Value)
		squaredNorm += float64(t.Value * t.Value)
	}
	return product, squaredNorm
}

// addMultiple adds factor × value to each term's first coordinate.
func addMultiple(terms []table.Term, factor float64) {
	for i := range terms {
		t := &terms[i]
		*t.First += float64(factor * t.Value)
	}
}
