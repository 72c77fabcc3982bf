package model

import "math"

// squared is the squared error of least-squares regression.
type squared struct{}

func (squared) value(score, label float64) float64 {
	return float64((score - label) * (score - label))
}

func (squared) slope(score, label float64) float64 { return score - label }

func (q squared) values(dst, scores *lanes, label float64) { eachLane(dst, scores, label, q.value) }

func (squared) prox(s *step) {
	for i, score := range s.score {
		s.gain[i] = s.weight * (s.label - score) / math.FMA(s.weight, s.reach[i], 1)
		s.curvature[i] = s.weight
	}
}

// constantLoss is the variance of the labels.
func (q squared) constantLoss(outcomes []outcome) float64 {
	mean := meanOf(outcomes, func(o *outcome) float64 { return o.label })
	return meanOf(outcomes, func(o *outcome) float64 { return q.value(mean, o.label) })
}
