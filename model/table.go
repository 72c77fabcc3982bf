package model

import (
	"unsafe"
)

// table holds one row of numbers per named feature. Rows lie in pages, so that
// growing copies nothing. In front of the method's numbers, a row has the number
// of the last event that carried the feature.
type table struct {
	dictionary
	method method
	stride int // numbers per row, with the header
	pages  [][]float64
	image  *Image      // the open one, which must see a row before it changes
	draft  *draft      // likewise
	stale  *staleModel // likewise
	fork   *fork       // nil unless the learner is a shard
}

const (
	pageShift = 10
	pageRows  = 1 << pageShift
	rowHeader = 1
)

// term is one feature of an event. It is valid until the event is learned.
type term struct {
	first *float64 // of the method's numbers; a slice would cost time per feature
	value float64
	index int // in the table
}

// row returns the feature's row for reading and writing.
func (t *term) row(width int) []float64 { return unsafe.Slice(t.first, width) }

func (t *term) header() *float64 {
	return (*float64)(unsafe.Add(unsafe.Pointer(t.first), -8*rowHeader))
}

func newTable(outputs int) *table {
	t := &table{dictionary: newDictionary()}
	t.stale = newStaleModel(t, outputs)
	return t
}

func (t *table) serve(m method) { t.method, t.stride = m, rowHeader+m.width() }

// record returns a row with its header.
func (t *table) record(i int) []float64 {
	return t.pages[i>>pageShift][(i&(pageRows-1))*t.stride:][:t.stride]
}

// row returns a feature's row for reading only.
func (t *table) row(i int) []float64 { return t.record(i)[rowHeader:] }

// edit returns a feature's row for reading and writing.
func (t *table) edit(i int) []float64 {
	t.preserve(i)
	t.stale.preserve(i)
	return t.row(i)
}

// preserve shows a row that is about to change to the open image and draft.
func (t *table) preserve(i int) {
	if t.image != nil {
		t.image.preserve(i)
	}
	if t.draft != nil {
		t.draft.preserve(i)
	}
}

func (t *table) insert(name []byte) int {
	i := t.add(name)
	if i>>pageShift == len(t.pages) {
		t.pages = append(t.pages, make([]float64, pageRows*t.stride))
	}
	clear(t.record(i))
	t.method.admit(name, t.row(i))
	return i
}

// keep drops the features whose records do not stay. The rest keep their order.
func (t *table) keep(stays func(record []float64) bool) {
	t.finishDraft()
	kept, n := newSubset(t.len()), 0
	for i := range t.len() {
		record := t.record(i)
		if !stays(record) {
			t.preserve(i)
			t.method.evict(t.row(i))
			continue
		}
		kept.add(i)
		copy(t.record(n), record)
		n++
	}
	kept.count()
	t.stale.renumber(kept)
	if t.image != nil {
		t.image.renumber(kept)
	}
	if t.fork != nil {
		t.fork.renumber(kept)
	}
	t.dictionary.keep(kept)
	t.method.renumbered()
}

// clamp limits x to ±bound.
func clamp(x, bound float64) float64 {
	switch {
	case x > bound:
		return bound
	case x < -bound:
		return -bound
	}
	return x
}
