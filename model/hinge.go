package model

import "slices"

// hinge is the loss max(0, 1 − label × score) of a support vector machine, and
// with many classes that of Crammer and Singer.
type hinge struct{}

// hingeCurvature stands in for the curvature that the hinge has only at its corner.
const hingeCurvature = 0.5

func (hinge) value(score, label float64) float64 { return max(0, 1-float64(label*score)) }

func (hinge) slope(score, label float64) float64 {
	if label*score < 1 {
		return -label
	}
	return 0
}

func (h hinge) values(dst, scores *lanes, label float64) { eachLane(dst, scores, label, h.value) }

func (h hinge) prox(s *step) {
	for i, score := range s.score {
		s.gain[i], s.curvature[i] = 0, 0
		if loss := h.value(score, s.label); loss > 0 {
			s.gain[i] = s.label * min(s.weight, loss/s.reach[i])
			s.curvature[i] = s.weight * hingeCurvature
		}
	}
}

// rivals is the highest score of the other classes.
func (hinge) rivals(scores []float64, class int, shares []float64) float64 {
	top := topRival(scores, class)
	if shares != nil {
		clear(shares)
		shares[top] = 1
	}
	return scores[top]
}

// topRival returns the first of the other classes with the highest score.
func topRival(scores []float64, class int) int {
	top := -1
	for k, score := range scores {
		if k != class && (top < 0 || score > scores[top]) {
			top = k
		}
	}
	return top
}

// constantLoss is the better of backing the commonest class and backing none.
func (hinge) constantLoss(shares []float64) float64 { return min(1, 2*(1-slices.Max(shares))) }
