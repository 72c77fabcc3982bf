package adaptive

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// rowChange is what one shard has made of a feature. Both rows are whole, even if
// the feature is in the full-covariance block.
type rowChange struct {
	now, base *feature
	// processNoise is the most that process noise can have added to a stepsize in between.
	processNoise *num.Vector
}

// collinearityOf estimates how many features stand in for each other in an event with
// that many terms. A stepsize knows only its own feature's evidence, so an error
// that n features share is corrected n times faster than their stepsizes show.
// The factor keeps a merge stable even if all the terms are one and the same.
func collinearityOf(terms float64, shards int) float64 {
	return max(2, terms*(1-1/float64(shards))/3)
}

// combine adds the shards' changes to a feature. Changes that rest on little
// evidence add up, as they would in one learner. Where each shard had enough to
// settle the weight alone, they are averaged, weighted by that evidence. So they
// are after a jump of scale, which each shard has made up for by itself.
func (a *adaptive) combine(f *feature, changes []rowChange, collinearity float64, didJump bool) {
	if len(changes) == 0 {
		return
	}
	perChange, prior := 1/float64(len(changes)), 1.0
	if didJump {
		prior = float64(len(changes))
	}
	for k := range a.outputs {
		var moved, shares, gained, lost num.Vector
		own := &a.coordinates(f)[k]
		for _, c := range changes {
			now, base := &a.coordinates(c.now)[k], &a.coordinates(c.base)[k]
			for i := range moved {
				stepsize, was := atLeast(float64(now.stepsize[i]), leastStepsize), atLeast(float64(base.stepsize[i]), leastStepsize)
				precision := 1 / stepsize
				// The gain in precision, as a multiple of what process noise had left.
				evidence := atLeast(float64(atMost(was+c.processNoise[i], maxStepsize)*precision)-1, 0)
				share := float64(collinearity * evidence)
				// A change counts less if more is known by now than the shard knew.
				stale := 1.0
				if known := float64(own.stepsize[i]); known < was {
					stale = known / was
				}
				moved[i] += float64(stale * (1 + share) * (now.weight[i] - base.weight[i]))
				shares[i] += share
				if stepsize < was {
					gained[i] += precision - 1/was
				} else {
					lost[i] += stepsize - was
				}
			}
		}
		for i := range moved {
			own.weight[i] = num.Clamp(own.weight[i]+moved[i]/(prior+shares[i]), maxWeight)
			stepsize := float64(own.stepsize[i])
			own.stepsize[i] = float32(atMost(stepsize/math.FMA(stepsize, gained[i], 1)+float64(lost[i]*perChange), maxStepsize))
		}
	}
}

// atLeast and atMost are max and min for a limit that is seldom reached, where those take several times as long.
func atLeast(x, limit float64) float64 {
	if x < limit {
		return limit
	}
	return x
}

func atMost(x, limit float64) float64 {
	if x > limit {
		return limit
	}
	return x
}

// leastStepsize keeps a precision finite.
const leastStepsize = 1e-30

var noProcessNoise num.Vector

// carry adds a shard's own change to the merged row that it adopts.
func (a *adaptive) carry(f *feature, c rowChange) {
	if f.slot == 0 {
		c.processNoise = &noProcessNoise
		a.combine(f, []rowChange{c}, 0, false)
		return
	}
	for k := range a.outputs { // the stepsizes are the matrix's
		weight := &a.coordinates(f)[k].weight
		for i := range weight {
			weight[i] = num.Clamp(weight[i]+a.coordinates(c.now)[k].weight[i]-a.coordinates(c.base)[k].weight[i], maxWeight)
		}
	}
}
