package loss

import (
	"cmp"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// quantile is the pinball loss, whose best prediction has the share level of the labels below it.
type quantile struct{ level float64 }

func (q quantile) Value(score, label float64) float64 {
	return float64(q.Slope(score, label) * (score - label))
}

func (q quantile) Objective(score, label float64) float64 { return q.Value(score, label) }

func (q quantile) Bounds() (slope, curvature float64) { return max(q.level, 1-q.level), math.Inf(1) }

func (quantile) Link(score float64) float64 { return score }

func (quantile) LabelRange() (low, high float64) { return -MaxLabel, MaxLabel }

func (q quantile) Slope(score, label float64) float64 {
	switch {
	case score < label:
		return -q.level
	case score > label:
		return 1 - q.level
	}
	return 0
}

func (q quantile) Values(dst, scores *num.Vector, label float64) {
	eachExpert(dst, scores, label, q.Value)
}

// NeedsSpreads reports whether a loss's steps take their size from each expert's own typical error. With
// the serving expert's, one that is far off would come back only in steps of another's small errors.
func NeedsSpreads(l Loss) bool {
	_, ok := l.(quantile)
	return ok
}

// sparsity is one over the errors' density at the quantile, in spreads per standard deviation of the
// slope. For normal errors it is within a third of this from the 1st to the 99th percentile.
const sparsity = 1.6

// Solve divides the loss by the errors' density, which is its mean curvature. It then
// learns as fast as squared loss does, in any unit. No step passes the label.
func (q quantile) Solve(s *Equation) {
	gain := s.Weight * sparsity / math.Sqrt(q.level*(1-q.level))
	for i, score := range s.Score {
		weight := gain * s.Spreads[i]
		s.Size[i], s.Curvature[i] = 0, s.Weight
		if score != s.Label {
			s.Size[i] = min(max((s.Label-score)/s.Variance[i], weight*(q.level-1)), weight*q.level)
		}
	}
}

// Derivatives gives the curvature of squared loss, as Solve does.
func (q quantile) Derivatives(slopes, curvatures, scores, labels []float64) {
	for i, score := range scores {
		slopes[i], curvatures[i] = q.Slope(score, labels[i]), 1
	}
}

// ConstantLoss is that of the labels' own quantile.
func (q quantile) ConstantLoss(labels, weights []float64) float64 {
	order, left := make([]int, len(labels)), 0.0
	for i, weight := range weights {
		order[i], left = i, left+float64(weight*q.level)
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(labels[a], labels[b]) })
	var constant float64
	for _, i := range order {
		if constant, left = labels[i], left-weights[i]; left <= 0 {
			break
		}
	}
	return meanOver(labels, weights, func(label float64) float64 { return q.Value(constant, label) })
}
