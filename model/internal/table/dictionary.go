package table

import (
	"bytes"
	"math/bits"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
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
	nameChunk   = 32 // bytes that are hashed and compared at once
)

func (b *bucket) full() bool { return b.hashes[bucketSlots-1] != 0 }

func newDictionary() dictionary {
	d := dictionary{names: make([]byte, 0, nameChunk), bounds: []uint32{0}, hasher: newHasher()}
	d.resize(minBuckets)
	return d
}

func (d *dictionary) Len() int { return len(d.bounds) - 1 }

func (d *dictionary) Name(i int) []byte { return d.names[d.bounds[i]:d.bounds[i+1]] }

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
	if i >= len(d.buckets)*bucketLoad {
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
	d.buckets, d.shift = num.Uncleared[bucket](buckets), uint(32-bits.TrailingZeros(uint(buckets)))
	num.Clear(d.buckets)
	d.reindex(old, newSubset(0))
}

// hasRoom reports whether add can take a name without growing anything.
func (d *dictionary) hasRoom(name []byte) bool {
	return d.Len() < len(d.buckets)*bucketLoad && len(d.bounds) < cap(d.bounds) && len(d.names)+len(name)+nameChunk <= cap(d.names)
}

// rebuilt returns a dictionary of the names that are kept, in order, with room to fill up again.
// If that is all of them, it has room for more.
func (d *dictionary) rebuilt(kept *subset) dictionary {
	buckets, count, size := len(d.buckets), d.Len(), len(d.names)
	if kept.dropped == 0 {
		if count+count/8 > buckets*bucketLoad {
			buckets *= 2
		}
		count, size = buckets*bucketLoad, int(float64(size)*max(float64(buckets*bucketLoad)/float64(count), 1.25))
	}
	names, bounds := num.Uncleared[byte](size + size/16 + nameChunk)[:0], append(num.Uncleared[uint32](count + count/16 + 1)[:0], 0)
	copyRun := func(from, to int) {
		for dropped := d.bounds[from] - uint32(len(names)); from < to; {
			next := min(from+pageRows, to) // the garbage collector cannot interrupt a long copy
			for _, end := range d.bounds[from+1 : next+1] {
				bounds = append(bounds, end-dropped)
			}
			names, from = append(names, d.names[d.bounds[from]:d.bounds[next]]...), next
		}
	}
	run := 0
	for i := range kept.others {
		copyRun(run, i)
		run = i + 1
	}
	copyRun(run, d.Len())

	next := dictionary{names: names, bounds: bounds, hasher: d.hasher}
	next.resize(buckets)
	next.reindex(d.buckets, kept)
	return next
}

// reindex takes the kept slots of an index with the same hasher, under their new indexes.
func (d *dictionary) reindex(old []bucket, kept *subset) {
	for at := range old {
		for slot, hash := range &old[at].hashes {
			if hash == 0 {
				break
			} else if i := int(old[at].indexes[slot]); kept.has(i) {
				d.place(hash, uint32(kept.rank(i)))
			}
		}
	}
}
