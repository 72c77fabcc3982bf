package table

import (
	"bytes"
	"math/bits"
	"slices"
)

// dictionary numbers names in the order of their arrival. It holds no pointers,
// so the garbage collector never scans it. Snapshots and images share names and
// bounds, which are therefore only appended to or replaced.
type dictionary struct {
	names   []byte   // back to back, followed by nameChunk bytes of capacity
	bounds  []uint32 // name i is names[bounds[i]:bounds[i+1]]
	buckets []bucket // a name is in the first from its home that had room
	shift   uint     // a hash's home is hash >> shift
	// The hasher is random so that no stream can be made to collide. It decides
	// where a name's slot is and nothing else, so learning stays deterministic.
	hasher hasher
}

// bucket is one cache line of slots, filled from the front. It keeps the hashes,
// so that growing needs no names and writes memory front to back.
type bucket struct {
	hashes  [bucketSlots]uint32 // odd; 0 in an empty slot
	indexes [bucketSlots]uint32
}

const (
	bucketSlots = 8
	bucketLoad  = 5 // mean names per bucket at which the buckets double
	minBuckets  = 128
	nameChunk   = 16 // bytes that are hashed and compared at once
)

func (b *bucket) full() bool { return b.hashes[bucketSlots-1] != 0 }

func newDictionary() dictionary {
	d := dictionary{names: make([]byte, 0, nameChunk), bounds: []uint32{0}, hasher: newHasher()}
	d.resize(minBuckets)
	return d
}

func (d *dictionary) Len() int { return len(d.bounds) - 1 }

func (d *dictionary) Name(i int) []byte { return d.names[d.bounds[i]:d.bounds[i+1]] }

// ends returns where each name ends.
func (d *dictionary) ends() []uint32 { return slices.Clip(d.bounds[1:]) }

// Find returns the index of a name, or -1.
func (d *dictionary) Find(name []byte) int {
	hash := d.hasher.sum(name)
	for at := int(hash >> d.shift); ; at = (at + 1) & (len(d.buckets) - 1) {
		b := &d.buckets[at]
		for slot := range b.hashes {
			if b.hashes[slot] == hash && bytes.Equal(d.Name(int(b.indexes[slot])), name) {
				return int(b.indexes[slot])
			}
		}
		if !b.full() {
			return -1
		}
	}
}

// add gives the next index to a name that find does not know.
func (d *dictionary) add(name []byte) int {
	i := d.Len()
	if i == len(d.buckets)*bucketLoad {
		d.resize(2 * len(d.buckets))
	}
	d.names = append(slices.Grow(d.names, len(name)+nameChunk), name...)
	d.bounds = append(d.bounds, uint32(len(d.names)))
	d.place(d.hasher.sum(name), uint32(i))
	return i
}

func (d *dictionary) place(hash, index uint32) {
	at := int(hash >> d.shift)
	for d.buckets[at].full() {
		at = (at + 1) & (len(d.buckets) - 1)
	}
	b := &d.buckets[at]
	h := &b.hashes // counting the odd ones needs no branch
	slot := (h[0]&1 + h[1]&1 + h[2]&1 + h[3]&1 + h[4]&1 + h[5]&1 + h[6]&1) % bucketSlots
	b.hashes[slot], b.indexes[slot] = hash, index
}

func (d *dictionary) resize(buckets int) {
	old := d.buckets
	d.buckets, d.shift = make([]bucket, buckets), uint(32-bits.TrailingZeros(uint(buckets)))
	for at := range old {
		for slot, hash := range &old[at].hashes {
			if hash != 0 {
				d.place(hash, old[at].indexes[slot])
			}
		}
	}
}

// keep drops the names that are not in the subset. The rest stay in order.
func (d *dictionary) keep(kept *subset) {
	// With room to fill up again without growing.
	names, bounds := make([]byte, 0, len(d.names)*17/16+nameChunk), make([]uint32, 1, len(d.bounds)*17/16)
	var run, dropped uint32 // where the names still to copy start, and the bytes dropped before
	for i, end := range d.bounds[1:] {
		if kept.bit(i) != 0 {
			bounds = append(bounds, end-dropped)
			continue
		}
		names = append(names, d.names[run:d.bounds[i]]...)
		run, dropped = end, dropped+end-d.bounds[i]
	}
	d.names, d.bounds = append(names, d.names[run:]...), bounds

	// A name behind a full bucket may have to move up. Starting after a bucket
	// with room, each name's home is visited before its slot.
	last, crowded := slices.IndexFunc(d.buckets, func(b bucket) bool { return !b.full() }), false
	for n := range d.buckets {
		b := &d.buckets[(last+1+n)&(len(d.buckets)-1)]
		displaced := crowded
		crowded = b.full()
		size := b.keep(kept)
		if displaced {
			old := *b
			*b = bucket{}
			for slot := range size {
				d.place(old.hashes[slot], old.indexes[slot])
			}
		}
	}
}

// keep renumbers the subset's members, empties the other slots, and returns how
// many are left. Branches on membership would mostly be mispredicted.
func (b *bucket) keep(kept *subset) (size uint32) {
	for slot := 0; slot < bucketSlots && b.hashes[slot] != 0; slot++ {
		hash, i := b.hashes[slot], int(b.indexes[slot])
		stays := kept.bit(i)
		b.hashes[slot], b.indexes[slot] = 0, 0
		b.hashes[size%bucketSlots], b.indexes[size%bucketSlots] = hash*stays, uint32(kept.rank(i))*stays
		size += stays
	}
	return size
}
