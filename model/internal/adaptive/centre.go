package adaptive

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// centres holds the values that are taken off some features before they are scaled.
// The full-covariance block's bias is then the score at those values, and expertBias gives the
// one that followers need.
type centres struct {
	table.Side[float64]
	// epoch counts the changes that a merged model has made to them.
	epoch uint64
	// proposed holds the ranges of the features that a shard would centre.
	proposed table.Side[valueRange]
}

const (
	// A feature is centred when its mean is this many times the width of its usual
	// range from 0. The full-covariance block learns about a smaller offset by itself.
	farInMatrix, farOutside = 3, 0.125
	// Past tooFar widths, a score would lose its digits in the bias.
	tooFar    = 1e10
	maxCentre = 1e150
	// shiftStepsize is added to the bias's stepsize when a centre moves.
	shiftStepsize = 0.1
)

// valueRange is where a feature's values lie, but for strays.
type valueRange struct{ low, high, mean float64 }

func (r *valueRange) state(c *num.Codec) {
	c.Float(&r.low)
	c.Float(&r.high)
	c.Float(&r.mean)
}

// needsCentre reports whether a feature with that range is learned better with its mean taken off.
func (a *adaptive) needsCentre(row int, r valueRange) bool {
	far := farOutside
	if featureAt(&a.table.Row(row)[0]).slot != 0 {
		far = farInMatrix
	}
	width, size := r.high-r.low, math.Abs(r.mean)
	return a.covariance.hasBias && a.centres.At(row) == nil && len(a.centres.Entries) < table.MaxSideEntries &&
		width > minScale && size > far*width && size < min(tooFar*width, maxCentre)
}

// subtractCentres takes the centres off the terms' values. A centred feature that
// the event lacks has the value 0, so it gets a term after the others.
func (a *adaptive) subtractCentres(terms []table.Term) []table.Term {
	missing := len(a.centres.Entries)
	if missing == 0 {
		return terms
	}
	var present [table.MaxSideEntries / 64]uint64
	for n := range terms {
		if t := &terms[n]; t.Index < len(a.centres.Places) {
			if place := int(a.centres.Places[t.Index]) - 1; place >= 0 {
				t.Value -= a.centres.Entries[place].Value
				present[place/64] |= 1 << (place % 64)
				missing--
			}
		}
	}
	for place := 0; missing > 0; place++ {
		if e := &a.centres.Entries[place]; present[place/64]>>(place%64)&1 == 0 {
			terms, missing = append(terms, table.Term{First: &a.table.Edit(e.Row)[0], Value: -e.Value, Index: e.Row}), missing-1
		}
	}
	return terms
}

// expertBias returns one output's bias for values as events carry them.
func (a *adaptive) expertBias(output int) (bias num.Vector) {
	if a.covariance.hasBias {
		bias = a.covariance.outputs[output].weights[0]
	}
	for _, e := range a.centres.Entries {
		f := featureAt(&a.table.Row(e.Row)[0])
		shift := num.Clamp(e.Value*f.inverseScale(), maxRatio)
		for i, weight := range a.weight(f, output) {
			bias[i] = num.Clamp(math.FMA(-weight, shift, bias[i]), maxWeight*maxRatio)
		}
	}
	return bias
}

// reframe gives a feature a new centre, which may be 0, and a new scale. Scores stay as they
// are, but the weight gets the stepsize of a new one, as little is known at that scale.
func (a *adaptive) reframe(row int, centre, scale float64) {
	f, moved := featureAt(&a.table.Edit(row)[0]), centre
	if old := a.centres.At(row); old != nil {
		moved -= *old
	}
	if centre != 0 {
		a.centres.Put(a.table, row, centre)
	} else {
		a.centres.Remove(row)
	}
	shift, inverseScale := num.Clamp(moved*f.inverseScale(), maxRatio), inverseScaleOf(scale)
	for k := range a.outputs {
		c := coordinate{stepsize: priors.Narrow()}
		for i, weight := range a.weight(f, k) {
			c.weight[i] = num.Clamp(weight*min(f.inverseScale()/inverseScale, maxRatio), maxWeight)
		}
		if a.covariance.hasBias {
			a.covariance.shiftBias(k, int(f.slot)-1, a.weight(f, k), shift)
		}
		if f.slot != 0 {
			a.covariance.set(int(f.slot-1), k, c, slotFactor)
		} else {
			a.coordinates(f)[k] = c
		}
	}
	f.setInverseScale(inverseScale)
	f.outlierState = 0
}

// shiftBias adds shift times a feature's weight to the bias, and gives it a new stepsize. The
// old one knew the sum of the two, at most. The slot is negative if the feature has none.
func (b *covarianceBlock) shiftBias(output, slot int, weight *num.Vector, shift float64) {
	m := &b.outputs[output]
	for i := range weight {
		m.weights[0][i] = num.Clamp(math.FMA(weight[i], shift, m.weights[0][i]), maxWeight)
	}
	if slot > 0 && math.Abs(shift) <= jump {
		for i, own := range m.at(slot, slot) {
			m.at(0, 0)[i] += float64(shift * math.FMA(shift, own, float64(2*m.at(slot, 0)[i])))
			for j := 1; j < len(b.names); j++ {
				m.at(j, 0)[i] += float64(shift * m.at(j, slot)[i])
			}
		}
	}
	for i := range weight {
		m.at(0, 0)[i] += shiftStepsize
	}
}

func (s *centres) state(c *num.Codec) {
	c.Uint(&s.epoch)
	s.State(c, func(centre *float64, c *num.Codec) { c.Within(centre, -maxCentre, maxCentre) })
	s.proposed.State(c, (*valueRange).state)
}
