package model

import (
	"cmp"
	"math"
	"slices"
)

// huber is half the squared error up to delta and linear past it, so that a few
// wild labels move the fit little.
type huber struct{ delta float64 }

func (h huber) value(score, label float64) float64 {
	size := math.Abs(score - label)
	inner := min(size, h.delta)
	return float64(inner * math.FMA(-0.5, inner, size))
}

func (h huber) slope(score, label float64) float64 { return clamp(score-label, h.delta) }

func (h huber) values(dst, scores *lanes, label float64) { eachLane(dst, scores, label, h.value) }

// prox multiplies the loss by a factor that gives it a mean curvature of about
// 1, like squared loss. That keeps the best weights, and makes the speed of
// learning independent of how delta compares with the errors.
func (h huber) prox(s *step) {
	weight := s.weight * max(1, s.spread/h.delta)
	for i, score := range s.score {
		s.gain[i] = weight * clamp((s.label-score)/math.FMA(weight, s.reach[i], 1), h.delta)
		s.curvature[i] = s.weight
	}
}

// constantLoss bisects for the constant at which the slopes cancel.
func (h huber) constantLoss(outcomes []outcome) float64 {
	byLabel := func(a, b outcome) int { return cmp.Compare(a.label, b.label) }
	low, high := slices.MinFunc(outcomes, byLabel).label, slices.MaxFunc(outcomes, byLabel).label
	for range 40 {
		middle := float64((low + high) / 2)
		if meanOf(outcomes, func(o *outcome) float64 { return h.slope(middle, o.label) }) > 0 {
			high = middle
		} else {
			low = middle
		}
	}
	return meanOf(outcomes, func(o *outcome) float64 { return h.value(low, o.label) })
}
