package table

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// rebuild replaces a dictionary that has lost features to an eviction, or has run out of room,
// and closes the gaps between the rows. For a large table that is tens of milliseconds of work.
// So another goroutine makes the new dictionary, and each event moves a few rows. Meanwhile the table
// answers as if all were done: the features have their new indexes at once, and nothing that is
// learned or saved depends on how far the rebuild has got.
//
// The old dictionary is only read. Its features that stay are followed by those in added.
type rebuild struct {
	kept     *subset
	added    dictionary
	oldLen   int // of the old dictionary
	oldBytes int // of its names that stay; -1 until it is needed

	// oldCopy is a weight copy that knows the rows by their old indexes, and is finished before they move.
	oldCopy *WeightCopy
	// The rows with new indexes below moved are in place. Those with old ones from unmoved on lie where they did.
	moved, unmoved int

	ready  chan struct{} // closed once next has the old names that stay
	next   dictionary
	joined int      // of the added names, those that next has
	slots  []uint32 // comes with next if the stale model's would be too few for it
}

const (
	// A step of a rebuild copies one row, in a few nanoseconds. With stepsPerTerm it
	// is over well before the features of one eviction can be replaced.
	stepsPerTerm = 64
	// stepsPerJoin is the price of a name whose slot is not in the cache.
	stepsPerJoin = 16
	// leastRebuilt is the number of features below which a table does it all at once.
	leastRebuilt = 1 << 14
)

// startRebuild needs the one before to be over.
func (t *Table) startRebuild(kept *subset) {
	r := &rebuild{kept: kept, added: newDictionary(), oldLen: t.dictionary.Len(), oldBytes: -1, moved: math.MaxInt, ready: make(chan struct{})}
	if kept.dropped > 0 {
		r.oldCopy, r.moved = t.weightCopy, 0
	}
	slots := cap(t.Stale.Slots)
	build := func(old dictionary) {
		r.next = old.rebuilt(kept)
		if room := cap(r.next.bounds); room > slots {
			r.slots = num.Uncleared[uint32](room + room/8) // some for the names that come during the next rebuild
			num.Clear(r.slots[:old.Len()])                 // takes the page faults here
		}
		close(r.ready)
	}
	if t.rebuild = r; r.oldLen < leastRebuilt {
		build(t.dictionary)
		t.Settle()
	} else {
		go build(t.dictionary)
	}
}

// Settle finishes a rebuild at once, which makes a pass over all rows quicker. Rows may move.
func (t *Table) Settle() {
	for t.rebuild != nil {
		<-t.rebuild.ready
		t.advance(maxRows)
	}
}

// renumbering reports whether the dictionary's indexes are no longer the features'.
func (t *Table) renumbering() bool { return t.rebuild != nil && t.rebuild.kept.dropped > 0 }

// advance takes up to that many steps of the first stage that is not over. Rows may move.
func (t *Table) advance(steps int) {
	switch r := t.rebuild; {
	case r.oldCopy != nil:
		if r.oldCopy.Advance(steps) {
			r.oldCopy = nil
		}
	case r.moved != math.MaxInt:
		t.moveRows(steps)
	case r.isReady():
		for end := min(r.joined+steps/stepsPerJoin+1, r.added.Len()); r.joined < end; r.joined++ {
			r.next.add(r.added.Name(r.joined))
		}
		if r.joined == r.added.Len() {
			t.dictionary, t.rebuild = r.next, nil
			if s := t.Stale; len(r.slots) > cap(s.Slots) {
				s.Slots = append(r.slots[:0], s.Slots...)
			}
			if t.weightCopy != nil {
				t.weightCopy.takeNames()
			}
		}
	}
}

func (r *rebuild) isReady() bool {
	select {
	case <-r.ready:
		return true
	default:
		return false
	}
}

// moveRows looks at that many more rows, and moves those that stay to their new indexes.
func (t *Table) moveRows(rows int) {
	r, last := t.rebuild, t.rebuild.oldLen+t.rebuild.added.Len()
	from, to := r.unmoved, r.moved
	for end := min(from+rows, last); from < end; from++ {
		if r.kept.has(from) {
			if t.image != nil {
				t.image.move(from, to)
			}
			if copy(t.recordAt(to), t.recordAt(from)); t.HasBases {
				copy(t.baseAt(to), t.baseAt(from))
			}
			to++
		} else if t.image != nil {
			t.image.preserve(from)
		}
	}
	if r.unmoved, r.moved = from, to; from == last {
		r.moved = math.MaxInt
		if used := to>>pageShift + 1; len(t.pages) > 2*used { // after an outsize event, or a lower limit
			t.pages = slices.Clone(t.pages[:used])
			t.bases.pages = slices.Clone(t.bases.pages[:min(used, len(t.bases.pages))])
		}
	}
}

// place returns where a feature's row lies.
func (t *Table) place(i int) int {
	if r := t.rebuild; r != nil && i >= r.moved {
		return r.kept.member(i)
	}
	return i
}

// Len is the number of features.
func (t *Table) Len() int {
	if r := t.rebuild; r != nil {
		return r.oldLen - r.kept.dropped + r.added.Len()
	}
	return t.dictionary.Len()
}

// namesExceed reports whether the names take more than that many bytes.
func (r *rebuild) namesExceed(old *dictionary, bytes int) bool {
	if bytes -= len(r.added.names); len(old.names) <= bytes {
		return false
	} else if r.oldBytes < 0 {
		r.oldBytes = len(old.names)
		for i := range r.kept.others {
			r.oldBytes -= len(old.Name(i))
		}
	}
	return r.oldBytes > bytes
}

// Name returns a feature's name, for reading only.
func (t *Table) Name(i int) []byte {
	if r := t.rebuild; r != nil {
		if i = r.kept.member(i); i >= r.oldLen {
			return r.added.Name(i - r.oldLen)
		}
	}
	return t.dictionary.Name(i)
}

// Find returns the index of a name, or -1.
func (t *Table) Find(name []byte) int {
	i, r := t.dictionary.Find(name), t.rebuild
	if r == nil {
		return i
	} else if i >= 0 && r.kept.has(i) {
		return r.kept.rank(i)
	} else if i = r.added.Find(name); i >= 0 {
		return r.oldLen - r.kept.dropped + i
	}
	return -1
}

// addName gives the next index to a name that Find does not know.
func (t *Table) addName(name []byte) int {
	if t.rebuild == nil && t.Len() >= leastRebuilt && !t.hasRoom(name) {
		all := newSubset(t.Len())
		all.count()
		t.startRebuild(all)
	}
	if t.rebuild == nil {
		return t.add(name)
	}
	t.rebuild.added.add(name)
	return t.Len() - 1
}

// nameCursor goes through the names that a table had at one moment. The memory that it reads is only ever appended to.
type nameCursor struct {
	old, added dictionary
	kept       *subset
	at         int
}

func (t *Table) firstName() nameCursor {
	c := nameCursor{old: dictionary{names: t.names, bounds: t.bounds}, kept: newSubset(0)}
	if r := t.rebuild; r != nil {
		c.added, c.kept = r.added, r.kept
	}
	return c
}

func (c *nameCursor) next() []byte {
	for !c.kept.has(c.at) {
		c.at++
	}
	if c.at++; c.at > c.old.Len() {
		return c.added.Name(c.at - 1 - c.old.Len())
	}
	return c.old.Name(c.at - 1)
}
