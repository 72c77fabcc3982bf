// Package quality is the quality gate. It judges the models that followers get, on the
// raw records that the learner has just read. A [RecordBuffer] keeps those records, a [Meter]
// scores them with the published model, and a [Gate] decides which model to publish. None
// of them has a clock or does I/O, and none is safe for concurrent use.
package quality

import (
	"bytes"
	"cmp"
	"slices"
	"sync"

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
	pages [bufferPages]*page // a ring, with nil for an empty one
	head  int
	added uint64 // since the last Take
	spare sparePages

	served *snapshot.Model
	swaps  []swap
}

type page struct {
	bytes []byte
	ends  []int
}

// sparePages are those of earlier reviews. They save the collector megabytes for each review of a fast stream.
type sparePages struct {
	mu    sync.Mutex
	pages []*page
}

func (s *sparePages) get() *page {
	s.mu.Lock()
	defer s.mu.Unlock()
	last := len(s.pages) - 1
	if last < 0 {
		return new(page)
	}
	p := s.pages[last]
	s.pages = slices.Delete(s.pages, last, last+1)
	return p
}

func (s *sparePages) put(pages []*page) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pages = append(s.pages, pages[:min(len(pages), bufferPages-len(s.pages))]...)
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
	p := b.pages[b.head]
	if p == nil || len(p.ends) == pageRecords || len(p.bytes) >= pageBytes {
		p = b.turnPage()
	}
	p.bytes = append(p.bytes, value...)
	p.ends = append(p.ends, len(p.bytes))
	b.added++
}

// turnPage returns an empty page in place of the oldest.
func (b *RecordBuffer) turnPage() *page {
	full := b.pages[b.head]
	if b.head = (b.head + 1) % bufferPages; b.pages[b.head] == nil {
		b.pages[b.head] = b.spare.get()
	}
	p := b.pages[b.head]
	if p.bytes, p.ends = p.bytes[:0], p.ends[:0]; full != nil && cap(p.bytes) == 0 { // it will be about as long
		p.bytes, p.ends = make([]byte, 0, min(len(full.bytes), pageBytes)*9/8), make([]int, 0, pageRecords)
	}
	return p
}

// Overflowed reports whether records have been dropped since the last Take.
func (b *RecordBuffer) Overflowed() bool { return b.added > uint64(b.held()) }

func (b *RecordBuffer) held() (records int) {
	for _, p := range b.pages {
		if p != nil {
			records += len(p.ends)
		}
	}
	return records
}

// Take empties the buffer, and returns what it held, oldest first. The values are valid
// until release, which any goroutine may call once.
func (b *RecordBuffer) Take() (records []Record, release func()) {
	count := b.held()
	records = make([]Record, 0, count)
	pages := slices.DeleteFunc(slices.Concat(b.pages[b.head+1:], b.pages[:b.head+1]), func(p *page) bool { return p == nil })
	position, swaps := b.added-uint64(count), b.swaps
	var served *snapshot.Model
	for _, p := range pages {
		start := 0
		for _, end := range p.ends {
			for ; len(swaps) > 0 && swaps[0].added <= position; swaps = swaps[1:] {
				served = swaps[0].model
			}
			records, start = append(records, Record{p.bytes[start:end], served}), end
			position++
		}
	}
	b.pages, b.added, b.served, b.swaps = [bufferPages]*page{}, 0, nil, nil
	return records, func() { b.spare.put(pages) }
}

// Clone returns records whose values are copies.
func Clone(records []Record) []Record {
	values := make([][]byte, len(records))
	for i, r := range records {
		values[i] = r.Value
	}
	all, copies := bytes.Join(values, nil), slices.Clone(records)
	for i, value := range values {
		copies[i].Value, all = all[:len(value):len(value)], all[len(value):]
	}
	return copies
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
