//go:build !amd64 || purego

package adaptive

import (
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

func normalizeRoutine(terms []table.Term, slots *slotValues) int {
	return normalizeRoutineGo(terms, slots)
}

func measureTerms(t *loss.Step, terms []table.Term, output int, p *stepTuning) {
	measureTermsGo(t, terms, output, p)
}

func measureMatrix(t *loss.Step, m *matrix, values []float64, p *stepTuning) {
	measureMatrixGo(t, m, values, p)
}

func moveBlock(t *loss.Step, terms []table.Term, output int, p *stepTuning, m *matrix, slots int) {
	moveBlockGo(t, terms, output, p, m, slots)
}

func measureStale(score *num.Vector, terms []table.Term, output int, s *table.Stale) uint32 {
	return measureStaleGo(score, terms, output, s)
}
