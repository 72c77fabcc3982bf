// Package table maps features' names to rows of numbers, bounds their count, and copies
// rows on write for checkpoints, snapshots and the stale model.
package table

import (
	"unsafe"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// Table holds one row of numbers per named feature. Rows lie in pages, so that
// growing copies nothing. In front of the method's numbers, a row has the number
// of the last event that carried the feature.
type Table struct {
	dictionary
	Owner  Owner
	stride int // numbers per row, with the header
	pages  [][]float64

	rebuild *rebuild // nil unless one is under way
	ranking *ranking // nil unless an eviction is near

	// These three copy a row when it is about to change. The first two may be nil.
	image      *Image
	weightCopy *WeightCopy
	Stale      *Stale

	HasBases bool
	bases    bases
}

const (
	pageShift = 10
	pageRows  = 1 << pageShift
	rowHeader = 1
	maxRows   = 1 << 25 // keeps offsets into the names within 32 bits
)

// Term is one feature of an event. It is valid until the event is learned.
type Term struct {
	First *float64 // of the method's numbers; a slice would cost time per feature
	Value float64
	Index int // in the table
}

// Row returns the feature's row for reading and writing.
func (t *Term) Row(width int) []float64 { return unsafe.Slice(t.First, width) }

func (t *Term) header() *float64 {
	return (*float64)(unsafe.Add(unsafe.Pointer(t.First), -8*rowHeader))
}

// Owner is the learning method whose numbers the rows hold. A row is width finite
// numbers, all zero when the owner first sees it.
type Owner interface {
	// Width is the length of a row. It never changes.
	Width() int
	// Admit prepares the row of a feature that is new to the table.
	Admit(name []byte, row []float64)
	// StaleWeights writes the weights, per output, of a row that has not changed since
	// the stale model was renewed.
	StaleWeights(dst []num.Vector, row []float64)
	// Worth writes one number for each of some consecutive rows, of which row i starts at rows[i*stride]. It is never
	// negative, and +Inf for a feature that must stay. Those with the least worth per event since they were last seen are evicted.
	Worth(dst, rows []float64, stride int)
	// Renumbered is told that the rows that stayed have new indexes.
	Renumbered()
}

// New returns an empty table, which is not usable until it has an owner.
func New(outputs int) *Table {
	t := &Table{dictionary: newDictionary()}
	t.Stale = newStaleModel(t, outputs)
	return t
}

// SetOwner must be called once.
func (t *Table) SetOwner(o Owner) { t.Owner, t.stride = o, rowHeader+o.Width() }

// record returns a feature's row with its header.
func (t *Table) record(i int) []float64 { return t.recordAt(t.place(i)) }

func (t *Table) recordAt(place int) []float64 {
	return t.pages[place>>pageShift][(place&(pageRows-1))*t.stride:][:t.stride]
}

// LastSeen points to the number of the last event that carried a feature, for writing.
func (t *Table) LastSeen(i int) *float64 {
	t.preserve(i)
	return &t.record(i)[0]
}

// Row returns a feature's row for reading only.
func (t *Table) Row(i int) []float64 { return t.record(i)[rowHeader:] }

// Edit returns a feature's row for reading and writing.
func (t *Table) Edit(i int) []float64 {
	t.preserve(i)
	if t.Stale.Preserve(i); t.HasBases {
		t.bases.touched.Add(i)
	}
	return t.Row(i)
}

// watched reports whether preserve has anything to do.
func (t *Table) watched() bool { return t.image != nil || t.weightCopy != nil || t.ranking != nil }

// preserve shows a row that is about to change to the open image, weight copy and ranking.
func (t *Table) preserve(i int) {
	if t.image != nil {
		t.image.preserve(t.place(i))
	}
	if t.weightCopy != nil {
		t.weightCopy.preserve(i)
	}
	if t.ranking != nil {
		t.ranking.changed = append(t.ranking.changed, i)
	}
}

func (t *Table) insert(name []byte) int {
	i := t.addName(name)
	place := t.place(i)
	if place>>pageShift == len(t.pages) {
		t.pages = append(t.pages, make([]float64, pageRows*t.stride))
	}
	record := t.recordAt(place)
	if clear(record); t.HasBases {
		clear(t.newBase(place))
	}
	t.Owner.Admit(name, record[rowHeader:])
	return i
}

// Add appends a feature that the table lacks, as last seen in the event of that number.
func (t *Table) Add(name []byte, lastSeen float64) { *t.LastSeen(t.insert(name)) = lastSeen }
