package model

import (
	"bytes"
	"cmp"
	"slices"
)

// Now and then a census counts how many events carry each feature, to decide
// who sits in the matrix block. The first one starts with the stream.
const (
	censusPeriod = 2048
	censusEvents = 64
	// The counts, out of censusEvents, at which a feature takes and loses a seat.
	joinCount, leaveCount = censusEvents / 2, censusEvents / 4
	// indicatorWait is how many events measurements get to show that they vary,
	// and to take their seats first.
	indicatorWait = 3
	// youth is how long indicators keep seats. Later those would cost time and gain nothing.
	youth = 16 * censusPeriod
	// trustInMean shrinks a guess at a feature's mean that rests on one value.
	trustInMean = 0.75
)

// takeCensus counts an event's features, seats those that most events carry
// and, on the last event of a census, unseats those that have become rare.
func (a *adaptive) takeCensus(terms []term) {
	census, counted := uint8(a.events/censusPeriod), int(a.events%censusPeriod)+1
	needed := joinCount
	if a.events < censusEvents { // a stream's first events count most, so they do not wait
		needed = min(needed, counted/2+1)
	}
	young := a.events < youth
	a.candidates = a.candidates[:0]
	for _, t := range terms {
		f := featureAt(t.first)
		if f.census != census {
			f.census, f.count = census, 0
		}
		if f.count++; int(f.count) >= min(needed, profileCount) && f.varies(t.value) {
			a.startProfile(t.index)
		}
		if int(f.count) >= needed && f.seat == 0 && len(a.matrix.names) < a.seats && (f.varies(t.value) || f.unitBits != 0 && counted > indicatorWait && young) {
			a.candidates = append(a.candidates, t)
		}
	}
	slices.SortFunc(a.candidates, a.seatOrder)
	for _, t := range a.candidates[:min(len(a.candidates), a.seats-len(a.matrix.names))] {
		f := featureAt(t.first)
		if !f.varies(t.value) {
			a.seat(f, a.table.name(t.index), 1)
			continue
		}
		a.seat(f, a.table.name(t.index), seatFactor)
		a.matrix.centre(int(f.seat-1), clamp(t.value*f.unit(), 1)*trustInMean*float64(f.count)/float64(counted))
	}

	if counted == censusEvents {
		for seat := len(a.matrix.names) - 1; seat >= a.matrix.firstFeature(); seat-- {
			if f := a.seated(seat); f.census != census || f.count < leaveCount || f.doubt == untried && !young {
				a.unseat(f)
			}
		}
	}
}

// seatOrder puts measurements before indicators, which gain less from a seat,
// then the commoner first, and then goes by name.
func (a *adaptive) seatOrder(s, t term) int {
	rank := func(t term) int {
		if featureAt(t.first).varies(t.value) {
			return 0
		}
		return 1
	}
	return cmp.Or(
		cmp.Compare(rank(s), rank(t)),
		cmp.Compare(featureAt(t.first).count, featureAt(s.first).count),
		bytes.Compare(a.table.name(s.index), a.table.name(t.index)),
	)
}

// seated returns the feature in a seat, for writing.
func (a *adaptive) seated(seat int) *feature {
	return featureAt(&a.table.edit(a.table.find([]byte(a.matrix.names[seat])))[0])
}

func (a *adaptive) seat(f *feature, name []byte, factor float64) {
	a.matrix.names = append(a.matrix.names, string(name))
	f.seat = uint8(len(a.matrix.names))
	for k, c := range a.coordinates(f) {
		a.matrix.set(int(f.seat-1), k, c, factor)
	}
	clear(a.coordinates(f))
}

func (a *adaptive) unseat(f *feature) {
	seat, last := int(f.seat-1), len(a.matrix.names)-1
	for k := range a.outputs {
		c, m := &a.coordinates(f)[k], &a.matrix.outputs[k]
		c.weight = m.weights[seat]
		for i, stepsize := range m.at(seat, seat) {
			c.stepsize[i] = float32(min(max(stepsize, 0), priors[i]))
		}
	}
	a.seated(last).seat = f.seat
	f.seat = 0
	a.matrix.remove(seat)
}
