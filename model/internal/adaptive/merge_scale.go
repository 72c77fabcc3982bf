package adaptive

import (
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// scaleJump is the growth of a scale beyond which what was learned before and after cannot be added up.
const scaleJump = 8

// align brings a feature and its changes to one scale. Across a jump, or a fall in
// scale, only the shards that have made it count, with their rows in place of their
// changes. It reports whether there was one.
func (a *adaptive) align(f *feature, changes []rowChange) (didJump bool) {
	a.alignInherited(f, changes)
	agreed := true
	for _, c := range changes {
		agreed = agreed && c.now.inverseScaleBits == f.inverseScaleBits && c.base.inverseScaleBits == f.inverseScaleBits && c.now.outlierState == f.outlierState
	}
	if agreed {
		return false
	}

	inverseScale, outlierState := chooseScale(f, changes)
	near := func(f *feature) bool {
		return f.inverseScaleBits == 0 || f.inverseScale() >= inverseScale && f.inverseScale() <= scaleJump*inverseScale
	}
	if !near(f) {
		leader := changes[slices.IndexFunc(changes, func(c rowChange) bool { return c.now.inverseScale() == inverseScale })].now
		f.setInverseScale(inverseScale)
		for k, c := range a.coordinates(leader) {
			for i := range c.stepsize {
				c.stepsize[i] = min(c.stepsize[i], f.stepsizeLimit())
			}
			a.coordinates(f)[k] = c
		}
	}
	a.convert(f, inverseScale)
	f.outlierState = outlierState
	for n := range changes {
		c := &changes[n]
		if !near(c.now) {
			c.now, c.base = f, f
		} else if !near(c.base) {
			c.base, didJump = f, true
		}
		a.convert(c.now, inverseScale)
		a.convert(c.base, inverseScale)
	}
	return didJump
}

// chooseScale returns the largest scale, as one learner would have it. One that a
// shard has given up for a smaller does not count, nor one that may be a stray value's.
func chooseScale(f *feature, changes []rowChange) (inverseScale float64, outlierState uint8) {
	shrunk := func(c rowChange) bool {
		return c.base.inverseScaleBits != 0 && c.now.inverseScale() > c.base.inverseScale()
	}
	anyShrunk := false
	for _, c := range changes {
		anyShrunk = anyShrunk || shrunk(c)
	}
	if !anyShrunk {
		inverseScale, outlierState = f.inverseScale(), f.outlierState
	}
	heard, tried := false, false // whether the outlier state is a shard's, and whether the sizes differ
	for _, c := range changes {
		switch own := c.now.inverseScale(); {
		case anyShrunk && !shrunk(c):
		case inverseScale == 0, own > inverseScale*maxGrowth && outlierState == untried, own < inverseScale/maxGrowth && c.now.outlierState != untried:
			inverseScale, outlierState, heard, tried = own, c.now.outlierState, true, false
		case own == inverseScale && heard:
			outlierState = min(outlierState, c.now.outlierState)
		case own <= inverseScale && own >= inverseScale/maxGrowth:
			tried = tried || own != inverseScale || outlierState != untried
			inverseScale, outlierState, heard = own, c.now.outlierState, true
		case own > inverseScale && own <= inverseScale*maxGrowth:
			tried = true
		}
	}
	if tried && outlierState == untried {
		outlierState = 0
	}
	return inverseScale, outlierState
}

// convert is grow for a whole row. An empty one gets the first stepsizes.
func (a *adaptive) convert(f *feature, inverseScale float64) {
	growth, typicalError := f.inverseScale()/inverseScale, a.typicalError()
	if growth == 1 {
		return
	}
	f.setInverseScale(inverseScale)
	firsts := priors
	if f.slot != 0 {
		firsts.Scale(slotFactor)
	}
	for k := range a.outputs {
		c := &a.coordinates(f)[k]
		if growth == 0 {
			*c = coordinate{stepsize: firsts.Narrow()}
			continue
		}
		for i, first := range firsts {
			factor := stretch(growth, c.weight[i], typicalError, float64(c.stepsize[i]), first)
			c.weight[i] = num.Clamp(c.weight[i]*factor, maxWeight)
			c.stepsize[i] = min(c.stepsize[i]*float32(factor*factor), f.stepsizeLimit())
		}
	}
}

// stepsizeLimit is that of a row that has been unpacked.
func (f *feature) stepsizeLimit() float32 {
	if f.slot != 0 {
		return maxRowStepsize
	}
	return maxStepsize
}
