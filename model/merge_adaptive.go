package model

import (
	"errors"
	"math"
	"slices"
)

// The adaptive method merges each feature by the evidence in its stepsizes
// (merge_rows.go), at one scale (merge_scale.go), and the matrix block as a whole
// (merge_matrix.go). Messages hold only the rows that have changed, and the seated ones.

func (m *message) adaptive() *adaptive { return m.method.(*adaptive) }

func (m *message) change(entry []float64) rowChange {
	return rowChange{featureAt(&entry[0]), featureAt(&entry[len(entry)/2]), &m.drift}
}

func (a *adaptive) blank() method {
	return &adaptive{outputs: a.outputs, matrix: newMatrixBlock(a.outputs, a.matrix.hasBias)}
}

func (a *adaptive) biasNumbers() []float64 {
	bias := make([]float64, a.outputs*len(lanes{}))
	for k := 0; a.matrix.hasBias && k < a.outputs; k++ {
		*biasOf(bias, k) = a.matrix.outputs[k].weights[0]
	}
	return bias
}

func biasOf(numbers []float64, output int) *lanes { return (*lanes)(numbers[output*len(lanes{}):]) }

func (a *adaptive) merge(round []*message, total uint64) (changed []int) {
	var events, terms float64
	for _, m := range round {
		events, terms = events+float64(m.events), terms+float64(m.terms)
	}
	a.events = total
	a.mergeTuning(round, events)
	uncentred := a.dropCentres(round)
	otherCentres, agreeing := make([]map[string]bool, len(round)), []*message(nil)
	for s, m := range round {
		if otherCentres[s] = a.centres.differing(&m.adaptive().centres); len(otherCentres[s]) == 0 {
			agreeing = append(agreeing, m)
		}
	}
	t, tangle, seats := a.table, tangleOf(terms/events, len(round)), a.matrix.names
	if len(agreeing) > 0 {
		seats = a.chooseSeats(agreeing)
	}

	// Entries of one feature are linked, so that its row is visited once.
	type link struct{ message, entry, next int32 }
	links, first := make([]link, 1), make([]int32, t.len())
	for s, m := range round {
		links = slices.Grow(links, m.len())
		for n, i := range m.locate(t, float64(total)) {
			if i == len(first) {
				first = append(first, 0)
			}
			if len(otherCentres[s]) == 0 || !otherCentres[s][string(m.name(n))] {
				links = append(links, link{int32(s), int32(n), first[i]})
				first[i] = int32(len(links) - 1)
			} else if featureAt(&t.row(i)[0]).unitBits == 0 {
				uncentred[i] = 1
			}
		}
	}
	inMatrix := map[int]int{}
	for seat := a.matrix.firstFeature(); seat < len(seats); seat++ {
		inMatrix[t.find([]byte(seats[seat]))] = seat
	}

	views := make([]matrixView, len(round))
	for s, m := range round {
		views[s] = matrixView{message: m, changes: make([]rowChange, len(seats))}
	}
	var changes []rowChange
	for i, at := range first {
		orphan := at == 0 && len(uncentred) > 0 && uncentred[i] != 0
		if at == 0 && featureAt(&t.row(i)[0]).seat == 0 && !orphan {
			continue
		}
		changed, changes = append(changed, i), changes[:0]
		for n := at; n != 0; n = links[n].next {
			m := round[links[n].message]
			changes = append(changes, m.change(m.load(int(links[n].entry))))
		}
		f := featureAt(&t.edit(i)[0])
		t.record(i)[0] = float64(total)
		if orphan { // no shard says what its weight is without the centre
			f.unitBits = 0
			a.convert(f, unitOf(uncentred[i]))
		}
		leapt := a.align(f, changes)
		seat, seated := 0, false
		if f.seat != 0 || slices.ContainsFunc(changes, func(c rowChange) bool { return c.now.seat != 0 }) {
			seat, seated = inMatrix[i]
		}
		if !seated {
			a.combine(f, changes, tangle, leapt)
			continue
		}
		for n, c := at, 0; n != 0; n, c = links[n].next, c+1 {
			v := &views[links[n].message]
			v.changes[seat], v.entry = changes[c], slices.Clone(v.entry) // the change keeps the loaded one
		}
	}
	if len(agreeing) > 0 {
		a.mergeMatrix(seats, slices.DeleteFunc(views, func(v matrixView) bool { return !slices.Contains(agreeing, v.message) }))
	} else {
		a.reseat(&a.matrix)
	}
	a.addCentres(round, changed)
	return changed
}

// startShard goes back to the start of a census, which cannot be joined halfway.
func (a *adaptive) startShard() { a.events -= a.events % censusPeriod }

func (a *adaptive) differs(row, base []float64) bool {
	return featureAt(&row[0]).seat != 0 || rowDiffers(row, base)
}

func rowDiffers(row, base []float64) bool {
	f, b := featureAt(&row[0]), featureAt(&base[0])
	var other uint64
	for k := featureWidth; k < len(row); k++ {
		other |= math.Float64bits(row[k]) ^ math.Float64bits(base[k])
	}
	return other != 0 || f.unitBits != b.unitBits || f.seat != b.seat
}

func (a *adaptive) adopt(m *message, f *fork, events uint64) {
	t, merged, scratch := a.table, m.adaptive(), make([]float64, a.width())
	var otherCentres map[string]bool // what a shard has learned under those is of no use
	recentred := f == nil || merged.centres.epoch != a.centres.epoch
	if recentred {
		otherCentres = a.centres.differing(&merged.centres)
	}
	for n, i := range m.locate(t, float64(events)) {
		if f == nil {
			copy(t.row(i), m.load(n))
			continue
		}
		if f.cover(i + 1); len(otherCentres) > 0 && otherCentres[string(m.name(n))] {
			copy(f.row(i), t.row(i))
		}
		a.rebase(t.row(i), f.row(i), m.load(n), scratch)
	}
	if recentred {
		a.adoptCentres(&merged.centres)
	}
	if f == nil {
		a.events = events
	} else {
		now, base := a.biasNumbers(), f.bias
		f.bias = merged.biasNumbers()
		for k := 0; len(otherCentres) == 0 && k < a.outputs; k++ {
			for i := range len(lanes{}) {
				merged.matrix.outputs[k].weights[0][i] += biasOf(now, k)[i] - biasOf(base, k)[i]
			}
		}
	}
	a.reseat(&merged.matrix)
	a.adoptTuning(merged)
}

// rebase makes merged the base of a shard's row, and moves the row along with it.
func (a *adaptive) rebase(row, base, merged, scratch []float64) {
	f := featureAt(&row[0])
	census, count := f.census, f.count
	if rowDiffers(row, base) {
		copy(scratch, row)
		copy(row, merged)
		changes := [1]rowChange{{now: featureAt(&scratch[0]), base: featureAt(&base[0])}}
		a.align(f, changes[:])
		a.carry(f, changes[0])
	} else {
		copy(row, merged)
	}
	copy(base, merged)
	f.census, f.count = census, count
}

func (a *adaptive) check(m *message) error {
	for i, drift := range m.adaptive().race.drift {
		m.drift[i] = drift * float64(m.events)
	}
	block := &m.adaptive().matrix
	count := 0
	for n := range m.len() {
		entry := m.load(n)
		f := featureAt(&entry[0])
		sound := f.unitBits != 0 && a.soundRow(f) && (len(entry) == a.width() || a.soundRow(m.change(entry).base))
		if sound && f.seat != 0 {
			if sound = block.holds(f, m.name(n)) && m.seated[f.seat-1].seat == 0; sound {
				m.seated[f.seat-1], count = *f, count+1
			}
		}
		if !sound {
			return errUnsound("feature", m.name(n))
		}
	}
	names := slices.Sorted(slices.Values(block.names))
	if len(slices.Compact(names)) != len(block.names) {
		return errors.New("a feature has two seats")
	}
	return errors.Join(block.check(count), a.checkCentres(&m.adaptive().centres))
}

// soundRow checks a row that has stood up.
func (a *adaptive) soundRow(f *feature) bool {
	limit := f.stepsizeLimit()
	sound := f.unit() >= 0 && f.unit() <= 1/minScale
	for k := range a.outputs {
		c := &a.coordinates(f)[k]
		for i, weight := range &c.weight {
			sound = sound && math.Abs(weight) <= maxWeight && c.stepsize[i] >= 0 && c.stepsize[i] <= limit
		}
	}
	return sound
}
