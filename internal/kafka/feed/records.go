package feed

import (
	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/join/timeorder"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
)

// Record is a record of the topic. It is valid until the next call of Next.
type Record struct {
	kafka.Record
	Partition int32
	// Unreadable, if set, stands for the rest of a batch, from Offset on.
	Unreadable *Unreadable
}

// Unreadable is records that cannot be decompressed or parsed.
type Unreadable struct {
	Count int
	Last  int64 // offset
	Err   error
}

// Records yields what the buffer holds, in time order.
type Records struct {
	buffer *buffer
	merger timeorder.Merger
	queues []*queue // by partition, with gaps
	ended  []*queue // whose first piece may have no turns left
	moved  []*queue // since the last Advance
	lost   int64    // likewise
	skips  []checkpoint.Skip
}

// reader is the sink's side of a queue.
type reader struct {
	pieces  []piece
	at      checkpoint.Offset
	isMoved bool
	// Bytes read since the last settling: of pieces that are gone, less what had been counted of the first.
	read int
}

// Next reads the next record into r. It returns false if there is none, or if
// one that is still to be fetched may come first.
func (rs *Records) Next(r *Record) bool {
	for {
		for len(rs.ended) > 0 {
			q := rs.ended[len(rs.ended)-1]
			if len(q.pieces) == 0 || q.pieces[0].taken < q.pieces[0].turns {
				rs.ended = rs.ended[:len(rs.ended)-1]
			} else if rs.finish(q, r) {
				return true
			}
		}
		if !rs.merger.Ready() {
			return false
		}
		q := rs.queues[rs.merger.Next()]
		p := &q.pieces[0]
		rs.move(q)
		if p.taken++; p.taken == p.turns {
			rs.ended = append(rs.ended, q)
		}
		if p.records.Next(&r.Record) {
			r.Partition, r.Unreadable = q.partition, nil
			q.at = checkpoint.Offset{Next: max(q.at.Next, r.Offset+1), Epoch: p.end.Epoch}
			if len(rs.skips) == 0 || !rs.skipped(r) {
				return true
			}
		}
	}
}

// finish moves past a queue's first piece. It reports whether that left records unread, which r then stands for.
func (rs *Records) finish(q *queue, r *Record) (unreadable bool) {
	p := &q.pieces[0]
	if err := p.records.Err(); err != nil {
		unreadable = true
		*r = Record{
			Record: kafka.Record{Offset: max(q.at.Next, p.first)}, Partition: q.partition,
			Unreadable: &Unreadable{Count: p.records.Left(), Last: p.end.Next - 1, Err: err},
		}
	}
	rs.move(q)
	q.at, q.read, rs.lost = p.end, q.read+p.bytes, rs.lost+p.lost
	rs.buffer.bytes.Add(-int64(p.bytes))
	p.free(rs.buffer.responses)
	if q.pieces = q.pieces[1:]; len(q.pieces) == 0 {
		q.pieces = nil
	}
	return unreadable
}

func (rs *Records) move(q *queue) {
	if !q.isMoved {
		rs.moved, q.isMoved = append(rs.moved, q), true
	}
}

// Advance moves a position past all that Next has returned, and reports whether that changed it.
func (rs *Records) Advance(position *checkpoint.Header) (changed bool) {
	changed = len(rs.moved) > 0
	for _, q := range rs.moved {
		position.Offsets[q.partition], q.isMoved = q.at, false
	}
	position.Lost += uint64(rs.lost)
	rs.buffer.settle(rs.moved)
	rs.moved, rs.lost = rs.moved[:0], 0
	return changed
}

// ready reports whether Next has anything to do.
func (rs *Records) ready() bool { return len(rs.ended) > 0 || rs.merger.Ready() }

// collect takes in what the fetchers have brought. It reports whether an awaited partition got further.
func (rs *Records) collect() (progress bool) {
	rs.buffer.collect(func(q *queue, reserveBytes int) {
		for int(q.partition) >= len(rs.queues) {
			rs.queues = append(rs.queues, nil)
		}
		rs.queues[q.partition] = q
		if len(q.arrived) > 0 {
			progress = progress || rs.merger.Awaits(q.partition)
			if len(q.pieces) > 0 {
				q.pieces = append(q.pieces, q.arrived...)
			} else if q.pieces = q.arrived; q.pieces[0].turns == 0 {
				rs.ended = append(rs.ended, q)
			}
		}
		if rs.merger.Add(q.partition, q.runs, q.backlog, q.recordsInLast(reserveBytes)); q.expected {
			rs.merger.Expect(q.partition)
		}
	})
	return progress
}

// recordsInLast estimates how many records the queue's last bytes hold.
func (r *reader) recordsInLast(bytes int) (records int) {
	for i := len(r.pieces) - 1; i >= 0; i-- {
		p := &r.pieces[i]
		if p.bytes > bytes {
			return records + int(int64(p.turns)*int64(bytes)/int64(p.bytes))
		}
		records, bytes = records+p.turns, bytes-p.bytes
	}
	return records
}

// newlyRead estimates the bytes read since its last call. Over a whole piece it is exact.
func (r *reader) newlyRead() int {
	part := 0
	if len(r.pieces) > 0 && r.pieces[0].turns > 0 {
		p := &r.pieces[0]
		part = int(int64(p.bytes) * int64(p.taken) / int64(p.turns))
	}
	read := r.read + part
	r.read = -part
	return read
}
