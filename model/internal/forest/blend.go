package forest

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/importance"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

const (
	// The loss is measured with the correction times 0, 1, 2 and 3 probeGaps.
	probeGap = 0.5
	maxBlend = 2
	// The regrets remember a quarter of the forest's age, up to blendMemory events, and at least blendHorizons horizons.
	blendMemory, blendHorizons = 5000, 4
	maxEventGap                = 50 // in nats
)

// blend finds the amount of the trees' correction that is best for stale weights. Where trees
// do not help, that is 0, and the linear model is served.
type blend struct {
	amount  float64
	stale   float64    // the amount when the horizon began
	horizon float64    // in events
	regret  num.Vector // the loss at each probe less that of the whole correction, in nats, fading

	recent     float64 // the neighbours' slopes in the amount, summed and fading
	covariance float64 // what their agreement adds to the variance of the regrets' slope

	unevenness float64 // the recent mean square of the relative weights

	changed bool // the forest has had to start again
	paused  bool // the stale trees are those from before a change
}

// judge sets the example's served loss and lets it move the blend. It reports whether the stream has changed.
func (f *Forest) judge(e *method.Example, lesson method.Lesson) (changed bool) {
	serving := f.table.Stale.Serving
	for k := range f.stale {
		f.stale[k] += f.staleMix.correction(e.Stale[k][serving])
	}
	margin := func(amount, label float64) (float64, float64) {
		for k, correction := range f.stale {
			f.base[k] = loss.TameScore(e.Stale[k][serving] + float64(amount*correction))
		}
		return loss.Margin(f.loss, f.base, label)
	}
	e.ServedLoss = f.loss.Value(margin(f.blend.stale, e.Label))

	nats := 1.0
	if f.regression {
		nats /= f.nat()
	}
	if !lesson.Fair || !num.Finite(nats) || len(f.shapes) == 0 {
		return false
	}
	var losses num.Vector
	var label float64
	for i := range losses {
		losses[i], label = margin(float64(i)*probeGap, lesson.Label)
	}
	f.loss.Values(&losses, &losses, label)
	f.blend.record(&losses, nats, lesson.Weight, f.age)
	if f.blend.paused || len(f.trees) == 0 {
		f.blend.amount = 0
		return false
	}
	return f.watch([2]float64{losses[0], losses[2]}, lesson.Weight)
}

// record takes an event's loss at each probe, and moves to the least of a parabola through three of them.
func (b *blend) record(losses *num.Vector, nats, weight float64, age uint64) {
	if b.changed {
		age = max(age, 4*blendMemory)
	}
	b.unevenness += (float64(weight*weight) - b.unevenness) / max(min(float64(age+1), blendMemory), importance.HeavyMemory*b.unevenness)
	left := 1 - 1/max(float64(min(age/4+16, blendMemory)), blendHorizons*b.horizon, importance.HeavyMemory*b.unevenness)
	var gaps num.Vector
	for i, loss := range losses {
		gaps[i] = float64(weight * num.Clamp((loss-losses[2])*nats, maxEventGap))
		b.regret[i] = float64(b.regret[i]*left) + gaps[i]
	}

	first := 1
	if b.regret[1] < b.regret[2] {
		first = 0
	}
	middle := float64(float64(first+1) * probeGap)
	slope, curvature := parabola(b.regret[first:])
	slope, curvature = slope+float64(blendPrior*(middle-firstBlend)), max(curvature, 0)+blendPrior
	best := middle - slope/curvature

	// Neighbours that agree are less evidence than their number says, and a heavy event less than its weight.
	own, bend := parabola(gaps[first:])
	own += float64(bend * (min(max(best, 0), maxBlend) - middle))
	b.covariance = float64(b.covariance*left*left) + float64(own*(b.recent+b.recent+float64(own*max(1-1/weight, 0))))
	b.recent += own - float64(b.recent/neighbours)
	b.amount = min(max(best-caution*math.Sqrt(max(b.covariance, 0))/curvature, 0), maxBlend)
}

// parabola returns the slope and the curvature at the second of three probes.
func parabola(at []float64) (slope, curvature float64) {
	return (at[2] - at[0]) / (2 * probeGap), float64((at[0] + at[2] - at[1] - at[1]) / (probeGap * probeGap))
}
