package adaptive

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// A published model has weights, but neither scales nor stepsizes. A learner that goes on from one finds
// a feature's scale from its first values, and keeps the weight as it is in raw units meanwhile. The
// wait for the first value tells how common the feature is, and so how much evidence its weight rests on.
const (
	// These outlier states mark such a feature.
	inheritedVarying = 252
	inheritedSteady  = 253 // only one size of value has been seen
	inheritedUnseen  = 254 // its scale is 1, and its drift-tracking stepsize is 1 over the model's events

	// settlingEvents is how long scales are found in that way.
	settlingEvents = frequencyPeriod
	// strayEffect is the part of a score, in nats or in labels' sizes, past which a jump in a value is not followed.
	strayEffect = 30
	// An event tells a regression this many times what it tells a classifier.
	regressionTrust = 10
)

var (
	// inheritedTrust is the precision that each expert gains from one event behind a classifier's weight. The
	// cautious one all but keeps the weights, and model selection finds out whether they suit the stream.
	inheritedTrust = num.Vector{cautious: 10, ordinary: 0.1, bold: 0.03, drifting: 0.03}
	// leastWait is added to the wait for a feature, as the first events carry rare ones too.
	leastWait = num.Vector{cautious: 1, ordinary: 100, bold: 100, drifting: 100}
)

func (f *feature) inherited() bool {
	return f.outlierState >= inheritedVarying && f.outlierState <= inheritedUnseen
}

// Inherit implements method.Heir.
func (a *adaptive) Inherit(bias []float64, weights func(row int) []float64, events uint64) {
	behind := float64(max(events, 1))
	a.labels.count = inheritedLabels
	for k := 0; a.covariance.hasBias && k < a.outputs; k++ {
		c := coordinate{weight: num.Broadcast(num.Clamp(bias[k], maxWeight))}
		c.stepsize = a.inheritedStepsizes(biasPriors, num.Vector{}, behind)
		a.covariance.set(0, k, c, 1)
	}
	unseen := priors.Narrow() // by which eviction ranks them
	unseen[drifting] = float32(1 / behind)
	for i := range a.table.Len() {
		f := featureAt(&a.table.Row(i)[0])
		f.setInverseScale(1)
		f.outlierState = inheritedUnseen
		for k, weight := range weights(i) {
			a.coordinates(f)[k] = coordinate{num.Broadcast(num.Clamp(weight, maxWeight)), unseen}
		}
	}
}

// inheritedStepsizes returns those of a feature that is first seen now, in a model of that many events.
func (a *adaptive) inheritedStepsizes(firsts, weight num.Vector, events float64) num.Vector32 {
	if events /= float64(max(a.outputs/2, 1)); a.selection.regression {
		events *= regressionTrust
	}
	for i, first := range firsts {
		boost := min(math.FMA(weight[i]*a.selection.boost[i], weight[i], 1), maxBoost)
		firsts[i] = 1 / math.FMA(events*inheritedTrust[i]/(float64(a.events)+leastWait[i]), boost, 1/first)
	}
	return firsts.Narrow()
}

// settle is review for an inherited feature. It reports false for a stray value, which ends that state.
func (a *adaptive) settle(f *feature, value float64) bool {
	switch size := math.Abs(value * f.inverseScale()); {
	case f.outlierState == inheritedUnseen:
		a.rescaleInherited(f, value)
		f.outlierState = inheritedSteady
		for k := range a.outputs {
			c := &a.coordinates(f)[k]
			c.stepsize = a.inheritedStepsizes(priors, c.weight, 1/max(float64(c.stepsize[drifting]), leastStepsize))
		}
	case size > jump && a.largestEffect(f, size) > strayEffect*max(1, a.labels.high, -a.labels.low):
		f.outlierState = 0
		return false
	case !routine[untried].has(size):
		if f.outlierState = inheritedVarying; size > headroom {
			a.rescaleInherited(f, value)
		}
	}
	if a.events >= settlingEvents && f.outlierState == inheritedSteady {
		f.outlierState = untried
	} else if a.events >= settlingEvents {
		f.outlierState = 0
	}
	return true
}

func (a *adaptive) largestEffect(f *feature, size float64) (effect float64) {
	for k := range a.outputs {
		effect = max(effect, math.Abs(a.weight(f, k)[a.selection.serving])*size)
	}
	return effect
}

func (a *adaptive) rescaleInherited(f *feature, value float64) {
	inverseScale := inverseScaleOf(value)
	for k := range a.outputs {
		moveWeight(a.weight(f, k), f.inverseScale()/inverseScale)
	}
	f.setInverseScale(inverseScale)
}

// moveWeight follows a growth in scale. The cautious expert has kept close to the inherited weight, which stays
// the same in raw units. The others' steps away from it were made for values of the old scale, and do not grow.
func moveWeight(weight *num.Vector, growth float64) {
	inherited := weight[cautious]
	for i, own := range weight {
		weight[i] = num.Clamp(num.Clamp(inherited*growth, maxWeight)+float64((own-inherited)*min(growth, 1)), maxWeight)
	}
}

// alignInherited brings an unpacked feature and the shards' changes to it to the largest scale that
// one of them has found, if they are still looking for it. That is no jump, however far apart they are.
func (a *adaptive) alignInherited(f *feature, changes []rowChange) {
	if len(changes) == 0 || !f.inherited() && !slices.ContainsFunc(changes, func(c rowChange) bool { return c.base.inherited() }) {
		return
	}
	rows := []*feature{f}
	for _, c := range changes {
		rows = append(rows, c.now, c.base)
	}
	inverseScale := math.Inf(1)
	for _, row := range rows {
		if row.outlierState != inheritedUnseen && row.inverseScaleBits != 0 {
			inverseScale = min(inverseScale, row.inverseScale())
		}
	}
	for _, row := range rows {
		if row.inverseScaleBits == 0 || math.IsInf(inverseScale, 1) {
			continue
		}
		for k := range a.outputs {
			c := &a.coordinates(row)[k]
			if moveWeight(&c.weight, row.inverseScale()/inverseScale); row.outlierState == inheritedUnseen {
				c.stepsize = priors.Narrow()
			}
		}
		if row.setInverseScale(inverseScale); row.outlierState == inheritedUnseen {
			row.outlierState = inheritedSteady
		}
	}
}
