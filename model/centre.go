package model

import "math"

// centres holds the values that are taken off some features before they are scaled.
// The matrix block's bias is then the score at those values, and laneBias gives the
// one that followers need.
type centres struct {
	sideTable[float64]
	// epoch counts the changes that a merged model has made to them.
	epoch uint64
	// proposed holds the ranges of the features that a shard would centre.
	proposed sideTable[valueRange]
}

const (
	// A feature is centred when its mean is this many times the width of its usual
	// range from 0. The matrix block learns about a smaller offset by itself.
	farInMatrix, farOutside = 3, 0.125
	// Past tooFar widths, a score would lose its digits in the bias.
	tooFar    = 1e10
	maxCentre = 1e150
	// shiftStepsize is added to the bias's stepsize when a centre moves.
	shiftStepsize = 0.1
)

// valueRange is where a feature's values lie, but for strays.
type valueRange struct{ low, high, mean float64 }

func (r *valueRange) state(c *codec) {
	c.float(&r.low)
	c.float(&r.high)
	c.float(&r.mean)
}

// needsCentre reports whether a feature with that range is learned better with its mean taken off.
func (a *adaptive) needsCentre(row int, r valueRange) bool {
	far := farOutside
	if featureAt(&a.table.row(row)[0]).seat != 0 {
		far = farInMatrix
	}
	width, size := r.high-r.low, math.Abs(r.mean)
	return a.matrix.hasBias && a.centres.at(row) == nil && len(a.centres.entries) < maxSideEntries &&
		width > minScale && size > far*width && size < min(tooFar*width, maxCentre)
}

// subtractCentres takes the centres off the terms' values. A centred feature that
// the event lacks has the value 0, so it gets a term after the others.
func (a *adaptive) subtractCentres(terms []term) []term {
	missing := len(a.centres.entries)
	if missing == 0 {
		return terms
	}
	var present [maxSideEntries / 64]uint64
	for n := range terms {
		if t := &terms[n]; t.index < len(a.centres.places) {
			if place := int(a.centres.places[t.index]) - 1; place >= 0 {
				t.value -= a.centres.entries[place].value
				present[place/64] |= 1 << (place % 64)
				missing--
			}
		}
	}
	for place := 0; missing > 0; place++ {
		if e := &a.centres.entries[place]; present[place/64]>>(place%64)&1 == 0 {
			terms, missing = append(terms, term{&a.table.edit(e.row)[0], -e.value, e.row}), missing-1
		}
	}
	return terms
}

// laneBias returns one output's bias for values as events carry them.
func (a *adaptive) laneBias(output int) (bias lanes) {
	if a.matrix.hasBias {
		bias = a.matrix.outputs[output].weights[0]
	}
	for _, e := range a.centres.entries {
		f := featureAt(&a.table.row(e.row)[0])
		shift := clamp(e.value*f.unit(), maxRatio)
		for i, weight := range a.weight(f, output) {
			bias[i] = clamp(math.FMA(-weight, shift, bias[i]), maxWeight*maxRatio)
		}
	}
	return bias
}

// reframe gives a feature a new centre, which may be 0, and a new scale. Scores stay as they
// are, but the weight gets the stepsize of a new one, as little is known at that scale.
func (a *adaptive) reframe(row int, centre, scale float64) {
	f, moved := featureAt(&a.table.edit(row)[0]), centre
	if old := a.centres.at(row); old != nil {
		moved -= *old
	}
	if centre != 0 {
		a.centres.put(a.table, row, centre)
	} else {
		a.centres.remove(row)
	}
	shift, unit := clamp(moved*f.unit(), maxRatio), unitOf(scale)
	for k := range a.outputs {
		c := coordinate{stepsize: priors.narrow()}
		for i, weight := range a.weight(f, k) {
			c.weight[i] = clamp(weight*min(f.unit()/unit, maxRatio), maxWeight)
		}
		if a.matrix.hasBias {
			a.matrix.shiftBias(k, int(f.seat)-1, a.weight(f, k), shift)
		}
		if f.seat != 0 {
			a.matrix.set(int(f.seat-1), k, c, seatFactor)
		} else {
			a.coordinates(f)[k] = c
		}
	}
	f.setUnit(unit)
	f.doubt = 0
}

// shiftBias adds shift times a feature's weight to the bias, and gives it a new stepsize. The
// old one knew the sum of the two, at most. The seat is negative if the feature has none.
func (b *matrixBlock) shiftBias(output, seat int, weight *lanes, shift float64) {
	m := &b.outputs[output]
	for i := range weight {
		m.weights[0][i] = clamp(math.FMA(weight[i], shift, m.weights[0][i]), maxWeight)
	}
	if seat > 0 && math.Abs(shift) <= jump {
		for i, own := range m.at(seat, seat) {
			m.at(0, 0)[i] += float64(shift * math.FMA(shift, own, float64(2*m.at(seat, 0)[i])))
			for j := 1; j < len(b.names); j++ {
				m.at(j, 0)[i] += float64(shift * m.at(j, seat)[i])
			}
		}
	}
	for i := range weight {
		m.at(0, 0)[i] += shiftStepsize
	}
}

func (s *centres) state(c *codec) {
	c.uint(&s.epoch)
	s.sideTable.state(c, func(centre *float64, c *codec) { c.within(centre, -maxCentre, maxCentre) })
	s.proposed.state(c, (*valueRange).state)
}
