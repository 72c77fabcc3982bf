package feed

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/join"
)

// Reader takes a feed's records when its caller wants them, where Run pushes them to a
// sink. One goroutine can thus read several feeds, and leave a record until it is due.
// No method but Fetch blocks, and none but Fetch is safe for concurrent use.
type Reader struct {
	feed       *Feed
	records    *Records
	position   checkpoint.Header // its topic, offsets and losses
	head       Record
	peeked     bool
	restarting *restart
	heldSince  time.Time // when the merge began to wait for a partition
	progress   []join.Partition
}

// Reader returns the reader of a feed that is not Run. It signals arrival, a channel
// with a buffer of one, when Poll has something to take in.
func (f *Feed) Reader(arrival chan struct{}) *Reader {
	f.buffer.arrival = arrival
	r := &Reader{feed: f, records: f.newRecords()}
	r.position = checkpoint.Header{Topic: f.From.Topic, TopicID: f.From.TopicID, Offsets: map[int32]checkpoint.Offset{}}
	for partition, offset := range f.From.Offsets {
		r.position.Offsets[partition] = offset
	}
	return r
}

// Fetch fetches ahead until ctx ends or data is lost.
func (r *Reader) Fetch(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return r.feed.watch(ctx, group) })
	return group.Wait()
}

// Poll takes in what has been fetched. It must also be called a few times a second
// without an arrival. It reports whether the reader has moved to a new topic.
func (r *Reader) Poll() (restarted bool) {
	f, rs := r.feed, r.records
	select {
	case asked := <-f.restarts:
		r.restarting = &asked
	default:
	}
	progress := rs.collect()
	switch held := rs.merger.Held() > 0; {
	case progress || r.peeked || rs.ready():
		r.heldSince = time.Time{}
	case held && (r.restarting != nil || f.buffer.crowded()):
		rs.merger.Abandon()
	case r.restarting != nil:
		r.Advance()
		f.buffer.clear()
		clear(r.position.Offsets)
		r.position.Topic, r.position.TopicID = r.restarting.topic.Name, r.restarting.topic.ID
		close(r.restarting.done)
		r.records, r.restarting, r.progress = &Records{buffer: f.buffer}, nil, nil
		return true
	case held && r.heldSince.IsZero():
		r.heldSince = time.Now()
	case held && time.Since(r.heldSince) > f.patience:
		f.abandon(rs)
	}
	return false
}

// Peek returns the next record, or nil if there is none yet. It is valid until the first Peek after Pop.
func (r *Reader) Peek() *Record {
	if !r.peeked && !r.records.Next(&r.head) {
		return nil
	}
	r.peeked = true
	return &r.head
}

// Pop takes the record that Peek has returned.
func (r *Reader) Pop() {
	r.peeked = false
	r.records.move(r.records.queues[r.head.Partition])
}

// Advance makes room for more records, and returns the position after those that were
// taken: the topic, the offsets, and the offsets lost since the start. The map is the reader's.
func (r *Reader) Advance() checkpoint.Header {
	r.records.Advance(&r.position)
	if r.peeked {
		at := r.position.Offsets[r.head.Partition]
		r.position.Offsets[r.head.Partition] = checkpoint.Offset{Next: r.head.Offset, Epoch: at.Epoch}
	}
	return r.position
}

// Progress describes each partition. The slice is valid until the next call.
func (r *Reader) Progress() []join.Partition {
	offsets, b := r.Advance().Offsets, r.feed.buffer
	r.feed.mu.Lock()
	defer r.feed.mu.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	for i, q := range b.queues {
		if i == len(r.progress) {
			r.progress = append(r.progress, join.Partition{Index: q.partition})
		}
		p := &r.progress[i]
		p.Next, p.End = offsets[q.partition].Next, -1
		if end, known := r.feed.ends[q.partition]; known {
			p.End = end
		}
		p.Buffered = len(q.pieces) > 0 || r.peeked && r.head.Partition == q.partition
		p.Behind = len(q.arrived) > 0 || q.isBehind()
		if !p.Buffered && len(q.arrived) == 0 && !q.complete.IsZero() {
			p.CaughtUp = q.complete.UnixMilli()
		}
	}
	return r.progress
}
