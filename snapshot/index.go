package snapshot

import (
	"bytes"
	"hash/maphash"
	"math/bits"
	"sync/atomic"
)

var hashSeed = maphash.MakeSeed()

// index maps a name to its position in a Table, by open addressing. A slot holds
// a position plus one. Models along a chain of deltas share one index: a newer
// model adds slots while older ones read, and they ignore positions past their end.
type index []atomic.Uint32

// newIndex indexes t and reports whether its names are distinct.
func newIndex(t *Table) (x index, distinct bool) {
	x, distinct = make(index, 2<<bits.Len(uint(len(t.Ends)))), true
	for i := range t.Ends {
		if slot, at := x.probe(t, t.name(i)); at < 0 {
			slot.Store(uint32(i + 1))
		} else {
			distinct = false
		}
	}
	return x, distinct
}

// probe returns the position of name in t, or -1 and the free slot for it.
func (x index) probe(t *Table, name []byte) (*atomic.Uint32, int) {
	mask := uint64(len(x) - 1)
	for h := maphash.Bytes(hashSeed, name); ; h++ {
		slot := &x[h&mask]
		i := int(slot.Load()) - 1
		if i < 0 || i < len(t.Ends) && bytes.Equal(t.name(i), name) {
			return slot, i
		}
	}
}

// add appends a name that t lacks, growing the index when it is half full.
func (x index) add(t *Table, name []byte) index {
	slot, _ := x.probe(t, name)
	t.addName(name)
	if 2*len(t.Ends) > len(x) {
		x, _ = newIndex(t)
		return x
	}
	slot.Store(uint32(len(t.Ends)))
	return x
}

// find returns the position of a feature, or -1.
func (m *Model) find(name []byte) int {
	m.indexOnce.Do(m.makeIndex)
	_, i := m.index.probe(&m.table, name)
	return i
}

func (m *Model) makeIndex() {
	if o := m.origin; o != nil {
		o.indexOnce.Do(o.makeIndex)
		m.index = o.index
	} else if m.index == nil {
		m.index, _ = newIndex(&m.table)
	}
}
