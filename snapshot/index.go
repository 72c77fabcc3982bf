package snapshot

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/mirrorstream/mirrorstream/event"
)

// A name of up to shortBytes is hashed and compared as two words, without a call.
const shortBytes = 16

type words struct{ a, b uint64 }

// shortMasks keep that many bytes of two words.
var shortMasks = func() (masks [shortBytes + 1]words) {
	for n := range masks {
		masks[n] = words{1<<(8*n) - 1, 1<<(8*max(n-8, 0)) - 1}
	}
	return masks
}()

// read returns the bytes that the mask w keeps.
func (w words) read(from []byte) words {
	return words{binary.LittleEndian.Uint64(from) & w.a, binary.LittleEndian.Uint64(from[8:]) & w.b}
}

// The seeds keep anyone from choosing names that collide.
var (
	shortSeeds = [3]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64()}
	longSeed   = maphash.MakeSeed()
)

func (w words) hash() uint32 {
	high, low := bits.Mul64(w.a^shortSeeds[0], w.b^shortSeeds[1])
	high, low = bits.Mul64(high^shortSeeds[2], low)
	return uint32(high ^ low)
}

func hash(name []byte) uint32 {
	if len(name) > shortBytes {
		return uint32(maphash.Bytes(longSeed, name))
	}
	var padded [shortBytes]byte
	return shortMasks[copy(padded[:], name)].read(padded[:]).hash()
}

// index maps a name to its position in a Table, by open addressing. A slot holds
// a position plus one, and in the bits above that those of the name's hash. Models along
// a chain of deltas share one index: a newer model adds slots while older ones read, and
// they ignore positions past their end.
type index []atomic.Uint32

// newIndex indexes t and reports whether its names are distinct.
func newIndex(t *Table) (x index, distinct bool) {
	x = make(index, 2<<bits.Len(uint(len(t.Ends))))
	return x, x.insert(t, 0)
}

// insert adds t's names from a position on, and reports whether all of them were new.
func (x index) insert(t *Table, from int) (distinct bool) {
	distinct = true
	mask := uint32(len(x) - 1)
	for batch := [32]uint32{}; from < len(t.Ends); from += len(batch) {
		hashes := batch[:min(len(batch), len(t.Ends)-from)]
		for n := range hashes {
			hashes[n] = hash(t.name(from + n))
		}
		for _, h := range hashes { // these cache misses overlap, which none can with an atomic store
			x[h&mask].Load()
		}
		for n, h := range hashes {
			if slot, at := x.probe(t, t.name(from+n), h); at < 0 {
				slot.Store(h&^mask | uint32(from+n+1))
			} else {
				distinct = false
			}
		}
	}
	return distinct
}

// probe returns the position in t of a name with that hash, or -1 and the free slot for it.
func (x index) probe(t *Table, name []byte, h uint32) (*atomic.Uint32, int) {
	mask := uint32(len(x) - 1)
	for next := h; ; next++ {
		slot := &x[next&mask]
		held := slot.Load()
		if i := int(held&mask) - 1; i < 0 || held^h <= mask && i < len(t.Ends) && bytes.Equal(t.name(i), name) {
			return slot, i
		}
	}
}

// add appends a name that t lacks, growing the index when it is half full.
func (x index) add(t *Table, name []byte) index {
	if t.addName(name); 2*len(t.Ends) > len(x) {
		x, _ = newIndex(t)
	} else {
		x.insert(t, len(t.Ends)-1)
	}
	return x
}

// lineage is shared by models that have each of their common names in the same position.
// It holds the number of names in the longest.
type lineage struct{ names atomic.Int64 }

// Indexed returns the same model, ready to score. If earlier came from Indexed too and
// m has only added names to it, the two share an index, so that a learner's successive
// models cost no more than their weights. Earlier may be nil.
func (m *Model) Indexed(earlier *Model) *Model {
	next := m.Versioned(m.info.Version, m.info.Created)
	t := &next.table
	if !earlier.bequeaths(t) {
		next.lineage = new(lineage)
		next.lineage.names.Store(int64(len(t.Ends)))
	} else if next.lineage = earlier.lineage; 2*len(t.Ends) <= len(earlier.index) {
		next.index = earlier.index
		next.index.insert(t, len(earlier.table.Ends))
		return next
	}
	next.index, _ = newIndex(t)
	return next
}

// bequeaths reports whether t continues m's lineage, and reserves the positions of t's new names.
func (m *Model) bequeaths(t *Table) bool {
	if m == nil || m.lineage == nil {
		return false
	}
	had, has := len(m.table.Ends), len(t.Ends)
	if has < had || !bytes.HasPrefix(t.Names, m.table.Names) || !slices.Equal(t.Ends[:had], m.table.Ends) {
		return false
	}
	return has == had || m.lineage.names.CompareAndSwap(int64(had), int64(has))
}

func (m *Model) readyIndex() index {
	m.indexOnce.Do(func() {
		if m.index == nil {
			m.index, _ = newIndex(&m.table)
		}
	})
	return m.index
}

// find returns the position of a feature, or -1.
func (m *Model) find(name []byte) int {
	_, i := m.readyIndex().probe(&m.table, name, hash(name))
	return i
}

func (m *Model) locate(memory []int32, s *event.Sample) []int32 {
	return m.readyIndex().locate(&m.table, memory, s)
}

// locate returns the position in t of each of a sample's features, or -1. It reuses memory if that has room.
func (x index) locate(t *Table, memory []int32, s *event.Sample) []int32 {
	positions := slices.Grow(memory[:0], len(s.Features))[:len(s.Features)]
	for i := 0; ; i++ {
		if i += x.locateShort(t, positions[i:], s.Features[i:], s.Names); i == len(positions) {
			return positions
		}
		name := s.Names[s.Features[i].Start:s.Features[i].End]
		_, at := x.probe(t, name, hash(name))
		positions[i] = int32(at)
	}
}

// locateShort is probe for a run of features. It returns how many it has done. It stops at a long name,
// or at one too near the end of its memory to be read as two words. Its loop has so few instructions
// that the cache misses of several features overlap.
func (x index) locateShort(t *Table, positions []int32, features []event.Feature, names []byte) int {
	names, positions = names[:cap(names)], positions[:len(features)]
	mask := uint32(len(x) - 1)
	for i := range features {
		from := int(features[i].Start)
		length := features[i].End - features[i].Start
		if length > shortBytes || from+shortBytes > len(names) {
			return i
		}
		keep := shortMasks[length]
		name := keep.read(names[from : from+shortBytes : from+shortBytes])
		h := name.hash()
		for next := h; ; next++ {
			held := x[next&mask].Load()
			at := int(held&mask) - 1
			if positions[i] = int32(at); at < 0 {
				break
			}
			if held^h > mask || at >= len(t.Ends) {
				continue
			}
			start := int(t.start(at))
			if start+shortBytes > len(t.Names) {
				return i
			}
			if int(t.Ends[at])-start == int(length) && keep.read(t.Names[start:start+shortBytes:start+shortBytes]) == name {
				break
			}
		}
	}
	return len(features)
}
