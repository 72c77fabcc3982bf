// Package quality judges the models that followers get, on the raw records that
// the learner has just read. A [Tape] keeps those records, a [Meter] scores them
// with the published model, and a [Gate] decides which model to publish. None of
// them has a clock or does I/O, and none is safe for concurrent use.
package quality

import (
	"cmp"
	"slices"

	"github.com/mirrorstream/mirrorstream/snapshot"
)

// recentEvents is how many events the recent figures cover.
const recentEvents = 5000

// A tape holds at least the recent events, unless they are over 2 KiB each.
const (
	pageRecords, pageBytes = 500, 1 << 20
	tapePages              = recentEvents/pageRecords + 1
)

// Tape keeps the last records that were learned. It costs the learner one copy of
// each; decoding and scoring are left to whoever reads it. Its zero value is empty.
type Tape struct {
	pages [tapePages]page // a ring
	head  int
	added uint64

	served *snapshot.Model
	swaps  []swap
}

type page struct {
	bytes []byte
	ends  []int
}

// swap says that followers held a model once the tape had that many records.
type swap struct {
	added uint64
	model *snapshot.Model
}

// Record is an event as it was read.
type Record struct {
	Value []byte
	// Served is the model that followers held when it came, or nil.
	Served *snapshot.Model
}

// Add copies a record.
func (t *Tape) Add(value []byte, served *snapshot.Model) {
	if served != t.served {
		t.served, t.swaps = served, append(t.swaps, swap{t.added, served})
	}
	p := &t.pages[t.head]
	if len(p.ends) == pageRecords || len(p.bytes) >= pageBytes {
		t.head = (t.head + 1) % tapePages
		p = &t.pages[t.head]
		p.bytes, p.ends = p.bytes[:0], p.ends[:0]
	}
	p.bytes = append(p.bytes, value...)
	p.ends = append(p.ends, len(p.bytes))
	t.added++
}

// Take empties the tape, and returns what it held, oldest first.
func (t *Tape) Take() []Record {
	count := 0
	for _, p := range t.pages {
		count += len(p.ends)
	}
	records, position := make([]Record, 0, count), t.added-uint64(count)
	var served *snapshot.Model
	for i := range tapePages {
		p := &t.pages[(t.head+1+i)%tapePages]
		bytes, start := slices.Clone(p.bytes), 0
		for _, end := range p.ends {
			for ; len(t.swaps) > 0 && t.swaps[0].added <= position; t.swaps = t.swaps[1:] {
				served = t.swaps[0].model
			}
			records, start = append(records, Record{bytes[start:end], served}), end
			position++
		}
		p.bytes, p.ends = p.bytes[:0], p.ends[:0]
	}
	t.served, t.swaps = nil, nil
	return records
}

// Interleave merges the records that several shards read in one span of time, so
// that each shard's are spread evenly and keep their order.
func Interleave(shards ...[]Record) []Record {
	type timed struct {
		Record
		at float64
	}
	var all []timed
	for _, records := range shards {
		for i, r := range records {
			all = append(all, timed{r, float64(i+1) / float64(len(records))})
		}
	}
	slices.SortFunc(all, func(a, b timed) int { return cmp.Compare(a.at, b.at) })
	records := make([]Record, len(all))
	for i, r := range all {
		records[i] = r.Record
	}
	return records
}
