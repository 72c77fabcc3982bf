// Package evaluation turns a model's outcomes into the figures and curves by which it is judged:
// those of a fixed model on a test set, and those of a learner over one pass.
package evaluation

import (
	"cmp"
	"math"
	"slices"
)

// Point is one point of a curve.
type Point struct{ X, Y float64 }

// ranked is the weight of the positives and the negatives that got one score.
type ranked struct{ score, positives, negatives float64 }

// Ranking says how well scores put positives before negatives.
type Ranking struct {
	// AUC and AveragePrecision are NaN without both kinds.
	AUC, AveragePrecision float64
	// ROC is the true positive rate by the false positive rate, thinned to what a plot can show.
	ROC []Point
}

// rocStep is how far a ROC curve runs between two of its points.
const rocStep = 0.002

// rank sorts the events. A tie counts half.
func rank(events []ranked) Ranking {
	slices.SortFunc(events, func(a, b ranked) int { return cmp.Compare(b.score, a.score) })
	var all, above ranked
	for _, e := range events {
		all.positives, all.negatives = all.positives+e.positives, all.negatives+e.negatives
	}
	if all.positives == 0 || all.negatives == 0 {
		return Ranking{AUC: math.NaN(), AveragePrecision: math.NaN()}
	}
	r, last := Ranking{ROC: []Point{{}}}, Point{}
	for i, e := range events {
		above.positives, above.negatives = above.positives+e.positives, above.negatives+e.negatives
		if i+1 < len(events) && events[i+1].score == e.score {
			continue
		}
		at := Point{above.negatives / all.negatives, above.positives / all.positives}
		r.AUC += (at.X - last.X) * (at.Y + last.Y) / 2
		r.AveragePrecision += (at.Y - last.Y) * above.positives / (above.positives + above.negatives)
		if drawn := r.ROC[len(r.ROC)-1]; at.X+at.Y-drawn.X-drawn.Y >= rocStep || i+1 == len(events) {
			r.ROC = append(r.ROC, at)
		}
		last = at
	}
	return r
}

// positiveShare is the part of a binary outcome that counts as positive.
func positiveShare(label float64) float64 { return (label + 1) / 2 }
