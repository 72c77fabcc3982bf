// Package outbox writes records to a topic in the background, in order and in
// batches as large as the wait for the last one allowed.
package outbox

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const (
	// queueBytes is how far a sender may run ahead of the topic.
	queueBytes = 16 << 20
	batchBytes = 256 << 10
	// overhead stands for the bookkeeping of a record or a header.
	overhead = 128
)

var errStopped = errors.New("sending has been stopped")

// Config says where records go and what becomes of failures.
type Config struct {
	Topic kafka.TopicSpec
	// Report, if set, is told of each failure that is retried, and of success with nil.
	Report func(error)
	// Shrink, if set, cuts down a record that the topic finds too large, and
	// reports whether it could. Otherwise the record is dropped, and the next
	// Flush fails.
	Shrink func(*kafka.Record) bool
	// Impatient makes Room and Flush fail, rather than wait, while the cluster
	// refuses the write. The records stay queued.
	Impatient bool
}

// Outbox holds records until they are stored. It is safe for concurrent use.
type Outbox struct {
	Config
	client *kafka.Client

	mu            sync.Mutex
	records       []kafka.Record
	bytes         int
	added, stored uint64
	failure       error // of the last attempt
	refused       bool  // failure will last until someone acts
	dropped, told int   // in all, and as of the last Flush
	lastDrop      error
	changed       chan struct{} // closed at the next change; nil while nobody waits
}

// New returns an outbox, which stores nothing until Start is called.
func New(client *kafka.Client, c Config) *Outbox { return &Outbox{Config: c, client: client} }

func size(r *kafka.Record) int {
	bytes := overhead + len(r.Key) + len(r.Value)
	for _, h := range r.Headers {
		bytes += overhead + len(h.Key) + len(h.Value)
	}
	return bytes
}

// Add queues a record, which it keeps, without blocking. It reports whether there
// is room for more; if not, call Room before the next.
func (o *Outbox) Add(r kafka.Record) (room bool) {
	o.change(func() {
		o.records, o.bytes, o.added = append(o.records, r), o.bytes+size(&r), o.added+1
		room = o.bytes < queueBytes
	})
	return room
}

func (o *Outbox) change(do func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	do()
	if o.changed != nil {
		close(o.changed)
		o.changed = nil
	}
}

// await blocks until done, which runs under the lock, is true.
func (o *Outbox) await(ctx context.Context, done func() bool) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	for !done() {
		if ctx.Err() != nil && o.failure != nil {
			return fmt.Errorf("%w (%w)", o.failure, context.Cause(ctx))
		} else if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if o.changed == nil {
			o.changed = make(chan struct{})
		}
		changed := o.changed
		o.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		o.mu.Lock()
	}
	return nil
}

// wait is await for senders, who may be impatient.
func (o *Outbox) wait(ctx context.Context, done func() bool) (refusal error) {
	err := o.await(ctx, func() bool {
		if o.Impatient && o.refused && !done() {
			refusal = o.failure
		}
		return refusal != nil || done()
	})
	return cmp.Or(err, refusal)
}

// Room waits until the queue is not full.
func (o *Outbox) Room(ctx context.Context) error {
	return o.wait(ctx, func() bool { return o.bytes < queueBytes })
}

// Flush waits until every record added so far is stored.
func (o *Outbox) Flush(ctx context.Context) error {
	o.mu.Lock()
	target := o.added
	o.mu.Unlock()
	if err := o.wait(ctx, func() bool { return o.stored >= target }); err != nil {
		return err
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	untold := o.dropped - o.told
	o.told = o.dropped
	return o.dropError(untold)
}

// Dropped reports every record that was ever dropped, whoever has been told of it.
func (o *Outbox) Dropped() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.dropError(o.dropped)
}

func (o *Outbox) dropError(count int) error {
	if count == 0 {
		return nil
	}
	return fmt.Errorf("%d dropped as too large, the last %w", count, o.lastDrop)
}

// Start stores records until stop is called, which gives up those still queued.
func (o *Outbox) Start() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { o.run(ctx) })
	return func() {
		cancel()
		running.Wait()
		o.change(func() { o.failure, o.refused = errStopped, true })
	}
}

func (o *Outbox) run(ctx context.Context) {
	if o.Topic.Partitions != 0 { // created now, so that a missing permission shows at once
		_ = retry.Do(ctx, o.note, func() error { // fails only when ctx ends
			_, err := o.client.EnsureTopic(ctx, o.Topic)
			return err
		})
	}
	writer := o.client.NewWriter(o.Topic)
	for {
		var batch []kafka.Record
		bytes := 0
		err := o.await(ctx, func() bool {
			n := 0
			for ; n < len(o.records) && (n == 0 || bytes+size(&o.records[n]) <= batchBytes); n++ {
				bytes += size(&o.records[n])
			}
			batch = slices.Clone(o.records[:n])
			return n > 0
		})
		if err != nil || o.store(ctx, writer, batch) != nil {
			return
		}
		o.change(func() {
			clear(o.records[:len(batch)])
			o.records, o.bytes, o.stored = o.records[len(batch):], o.bytes-bytes, o.stored+uint64(len(batch))
		})
	}
}

func (o *Outbox) note(err error) {
	o.change(func() { o.failure, o.refused = err, kafka.IsRefusal(err) })
	if o.Report != nil {
		o.Report(err)
	}
}

// store writes a batch, splitting it and then shrinking a record for as long as
// the topic finds it too large. It fails only when ctx ends.
func (o *Outbox) store(ctx context.Context, writer *kafka.Writer, batch []kafka.Record) error {
	return retry.Do(ctx, o.note, func() error {
		for trying := slices.Clone(batch); ; { // a copy, as the topic may take the record whole next time
			_, err := writer.Write(ctx, kafka.AnyPartition, trying, o.note)
			switch {
			case !kafka.IsTooLarge(err):
				return err
			case len(batch) > 1:
				if err := o.store(ctx, writer, batch[:len(batch)/2]); err != nil {
					return err
				}
				batch, trying = batch[len(batch)/2:], trying[len(batch)/2:]
			case o.Shrink == nil:
				o.change(func() { o.dropped, o.lastDrop = o.dropped+1, fmt.Errorf("of %d bytes: %w", len(batch[0].Value), err) })
				return nil
			case !o.Shrink(&trying[0]):
				return err
			}
		}
	})
}
