package adaptive

import (
	"cmp"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// A feature's scale is about the largest size of its values, but one value can
// raise it only so far. When later values show that the feature's size has
// changed, it starts afresh at the new size. The more evidence its weight rests
// on, the more values that takes. So stray values do little harm, and a change of
// unit is followed.
const (
	headroom  = 1.125 // a value up to this many scales leaves the scale alone
	jump      = 8     // one above this many is a jump
	maxGrowth = 32    // the most that a jump raises a young feature's scale
	farBelow  = 1e-3

	// A feature's outlier state counts its values in a row below farBelow scales, up to
	// maxSmallRun. After a jump it is jumped plus the number of values above the scale
	// since, less those within it.
	maxSmallRun = 190
	jumped      = 192
	maxJumps    = 60  // the most of those that a fresh start takes
	untried     = 255 // only one size of value has been seen
	// Up to trialPatience, a feature's first values may be the stray ones.
	trialPatience = 3

	minScale, maxScale = 1e-100, 1e300
	maxWeight          = 1e200   // with minScale, keeps served weights finite
	scaleRounding      = 0x1p-20 // the most that a stored inverse scale falls short, relatively
	maxRatio           = 1e100   // of a value to its scale, as scored
)

// sizes is a range of sizes, in a form that takes one comparison to test.
type sizes struct{ low, span uint64 }

func sizesBetween(low, high float64) sizes {
	return sizes{math.Float64bits(low) << 1, (math.Float64bits(high) - math.Float64bits(low)) << 1}
}

func (r sizes) has(x float64) bool { return math.Float64bits(x)<<1-r.low <= r.span }

// routine holds, for each outlier state, the sizes that leave a scale as it is.
// A new feature's inverse scale makes every size 0, which is in none.
var routine = func() (r [256]sizes) {
	for outlierState := range r {
		r[outlierState].low = 1 // odd, so never met
	}
	for outlierState := range maxSmallRun - 1 {
		r[outlierState] = sizesBetween(math.SmallestNonzeroFloat64, headroom)
	}
	r[untried] = sizesBetween(1-scaleRounding, 1)
	return r
}()

// normalizeRoutineGo divides each term's value by its feature's scale, up to the first
// that is not routine, and returns how many it did. It keeps the outlier state as judgeSize
// would. The value of a feature with a slot goes there, and its term is left with 0. It has
// a twin in kernel_amd64.s.
func normalizeRoutineGo(terms []table.Term, slots *slotValues) (done int) {
	for n := range terms {
		t := &terms[n]
		f := featureAt(t.First)
		value := t.Value * f.inverseScale()
		if !routine[f.outlierState].has(value) {
			return n
		}
		if math.Abs(value) < farBelow {
			f.outlierState++
		} else if f.outlierState != untried {
			f.outlierState = 0
		}
		place(t, value, slots)
	}
	return len(terms)
}

func place(t *table.Term, value float64, slots *slotValues) {
	slot := featureAt(t.First).slot
	if slots[slot] = value; slot != 0 {
		value = 0
	}
	t.Value = value
}

// normalize puts the terms' values in units of their scales. If rescaled, weights
// or values had to change, and offsets holds what that took out of the scores.
func (a *adaptive) normalize(terms []table.Term) (rescaled bool) {
	a.covariance.clearValues()
	a.stray = false
	for {
		if terms = terms[normalizeRoutine(terms, &a.covariance.values):]; len(terms) == 0 {
			return rescaled
		}
		t := &terms[0]
		place(t, a.review(t, &rescaled), &a.covariance.values)
		terms = terms[1:]
	}
}

// varies reports whether the feature's values, with this one, have had more than one size.
func (f *feature) varies(value float64) bool {
	steady := f.outlierState == untried || f.outlierState == inheritedSteady
	return f.inverseScaleBits != 0 && f.outlierState != inheritedUnseen && (!steady || !routine[untried].has(value*f.inverseScale()))
}

// inverseScaleOf returns the inverse of a scale of the value's size, rounded as a feature keeps it.
func inverseScaleOf(value float64) float64 {
	var f feature
	f.setInverseScale(1 / min(max(math.Abs(value), minScale), maxScale))
	return f.inverseScale()
}

// review lets a value that is not routine change its feature's scale, and
// returns the value to learn from, in units of the new scale.
func (a *adaptive) review(t *table.Term, rescaled *bool) float64 {
	f, value, centre := featureAt(t.First), t.Value, a.centres.At(t.Index)
	if f.inverseScaleBits == 0 {
		a.restart(f, value)
		f.outlierState = untried
		return num.Clamp(value*f.inverseScale(), 1)
	}
	if f.inherited() && a.settle(f, value) {
		return num.Clamp(value*f.inverseScale(), headroom)
	}
	ratio, suspect := num.Clamp(value*f.inverseScale(), maxRatio), f.outlierState >= jumped && f.outlierState != untried
	size, patience := math.Abs(ratio), a.patience(f)
	if centre != nil { // a value at its centre is not small
		size = max(size, farBelow)
	}
	afresh := f.judgeSize(size, patience)
	if !afresh && size <= headroom {
		return ratio
	}

	if !*rescaled {
		*rescaled = true
		clear(a.offsets)
	}
	a.addToOffsets(f, ratio)
	switch scale, most := 1/f.inverseScale(), max(2, 4*maxGrowth/float64(patience*patience)); {
	case afresh:
		if patience > trialPatience && a.profiles.At(t.Index) != nil && a.rescaleMatters() {
			a.selection.paused = true
		}
		if centre == nil {
			a.restart(f, value)
		} else { // the bias is the score at the centre, and so stays
			value += *centre
			a.restart(f, cmp.Or(value, *centre))
		}
		a.restartProfile(t.Index, centre != nil)
		a.centres.Remove(t.Index)
	case suspect: // learned as one scale
		a.stray = a.stray || patience > trialPatience && size > jump
	case size > jump && size > most:
		a.grow(f, inverseScaleOf(most*scale))
		value = num.Clamp(value, scale) // or this one event would decide the weight
		a.stray = a.stray || patience > trialPatience
	default:
		a.grow(f, inverseScaleOf(value))
	}
	ratio = num.Clamp(value*f.inverseScale(), 1)
	a.addToOffsets(f, -ratio)
	return ratio
}

// patience is the number of large values after which a feature starts afresh. It grows with
// the root of the events behind the weight, which its stepsize shows. In the full-covariance block,
// a feature that has its twins there keeps a large stepsize, so the stream's age stands in.
func (a *adaptive) patience(f *feature) int {
	const eventsPerPrecision = 4 // for log loss, at best
	events := float64(a.events)
	if f.slot == 0 {
		least := priors[bold]
		for k := range a.outputs {
			least = min(least, float64(a.coordinates(f)[k].stepsize[bold]))
		}
		events = min(events, eventsPerPrecision/least)
	}
	return 2 + int(min(math.Sqrt(events)/2, maxJumps-2))
}

// judgeSize updates the outlier state with a value's size in scales, and reports whether
// the feature has to start afresh.
func (f *feature) judgeSize(size float64, patience int) (afresh bool) {
	suspect := f.outlierState >= jumped && f.outlierState != untried
	switch {
	case f.outlierState == untried && patience <= trialPatience && (size > maxGrowth || size < 1.0/maxGrowth):
		return true
	case suspect && size > headroom:
		f.outlierState++
		return int(f.outlierState-jumped)+1 >= patience
	case suspect && f.outlierState > jumped:
		f.outlierState--
	case size > jump:
		f.outlierState = jumped
	case size < farBelow && f.outlierState < maxSmallRun:
		f.outlierState++
	default:
		f.outlierState = 0
	}
	return f.outlierState == maxSmallRun
}

// rescaleMatters reports whether normalize has taken much out of a score. The event then
// shows which expert suffers most from a stray value, and not which one predicts best.
func (a *adaptive) rescaleMatters() bool {
	limit := a.typicalError()
	return slices.ContainsFunc(a.offsets, func(offset num.Vector) bool { return !offset.Within(-limit, limit) })
}

// typicalError is the size of a score's typical error.
func (a *adaptive) typicalError() float64 {
	if a.selection.regression && !a.logLink {
		return a.labels.spread
	}
	return 1
}

func (a *adaptive) addToOffsets(f *feature, ratio float64) {
	for k := range a.offsets {
		for i, weight := range a.weight(f, k) {
			a.offsets[k][i] = num.Clamp(math.FMA(weight, ratio, a.offsets[k][i]), maxWeight*maxRatio)
		}
	}
}

// restart makes a feature as good as new, at the scale of the given value.
func (a *adaptive) restart(f *feature, value float64) {
	f.setInverseScale(inverseScaleOf(value))
	f.outlierState = 0
	if f.slot != 0 {
		a.covariance.restart(int(f.slot - 1))
		return
	}
	for k := range a.outputs {
		a.coordinates(f)[k] = coordinate{stepsize: priors.Narrow()}
	}
}

// grow raises a feature's scale.
func (a *adaptive) grow(f *feature, inverseScale float64) {
	growth, typicalError := f.inverseScale()/inverseScale, a.typicalError()
	f.setInverseScale(inverseScale)
	if f.slot != 0 {
		a.covariance.grow(int(f.slot-1), growth, typicalError)
		return
	}
	for k := range a.outputs {
		c := &a.coordinates(f)[k]
		for i := range c.weight {
			factor := stretch(growth, c.weight[i], typicalError, float64(c.stepsize[i]), priors[i])
			c.weight[i] = num.Clamp(c.weight[i]*factor, maxWeight)
			c.stepsize[i] = min(c.stepsize[i]*float32(factor*factor), maxStepsize)
		}
	}
}

// proof is the squared number of standard errors at which a weight is half proven.
const proof = 25

// stretch is the factor on a weight, and twice on its stepsize, when its scale
// grows. In raw units both stay if the factor is the growth. They shrink until the
// stepsize is no more than a new feature's, except as far as the weight is proven:
// a stepsize is also its weight's variance, in units of the noise's.
func stretch(growth, weight, typicalError, stepsize, prior float64) float64 {
	if stepsize <= 0 {
		return growth
	}
	proven := 0.0
	if weight != 0 {
		proven = 1 / (1 + float64(proof*stepsize*(typicalError/weight)*(typicalError/weight)))
	}
	return max(1, growth*proven, min(growth, math.Sqrt(prior/stepsize)))
}
