package worker

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
	"github.com/mirrorstream/mirrorstream/consumer/internal/store"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
)

// mergerTimeout is how long a shard waits at its staleness bound. It outlasts the takeover of a dead merger.
const mergerTimeout = 10 * time.Second

// bound enforces a shard's staleness bound.
type bound struct {
	reached, raised chan struct{}
	events          uint64        // at which learning pauses; guarded by the worker's lock
	work            time.Duration // spent on the last round; owned by the goroutine of the rounds
}

// deltaRecords are the last records of a worker delta. The quality gate sees those of
// the shards in its own process; no record travels between processes.
type deltaRecords struct {
	stateID string
	records []quality.Record
}

// atBound needs the lock.
func (w *Worker) atBound() bool { return w.bound != nil && w.position.Events >= w.bound.events }

// BoundReached is signalled when learning pauses at the staleness bound.
func (w *Worker) BoundReached() <-chan struct{} { return w.bound.reached }

// awaitRound waits while the shard is at its staleness bound. If no round comes, it lifts the bound.
func (w *Worker) awaitRound(ctx context.Context) {
	if w.bound == nil {
		return
	}
	for end := time.Now().Add(mergerTimeout); ctx.Err() == nil; {
		var paused bool
		w.pause(func() {
			if paused = w.atBound(); paused && !time.Now().Before(end) {
				w.log.Warn("no round has been merged, so learning goes on past the staleness bound")
				w.bound.events, paused = math.MaxUint64, false
			}
		})
		if !paused {
			return
		}
		signal(w.bound.reached)
		node.Await(ctx, w.bound.raised, nil, end)
	}
}

// Observe returns the worker's part of a shard's next input.
func (w *Worker) Observe() (in rounds.Input) {
	_, in.Backlog = w.lag(w.Position())
	w.pause(func() { in.Changed, in.AtBound, in.Work = w.changed, w.atBound(), w.bound.work })
	return in
}

// SetBound lets a shard learn until it has that many events.
func (w *Worker) SetBound(events uint64) {
	w.pause(func() { w.bound.events = events })
	signal(w.bound.raised)
}

// Adopt applies an update to a shard.
func (w *Worker) Adopt(update []byte) (err error) {
	w.bound.work += w.pause(func() { err = w.learner.Adopt(update) })
	return err
}

// TakeDelta completes a delta with what the shard has learned since the last one, and its position at that moment.
func (w *Worker) TakeDelta(delta rounds.Message) *rounds.Message {
	id := delta.Position.Mark
	found, records := w.Monitor.handOver(func() {
		start := time.Now()
		delta.Position, delta.Body, w.changed = w.toStore(), w.learner.Contribute(), false
		w.bound.work = time.Since(start)
	})
	delta.Position.Mark, delta.Position.Seen, delta.Position.Recent = id, 0, found.meterState
	delta.Position.Inputs = w.checks.State()
	w.pool.locked(func() { w.pool.records[w.job] = deltaRecords{id, records} })
	return &delta
}

// BesideMerger reports whether the merger runs in the worker's process.
func (w *Worker) BesideMerger() (beside bool) {
	w.pool.locked(func() { beside = w.pool.merged != nil })
	return beside
}

// SaveDelta stores a delta, which is to a shard what a checkpoint is to a whole model.
func (w *Worker) SaveDelta(ctx context.Context, to *journal.Stream, delta *rounds.Message) error {
	start := time.Now()
	err := w.flushDLQ(ctx)
	if err == nil {
		err = store.Write(ctx, to, *delta, true)
	}
	if err != nil {
		w.pause(func() { w.saved.Failures++ })
		return fmt.Errorf("store a worker delta: %w", err)
	}
	w.noteSaved(delta.Position, start, time.Since(start), int64(len(delta.Body)))
	return nil
}

// Merge adds deltas to the merged model, and completes the update that leads to it.
func (w *Worker) Merge(update *rounds.Message, deltas []rounds.Message) (err error) {
	var bodies [][]byte
	var records [][]quality.Record
	for _, delta := range deltas {
		bodies = append(bodies, delta.Body)
		w.pool.locked(func() {
			if left := w.pool.records[delta.Position.Shard]; left.stateID == delta.Position.Mark {
				records = append(records, left.records)
				delete(w.pool.records, delta.Position.Shard)
			}
		})
	}
	learned := quality.Interleave(records...)
	w.pause(func() {
		if update.Body, err = w.learner.Merge(bodies...); err == nil {
			w.position, w.changed = update.Position, true
			for _, r := range learned {
				w.Monitor.buffer.Add(r.Value, nil)
			}
		}
	})
	if err != nil {
		return fmt.Errorf("merge the shards (`learner rollback` drops their worker deltas): %w", err)
	}
	w.pool.locked(func() { w.pool.merged = update.Position.Parts })
	update.Position.Gate = w.Monitor.review(true, nil).gateState // a successor resumes from the last update
	return nil
}
