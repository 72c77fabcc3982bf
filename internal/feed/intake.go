package feed

import (
	"math"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/timeorder"
)

const (
	// What a piece and a timestamp take in memory, beside the records.
	pieceBytes, runBytes = 192, 32
	// lendBytes is how much of a response must be used for it to be kept in place of copies.
	lendBytes = 1 << 20
	// farFuture is how far ahead of our clock a timestamp is taken for none.
	// Since Kafka 4.0, brokers refuse such records by default.
	farFuture = time.Hour
)

// piece is a batch or a part of one, decompressed. One without records only moves the offset.
type piece struct {
	records kafka.Records
	first   int64             // offset
	end     checkpoint.Offset // where the partition is once the piece has been read
	lost    int64             // offsets given up on the way there
	// turns is how many records the merger was told of. The last may prove unreadable.
	turns, taken int

	bytes    int
	memory   *[]byte       // to free with the piece, if any
	response *kafka.Buffer // likewise
}

// intake turns fetched batches into pieces, for one fetcher at a time, so that
// there is only ever one batch decompressed outside the buffer's limits.
type intake struct {
	mu     sync.Mutex
	codecs kafka.Decompressor
}

// admit adds to a the batches that there is room for, and moves the cursor past
// them. It reports whether the pieces point into the response.
func (in *intake) admit(buf *buffer, n need, batches []kafka.Batch, a *answer) (borrowed bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	fetched := 0
	borrowed, n.batchSize = n.alone, 0 // with others, a slow partition would pin their memory too
	for _, b := range batches {
		fetched, n.batchSize, borrowed = fetched+b.Size, max(n.batchSize, b.Size), borrowed && !b.Compressed()
	}
	borrowed = borrowed && fetched >= lendBytes

	a.pieces = make([]piece, 0, len(batches))
	latest := time.Now().Add(farFuture).UnixMilli()
	stored, kept := 0, 0
	for _, b := range batches {
		if b.Last < n.Next {
			continue
		}
		if kept >= n.room || buf.crowded() {
			break
		}
		p := piece{records: in.codecs.Open(b), first: b.First, end: checkpoint.Offset{Next: b.Last + 1, Epoch: b.Epoch}}
		whole := p.records.Size()
		if b.Count == 0 || p.records.Err() != nil {
			whole = 0
		}
		resumed := b.First < n.Next
		if resumed {
			skipTo(&p.records, n.Next)
		}

		// A batch that was cut is needed now. One that is only read ahead leaves room for it.
		spare, limit := buf.spare/2, math.MaxInt
		if resumed {
			spare = buf.spare
		}
		size := p.records.Size() + runBytes*p.records.Left()
		if whole > 0 && size > max(n.room-kept, 2*n.least) && int(buf.bytes.Load())+size > spare {
			if limit = 2 * n.least; kept > 0 {
				break
			}
		}

		runs := len(a.runs)
		if whole > 0 {
			a.runs = p.index(a.runs, b, n.alone, limit, latest)
		}
		switch p.bytes = pieceBytes + runBytes*(len(a.runs)-runs); {
		case p.turns == 0:
			p.records.Discard()
		case borrowed:
			p.bytes += p.records.Size()
		default:
			p.memory = allocate(p.records.Size())
			p.records.MoveTo(*p.memory)
			p.bytes += cap(*p.memory)
		}
		buf.bytes.Add(int64(p.bytes))
		a.pieces, n.Offset, kept = append(a.pieces, p), p.end, kept+p.bytes
		if stored += b.Size; p.end.Next <= b.Last {
			break
		}
	}
	if kept > 0 {
		n.growth = float64(kept) / float64(stored)
	}
	return borrowed && kept > 0
}

func skipTo(records *kafka.Records, offset int64) {
	var r kafka.Record
	for ahead := *records; ahead.Skim(&r) && r.Offset < offset; {
		*records = ahead
	}
}

// index appends the timestamps of the piece's records to runs, and cuts it off
// after limit bytes. Where the batch's header says enough, no record is looked at.
func (p *piece) index(runs []timeorder.Run, b kafka.Batch, alone bool, limit int, latest int64) []timeorder.Run {
	usable := func(t int64) int64 {
		if t <= 0 || t > latest {
			return timeorder.NoTime
		}
		return t
	}
	if count := p.records.Left(); (alone || b.AppendTime) && limit == math.MaxInt && count <= p.records.Size() {
		p.turns = count
		return append(runs, timeorder.Run{Time: usable(b.Time), Count: count})
	}

	var r kafka.Record
	rest, first := p.records, len(runs)
	for rest.Left() > 0 && rest.Err() == nil {
		if p.turns > 0 && p.records.Size()-rest.Size()+runBytes*(len(runs)-first) >= limit && r.Offset < b.Last {
			p.records.StopAt(&rest)
			p.end.Next = r.Offset + 1
			break
		}
		rest.Skim(&r) // one that is malformed has a turn too, at which it is found again
		if t := usable(r.Time); len(runs) > first && runs[len(runs)-1].Time == t {
			runs[len(runs)-1].Count++
		} else {
			runs = append(runs, timeorder.Run{Time: t, Count: 1})
		}
		p.turns++
	}
	return runs
}
