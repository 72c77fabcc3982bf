package forest

import (
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/trees"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

const (
	// The evidence for extrapolating remembers trustMemory values outside the bounds, and one counts for at most maxTrust nats.
	trustMemory, maxTrust = 100, 1000
)

// fence keeps the linear model from extrapolating to a stray value, such as -9999 for a
// missing one, as no tree could mend that score. It opens if extrapolating proves right.
type fence struct {
	limits trees.Bounds
	stale  trees.Bounds // the bounds when the horizon began
	trust  float64      // by how many nats the values outside the limits were better taken as they are
}

var noFence = fence{limits: trees.Unbounded, stale: trees.Unbounded}

func (f *fence) bounds() trees.Bounds {
	if f.trust > 0 {
		return trees.Unbounded
	}
	return f.limits
}

// place sets the limits from a sorted sample of values.
func (f *fence) place(sample []float64) {
	low, high := sample[len(sample)/20], sample[len(sample)-1-len(sample)/20]
	if margin := float64(fenceWidths * (high - low)); margin > 0 && len(sample) >= 20 {
		f.limits = trees.Bounds{low - margin, high + margin}
	} else {
		f.limits = trees.Unbounded
	}
}

// fenced holds the linear model's scores of an event that has values outside their limits.
type fenced struct {
	outside                 bool
	limited, bounded, stale []float64 // within the limits, the bounds in force, and the stale bounds
	terms                   []table.Term
}

// scoreFenced comes before the linear model learns the event that the columns have read.
func (f *Forest) scoreFenced(terms []table.Term) {
	cs, s := &f.columns, &f.fenced
	s.outside = slices.ContainsFunc(cs.carried, func(place uint8) bool {
		fence, x := &cs.all[place].fence, cs.values[place]
		return fence.limits.Clamp(x) != x || fence.stale.Clamp(x) != x
	})
	if !s.outside {
		return
	}
	within := func(bounds func(*fence) trees.Bounds) []table.Term {
		s.terms = append(s.terms[:0], terms...)
		for i, t := range terms {
			if place := cs.byRow[t.Index]; place != 0 {
				s.terms[i].Value = bounds(&cs.all[place-1].fence).Clamp(t.Value)
			}
		}
		return s.terms
	}
	f.linear.Score(within(func(f *fence) trees.Bounds { return f.limits }), s.limited)
	f.linear.Score(within((*fence).bounds), s.bounded)
	f.table.Stale.ServedScores(within(func(f *fence) trees.Bounds { return f.stale }), s.stale)
}

// applyFences judges the fences that an event has crossed, and gives it the scores within their bounds.
// It reports whether one of them held a value back.
func (f *Forest) applyFences(e *method.Example) (held bool) {
	cs, s := &f.columns, &f.fenced
	lossOf := func(scores []float64) float64 {
		for k, score := range scores {
			scores[k] = loss.TameScore(score)
		}
		return f.loss.Value(loss.Margin(f.loss, scores, e.Label))
	}
	gain := lossOf(s.limited) - lossOf(e.Scores)
	if f.regression {
		gain /= max(f.nat(), leastError*leastError)
	}
	for _, place := range cs.carried {
		if fence, x := &cs.all[place].fence, cs.values[place]; fence.limits.Clamp(x) != x {
			held = held || fence.trust <= 0
			fence.trust += num.Clamp(gain, maxTrust) - fence.trust/trustMemory
		}
	}
	for k := range e.Scores {
		e.Scores[k], e.Stale[k][f.table.Stale.Serving] = loss.TameScore(s.bounded[k]), loss.TameScore(s.stale[k])
	}
	return held
}
