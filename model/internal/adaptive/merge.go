package adaptive

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// The adaptive method merges each feature by the evidence in its stepsizes
// (merge_rows.go), at one scale (merge_scale.go), and the full-covariance block as a whole
// (merge_covariance.go). Messages hold only the rows that have changed, and those in that block.

// peer is the sender of a message.
type peer struct {
	*adaptive
	// What check fills in.
	addedNoise num.Vector // see rowChange
	slotted    [maxSlots]feature
}

func peerOf(m *method.Message) *peer { return m.Sender.(*peer) }

func changeOf(m *method.Message, entry []float64) rowChange {
	return rowChange{featureAt(&entry[0]), featureAt(&entry[len(entry)/2]), &peerOf(m).addedNoise}
}

func (a *adaptive) Blank() method.Stateful {
	return &peer{adaptive: &adaptive{lossNeeds: a.lossNeeds, outputs: a.outputs, covariance: newCovarianceBlock(a.outputs, a.covariance.hasBias)}}
}

func (a *adaptive) BiasNumbers() []float64 {
	bias := make([]float64, a.outputs*len(num.Vector{}))
	for k := 0; a.covariance.hasBias && k < a.outputs; k++ {
		*biasOf(bias, k) = a.covariance.outputs[k].weights[0]
	}
	return bias
}

func biasOf(numbers []float64, output int) *num.Vector {
	return (*num.Vector)(numbers[output*len(num.Vector{}):])
}

func (a *adaptive) Merge(round []*method.Message, total uint64) *table.Set {
	var events, terms float64
	for _, m := range round {
		events, terms = events+float64(m.Events), terms+float64(m.Terms)
	}
	a.events = total
	a.mergeTuning(round, events)
	uncentred := a.dropCentres(round)
	otherCentres, agreeing := make([]map[string]bool, len(round)), []*method.Message(nil)
	for s, m := range round {
		if otherCentres[s] = a.centres.differing(&peerOf(m).centres); len(otherCentres[s]) == 0 {
			agreeing = append(agreeing, m)
		}
	}
	t, collinearity, slots := a.table, collinearityOf(terms/events, len(round)), a.covariance.names
	if len(agreeing) > 0 {
		slots = a.chooseSlots(agreeing)
	}

	// Entries of one feature are linked, so that its row is visited once.
	type link struct{ message, entry, next int32 }
	entries := 0
	for _, m := range round {
		entries += m.Len()
	}
	links, first := make([]link, 1, 1+entries), make([]int32, t.Len())
	for s, m := range round {
		for n, term := range m.Locate(t, float64(total)) {
			i := term.Index
			if i == len(first) {
				first = append(first, 0)
			}
			if len(otherCentres[s]) == 0 || !otherCentres[s][string(m.Name(n))] {
				links = append(links, link{int32(s), int32(n), first[i]})
				first[i] = int32(len(links) - 1)
			} else if featureAt(term.First).inverseScaleBits == 0 {
				uncentred[i] = 1
			}
		}
	}
	// These rows change even without an entry.
	const noEntry = -1
	for _, name := range a.Slots() {
		i := t.Find([]byte(name))
		first[i] = cmp.Or(first[i], noEntry)
	}
	for i, centre := range uncentred {
		if centre != 0 {
			first[i] = cmp.Or(first[i], noEntry)
		}
	}
	inMatrix := map[int]int{}
	for slot := a.covariance.firstFeature(); slot < len(slots); slot++ {
		inMatrix[t.Find([]byte(slots[slot]))] = slot
	}

	views := make([]matrixView, len(round))
	for s, m := range round {
		views[s] = matrixView{Message: m, changes: make([]rowChange, len(slots))}
	}
	var changes []rowChange
	changed := new(table.Set)
	for i, at := range first {
		if at == 0 {
			continue
		}
		changed.Add(i)
		changes = changes[:0]
		for n := at; n > 0; n = links[n].next {
			m := round[links[n].message]
			changes = append(changes, changeOf(m, m.Load(int(links[n].entry))))
		}
		f := featureAt(&t.Row(i)[0])
		if at == noEntry {
			*t.LastSeen(i) = float64(total) // Locate has done that for the others, and made them ready for writing
			if uncentred[i] != 0 {          // no shard says what its weight is without the centre
				f.inverseScaleBits = 0
				a.convert(f, inverseScaleOf(uncentred[i]))
			}
		}
		didJump := a.align(f, changes)
		slot, slotted := 0, false
		if f.slot != 0 || slices.ContainsFunc(changes, func(c rowChange) bool { return c.now.slot != 0 }) {
			slot, slotted = inMatrix[i]
		}
		if !slotted {
			a.combine(f, changes, collinearity, didJump)
			continue
		}
		for n, c := at, 0; n > 0; n, c = links[n].next, c+1 {
			v := &views[links[n].message]
			v.changes[slot] = changes[c]
			v.KeepLoaded()
		}
	}
	if len(agreeing) > 0 {
		a.mergeMatrix(slots, slices.DeleteFunc(views, func(v matrixView) bool { return !slices.Contains(agreeing, v.Message) }))
	} else {
		a.replaceBlock(&a.covariance)
	}
	a.addCentres(round, changed)
	return changed
}

// StartShard goes back to the start of a frequency sample, which cannot be joined halfway.
func (a *adaptive) StartShard() { a.events -= a.events % frequencyPeriod }

func (a *adaptive) Differs(row, base []float64) bool {
	return featureAt(&row[0]).slot != 0 || rowDiffers(row, base)
}

func rowDiffers(row, base []float64) bool {
	f, b := featureAt(&row[0]), featureAt(&base[0])
	var other uint64
	for k := featureWidth; k < len(row); k++ {
		other |= math.Float64bits(row[k]) ^ math.Float64bits(base[k])
	}
	return other != 0 || f.inverseScaleBits != b.inverseScaleBits || f.slot != b.slot
}

func (a *adaptive) Adopt(m *method.Message, f *method.ShardBase, events uint64) {
	t, merged, scratch := a.table, peerOf(m).adaptive, make([]float64, a.Width())
	var otherCentres map[string]bool // what a shard has learned under those is of no use
	recentred := f == nil || merged.centres.epoch != a.centres.epoch
	if recentred {
		otherCentres = a.centres.differing(&merged.centres)
	}
	for n, term := range m.Locate(t, float64(events)) {
		row := term.Row(len(scratch))
		if f == nil {
			m.LoadInto(row, n)
			continue
		}
		own, base := featureAt(term.First), t.Base(term.Index)
		sample, count := own.sample, own.count
		learned := t.Touched(term.Index) && rowDiffers(row, base) && !otherCentres[string(m.Name(n))]
		if learned {
			copy(scratch, row)
		}
		if m.LoadInto(row, n); learned { // its change moves along
			changes := [1]rowChange{{now: featureAt(&scratch[0]), base: featureAt(&base[0])}}
			a.align(own, changes[:])
			a.carry(own, changes[0])
		}
		m.LoadInto(base, n)
		own.sample, own.count = sample, count
	}
	if recentred {
		a.adoptCentres(&merged.centres)
	}
	if f == nil {
		a.events = events
	} else {
		now, base := a.BiasNumbers(), f.Bias
		f.Bias = merged.BiasNumbers()
		for k := 0; len(otherCentres) == 0 && k < a.outputs; k++ {
			for i := range len(num.Vector{}) {
				merged.covariance.outputs[k].weights[0][i] += biasOf(now, k)[i] - biasOf(base, k)[i]
			}
		}
	}
	a.replaceBlock(&merged.covariance)
	a.adoptTuning(merged)
}

func (a *adaptive) Check(m *method.Message) error {
	for i, processNoise := range peerOf(m).selection.processNoise {
		peerOf(m).addedNoise[i] = processNoise * float64(m.Events)
	}
	block := &peerOf(m).covariance
	count := 0
	for n := range m.Len() {
		entry := m.Load(n)
		f := featureAt(&entry[0])
		sound := f.inverseScaleBits != 0 && a.soundRow(f) && (len(entry) == a.Width() || a.soundRow(changeOf(m, entry).base))
		if sound && f.slot != 0 {
			if sound = block.holds(f, m.Name(n)) && peerOf(m).slotted[f.slot-1].slot == 0; sound {
				peerOf(m).slotted[f.slot-1], count = *f, count+1
			}
		}
		if !sound {
			return method.Unsound("feature", m.Name(n))
		}
	}
	names := slices.Sorted(slices.Values(block.features()))
	if len(slices.Compact(names)) != len(block.features()) {
		return errors.New("a feature has two slots")
	}
	return errors.Join(block.check(count), a.checkCentres(&peerOf(m).centres))
}

// soundRow checks a row that has been unpacked.
func (a *adaptive) soundRow(f *feature) bool {
	var weight uint64 // the largest bits, as those of sizes are in their order and those of NaNs beyond
	var stepsize uint32
	coordinates := a.coordinates(f)
	for k := range coordinates {
		w, s := &coordinates[k].weight, &coordinates[k].stepsize
		weight = max(weight, math.Float64bits(w[0])<<1, math.Float64bits(w[1])<<1, math.Float64bits(w[2])<<1, math.Float64bits(w[3])<<1)
		stepsize = max(stepsize, math.Float32bits(s[0]+0), math.Float32bits(s[1]+0), math.Float32bits(s[2]+0), math.Float32bits(s[3]+0)) // -0 becomes 0
	}
	sound := f.inverseScale() >= 0 && f.inverseScale() <= 1/minScale
	return sound && weight <= math.Float64bits(maxWeight)<<1 && stepsize <= math.Float32bits(f.stepsizeLimit())
}
