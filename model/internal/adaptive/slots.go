package adaptive

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// Now and then a frequency sample counts how many events carry each feature, to decide
// which are in the full-covariance block. The first one starts with the stream.
const (
	frequencyPeriod = 2048
	frequencyEvents = 64
	// The counts, out of frequencyEvents, at which a feature takes and loses a slot.
	joinCount, leaveCount = frequencyEvents / 2, frequencyEvents / 4
	// indicatorWait is how many events measurements get to show that they vary,
	// and to take their slots first.
	indicatorWait = 3
	// indicatorLife is how long indicators keep slots. Later those would cost time and gain nothing.
	indicatorLife = 16 * frequencyPeriod
	// trustInMean shrinks a guess at a feature's mean that rests on one value.
	trustInMean = 0.75
)

// sampleFrequencies counts an event's features, gives slots to those that most events carry
// and, on the last event of a frequency sample, frees the slots of those that have become rare.
func (a *adaptive) sampleFrequencies(terms []table.Term) {
	sample, counted := uint8(a.events/frequencyPeriod), int(a.events%frequencyPeriod)+1
	needed := joinCount
	if a.events < frequencyEvents { // a stream's first events count most, so they do not wait
		needed = min(needed, counted/2+1)
	}
	young := a.events < indicatorLife
	a.candidates = a.candidates[:0]
	for _, t := range terms {
		f := featureAt(t.First)
		if f.sample != sample {
			f.sample, f.count = sample, 0
		}
		if f.count++; int(f.count) >= min(needed, profileCount) && (f.varies(t.Value) || f.inverseScaleBits != 0 && t.Value != 1) { // the scale hides a tiny spread
			a.startProfile(t.Index)
		}
		if int(f.count) >= needed && f.slot == 0 && len(a.covariance.names) < a.slots && (f.varies(t.Value) || f.inverseScaleBits != 0 && counted > indicatorWait && young) {
			a.candidates = append(a.candidates, t)
		}
	}
	slices.SortFunc(a.candidates, a.slotOrder)
	for _, t := range a.candidates[:min(len(a.candidates), a.slots-len(a.covariance.names))] {
		f := featureAt(t.First)
		if !f.varies(t.Value) {
			a.giveSlot(f, a.table.Name(t.Index), 1)
			continue
		}
		a.giveSlot(f, a.table.Name(t.Index), slotFactor)
		a.covariance.centre(int(f.slot-1), num.Clamp(t.Value*f.inverseScale(), 1)*trustInMean*float64(f.count)/float64(counted))
	}

	if counted == frequencyEvents {
		for slot := len(a.covariance.names) - 1; slot >= a.covariance.firstFeature(); slot-- {
			if f := a.inSlot(slot); f.sample != sample || f.count < leaveCount || f.outlierState == untried && !young {
				a.freeSlot(f)
			}
		}
	}
}

// slotOrder puts measurements before indicators, which gain less from a slot,
// then the commoner first, and then goes by name.
func (a *adaptive) slotOrder(s, t table.Term) int {
	rank := func(t table.Term) int {
		if featureAt(t.First).varies(t.Value) {
			return 0
		}
		return 1
	}
	return cmp.Or(
		cmp.Compare(rank(s), rank(t)),
		cmp.Compare(featureAt(t.First).count, featureAt(s.First).count),
		bytes.Compare(a.table.Name(s.Index), a.table.Name(t.Index)),
	)
}

// inSlot returns the feature in a slot, for writing.
func (a *adaptive) inSlot(slot int) *feature {
	return featureAt(&a.table.Edit(a.table.Find([]byte(a.covariance.names[slot])))[0])
}

func (a *adaptive) giveSlot(f *feature, name []byte, factor float64) {
	a.covariance.names = append(a.covariance.names, string(name))
	f.slot = uint8(len(a.covariance.names))
	for k, c := range a.coordinates(f) {
		a.covariance.set(int(f.slot-1), k, c, factor)
	}
	clear(a.coordinates(f))
}

func (a *adaptive) freeSlot(f *feature) {
	slot, last := int(f.slot-1), len(a.covariance.names)-1
	for k := range a.outputs {
		c, m := &a.coordinates(f)[k], &a.covariance.outputs[k]
		c.weight = m.weights[slot]
		for i, stepsize := range m.at(slot, slot) {
			c.stepsize[i] = float32(min(max(stepsize, 0), priors[i]))
		}
	}
	a.inSlot(last).slot = f.slot
	f.slot = 0
	a.covariance.remove(slot)
}
