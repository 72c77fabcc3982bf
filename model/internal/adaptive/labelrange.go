package adaptive

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// labelRange keeps one wild label from ruining a regression. A label counts as
// if it lay at most the range's width outside the range of the labels before it.
// Zeros do not narrow the range, so labels that are mostly 0 keep their size.
type labelRange struct {
	low, high float64
	count     float64    // of the labels behind the range, which forgets older ones
	spread    float64    // the recent mean size of an error, for the Huber loss
	spreads   num.Vector // the same for each expert, if the loss needs that
}

const (
	labelMemory  = 10_000
	spreadMemory = 256
	// An expert's error counts for at most mostSpreads of its spreads, or rangeShare of the range.
	mostSpreads, rangeShare = 3, 1.0 / 32
	// youngMargin widens a range that has seen few labels: the second label may be
	// larger than the first by this many times its size, and the first than the second.
	youngMargin = 3
	// After youngLabels, a wild label widens the range ever less, or each repeat of it would count double.
	youngLabels = 100
	// inheritedLabels is the count until the first label of a model that had its weights before that, and keeps them.
	inheritedLabels = 0.5
)

// admit returns the label to learn from. If that shows the only label before it
// to have been wild, shrink is the factor that tames that one, and otherwise 1.
func (r *labelRange) admit(label float64) (admitted, shrink float64) {
	if label == 0 && (r.count < 2 || r.low <= 0 && r.high >= 0) {
		return 0, 1
	}
	shrink = 1
	switch r.count {
	case 0:
		r.low, r.high = label, label
	case inheritedLabels:
		r.low, r.high, r.count = label, label, 1
	case 1:
		shrink = min(1, (1+youngMargin)*math.Abs(label/r.high))
		r.low, r.high, r.spread = float64(r.low*shrink), float64(r.high*shrink), float64(r.spread*shrink)
		r.spreads.Scale(shrink)
	}
	margin := r.high - r.low
	if r.count < youngLabels || margin == 0 {
		margin += youngMargin * max(r.high, -r.low) / max(r.count, 1)
	}
	admitted = min(max(label, r.low-margin), r.high+margin)
	edge := admitted
	if admitted != label {
		within := min(max(label, r.low), r.high)
		edge = within + (admitted-within)/max(math.Sqrt(r.count/youngLabels), 1)
	}
	r.count = min(r.count+1, labelMemory)
	r.low = min(edge, r.low+(edge-r.low)/labelMemory)
	r.high = max(edge, r.high+(edge-r.high)/labelMemory)
	return admitted, shrink
}

// noteError returns the spread, with one more error in it.
func (r *labelRange) noteError(err float64, events uint64) float64 {
	r.spread = withError(r.spread, err, events)
	return r.spread
}

// noteErrors is noteError for each expert. Steps grow with these spreads, so a burst of wild labels may raise them
// only slowly. A share of the range always counts, or they would dwindle where most errors are 0.
func (r *labelRange) noteErrors(label float64, scores *num.Vector, events uint64) num.Vector {
	for i, score := range scores {
		err := label - score
		if events >= spreadMemory {
			err = num.Clamp(err, max(mostSpreads*r.spreads[i], rangeShare*(r.high-r.low)))
		}
		r.spreads[i] = withError(r.spreads[i], err, events)
	}
	return r.spreads
}

func withError(spread, err float64, events uint64) float64 {
	return spread + (min(math.Abs(err), 2*loss.MaxLabel)-spread)/float64(min(events+1, spreadMemory))
}

// shrinkWeights multiplies every weight of a regression. While only one label
// has been other than 0, that is as if that label had been multiplied.
func (a *adaptive) shrinkWeights(factor float64) {
	for i := range a.table.Len() {
		a.coordinates(featureAt(&a.table.Edit(i)[0]))[0].weight.Scale(factor)
	}
	for slot := range a.covariance.names {
		a.covariance.outputs[0].weights[slot].Scale(factor)
	}
}

func (r *labelRange) state(c *num.Codec) {
	c.Within(&r.low, -loss.MaxLabel, loss.MaxLabel)
	c.Within(&r.high, r.low, loss.MaxLabel)
	c.Within(&r.count, 0, labelMemory)
	c.Within(&r.spread, 0, math.MaxFloat64)
}
