//go:build !amd64 || purego

package model

func normalizeRoutine(terms []term, seats *seatValues) int {
	return normalizeRoutineGo(terms, seats)
}

func measureTerms(t *tally, terms []term, output int, p *tempo) { measureTermsGo(t, terms, output, p) }

func measureMatrix(t *tally, m *matrix, values []float64, p *tempo) { measureMatrixGo(t, m, values, p) }

func moveBlock(t *tally, terms []term, output int, p *tempo, m *matrix, seats int) {
	moveBlockGo(t, terms, output, p, m, seats)
}

func proxLogistic(s *step) { proxLogisticGo(s) }

func valuesLogistic(dst, scores *lanes, label float64) { valuesLogisticGo(dst, scores, label) }

func measureStale(score *lanes, terms []term, output int, s *staleModel) uint32 {
	return measureStaleGo(score, terms, output, s)
}
