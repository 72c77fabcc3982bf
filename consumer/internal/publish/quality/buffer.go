// Package quality is the quality gate. It judges the models that followers get, on the
// raw records that the learner has just read. A [RecordBuffer] keeps those records, a [Meter]
// scores them with the published model, and a [Gate] decides which model to publish. None
// of them has a clock or does I/O, and none is safe for concurrent use.
package quality

import (
	"cmp"
	"slices"

	"github.com/mirrorstream/mirrorstream/snapshot"
)

// recentEvents is how many events the recent figures cover.
const recentEvents = 5000

// A buffer holds at least the recent events, unless they are over 2 KiB each.
const (
	pageRecords, pageBytes = 500, 1 << 20
	bufferPages            = recentEvents/pageRecords + 1
)

// RecordBuffer keeps the last records that were learned. It costs the learner one copy of
// each; decoding and scoring are left to whoever reads it. Its zero value is empty.
type RecordBuffer struct {
	pages [bufferPages]page // a ring
	head  int
	added uint64

	served *snapshot.Model
	swaps  []swap
}

type page struct {
	bytes []byte
	ends  []int
}

// swap says that followers held a model once the buffer had that many records.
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
func (b *RecordBuffer) Add(value []byte, served *snapshot.Model) {
	if served != b.served {
		b.served, b.swaps = served, append(b.swaps, swap{b.added, served})
	}
	p := &b.pages[b.head]
	if len(p.ends) == pageRecords || len(p.bytes) >= pageBytes {
		b.head = (b.head + 1) % bufferPages
		p = &b.pages[b.head]
		p.bytes, p.ends = p.bytes[:0], p.ends[:0]
	}
	p.bytes = append(p.bytes, value...)
	p.ends = append(p.ends, len(p.bytes))
	b.added++
}

// Take empties the buffer, and returns what it held, oldest first.
func (b *RecordBuffer) Take() []Record {
	count := 0
	for _, p := range b.pages {
		count += len(p.ends)
	}
	records, position := make([]Record, 0, count), b.added-uint64(count)
	var served *snapshot.Model
	for i := range bufferPages {
		p := &b.pages[(b.head+1+i)%bufferPages]
		bytes, start := slices.Clone(p.bytes), 0
		for _, end := range p.ends {
			for ; len(b.swaps) > 0 && b.swaps[0].added <= position; b.swaps = b.swaps[1:] {
				served = b.swaps[0].model
			}
			records, start = append(records, Record{bytes[start:end], served}), end
			position++
		}
		p.bytes, p.ends = p.bytes[:0], p.ends[:0]
	}
	b.served, b.swaps = nil, nil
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
	slices.SortFunc(all, func(x, y timed) int { return cmp.Compare(x.at, y.at) })
	records := make([]Record, len(all))
	for i, r := range all {
		records[i] = r.Record
	}
	return records
}
