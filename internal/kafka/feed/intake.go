package feed

import (
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/join/timeorder"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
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
		p := in.open(b, n.Next)
		// A batch that was cut is needed now. One that is only read ahead leaves room for it.
		spare := buf.spare / 2
		if b.First < n.Next {
			spare = buf.spare
		}
		if size := footprint(&p.records); size > max(n.room-kept, 2*n.least) && int(buf.bytes.Load())+size > spare {
			if kept > 0 {
				break
			}
			p.cut(2 * n.least)
		}

		if p.bytes = p.records.Size(); p.bytes > 0 && !borrowed {
			p.memory = allocate(p.bytes)
			p.records.MoveTo(*p.memory) // before the index, which then finds them in the cache
			p.bytes = cap(*p.memory)
		}
		runs := len(a.runs)
		a.runs = p.index(a.runs, b, n.alone, latest)
		p.bytes += pieceBytes + runBytes*(len(a.runs)-runs)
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

// open returns a batch from an offset on. Its records are valid until the next call.
func (in *intake) open(b kafka.Batch, from int64) piece {
	p := piece{records: in.codecs.Open(b), first: b.First, end: checkpoint.Offset{Next: b.Last + 1, Epoch: b.Epoch}}
	if p.records.SkipTo(from); p.records.Left() == 0 || p.records.Err() != nil {
		p.records.Discard()
	}
	return p
}

// footprint is the most that records take in memory, with their timestamps.
func footprint(records *kafka.Records) int {
	return records.Size() + runBytes*min(records.Left(), records.Size())
}

// cut ends the piece with the record that takes it to limit bytes.
func (p *piece) cut(limit int) {
	var r kafka.Record
	for rest, taken := p.records, 1; rest.Skim(&r) && rest.Left() > 0 && r.Offset+1 < p.end.Next; taken++ {
		if p.records.Size()-rest.Size()+runBytes*taken >= limit {
			p.records.StopAt(&rest)
			p.end.Next = r.Offset + 1
			return
		}
	}
}

// index appends the timestamps of the piece's records to runs. Where the batch's
// header says enough, no record is looked at.
func (p *piece) index(runs []timeorder.Run, b kafka.Batch, alone bool, latest int64) []timeorder.Run {
	usable := func(t int64) int64 {
		if t <= 0 || t > latest {
			return timeorder.NoTime
		}
		return t
	}
	if count := p.records.Left(); (alone || b.AppendTime) && count <= p.records.Size() {
		p.turns = count
		return append(runs, timeorder.Run{Time: usable(b.Time), Count: count})
	}

	var r kafka.Record
	for rest, first := p.records, len(runs); rest.Left() > 0 && rest.Err() == nil; p.turns++ {
		rest.Skim(&r) // one that is malformed has a turn too, at which it is found again
		if t := usable(r.Time); len(runs) > first && runs[len(runs)-1].Time == t {
			runs[len(runs)-1].Count++
		} else {
			runs = append(runs, timeorder.Run{Time: t, Count: 1})
		}
	}
	return runs
}
