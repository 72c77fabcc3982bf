package model

import "slices"

// leap is the growth of a scale beyond which what was learned before and after cannot be added up.
const leap = 8

// align brings a feature and its changes to one scale. Across a leap, or a fall in
// scale, only the shards that have made it count, with their rows in place of their
// changes. It reports whether there was one.
func (a *adaptive) align(f *feature, changes []rowChange) (leapt bool) {
	agreed := true
	for _, c := range changes {
		agreed = agreed && c.now.unitBits == f.unitBits && c.base.unitBits == f.unitBits && c.now.doubt == f.doubt
	}
	if agreed {
		return false
	}

	unit, doubt := chooseScale(f, changes)
	near := func(f *feature) bool { return f.unitBits == 0 || f.unit() >= unit && f.unit() <= leap*unit }
	if !near(f) {
		leader := changes[slices.IndexFunc(changes, func(c rowChange) bool { return c.now.unit() == unit })].now
		f.setUnit(unit)
		for k, c := range a.coordinates(leader) {
			for i := range c.stepsize {
				c.stepsize[i] = min(c.stepsize[i], f.stepsizeLimit())
			}
			a.coordinates(f)[k] = c
		}
	}
	a.convert(f, unit)
	f.doubt = doubt
	for n := range changes {
		c := &changes[n]
		if !near(c.now) {
			c.now, c.base = f, f
		} else if !near(c.base) {
			c.base, leapt = f, true
		}
		a.convert(c.now, unit)
		a.convert(c.base, unit)
	}
	return leapt
}

// chooseScale returns the largest scale, as one learner would have it. One that a
// shard has given up for a smaller does not count, nor one that may be a stray value's.
func chooseScale(f *feature, changes []rowChange) (unit float64, doubt uint8) {
	shrunk := func(c rowChange) bool { return c.base.unitBits != 0 && c.now.unit() > c.base.unit() }
	anyShrunk := false
	for _, c := range changes {
		anyShrunk = anyShrunk || shrunk(c)
	}
	if !anyShrunk {
		unit, doubt = f.unit(), f.doubt
	}
	heard, tried := false, false // whether doubt is a shard's, and whether the sizes differ
	for _, c := range changes {
		switch own := c.now.unit(); {
		case anyShrunk && !shrunk(c):
		case unit == 0, own > unit*maxGrowth && doubt == untried, own < unit/maxGrowth && c.now.doubt != untried:
			unit, doubt, heard, tried = own, c.now.doubt, true, false
		case own == unit && heard:
			doubt = min(doubt, c.now.doubt)
		case own <= unit && own >= unit/maxGrowth:
			tried = tried || own != unit || doubt != untried
			unit, doubt, heard = own, c.now.doubt, true
		case own > unit && own <= unit*maxGrowth:
			tried = true
		}
	}
	if tried && doubt == untried {
		doubt = 0
	}
	return unit, doubt
}

// convert is grow for a whole row. An empty one gets the first stepsizes.
func (a *adaptive) convert(f *feature, unit float64) {
	growth, noise := f.unit()/unit, a.noise()
	if growth == 1 {
		return
	}
	f.setUnit(unit)
	firsts := priors
	if f.seat != 0 {
		firsts.scale(seatFactor)
	}
	for k := range a.outputs {
		c := &a.coordinates(f)[k]
		if growth == 0 {
			*c = coordinate{stepsize: firsts.narrow()}
			continue
		}
		for i, first := range firsts {
			factor := stretch(growth, c.weight[i], noise, float64(c.stepsize[i]), first)
			c.weight[i] = clamp(c.weight[i]*factor, maxWeight)
			c.stepsize[i] = min(c.stepsize[i]*float32(factor*factor), f.stepsizeLimit())
		}
	}
}

// stepsizeLimit is that of a row that has stood up.
func (f *feature) stepsizeLimit() float32 {
	if f.seat != 0 {
		return maxRowStepsize
	}
	return maxStepsize
}
