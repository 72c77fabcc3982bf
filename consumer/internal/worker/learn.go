package worker

import (
	"context"
	"errors"
	"fmt"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
)

// turnBytes is how much is learned before a checkpoint, a snapshot or a status
// request gets its turn with the lock.
const turnBytes = 64 << 10

// Run learns from the events topic until ctx ends.
func (w *Worker) Run(ctx context.Context) error { return w.feed.Run(ctx, w) }

// Learn implements feed.Sink.
func (w *Worker) Learn(ctx context.Context, records *feed.Records) error {
	w.awaitRound(ctx)
	if room := w.learnTurn(records); !room {
		return w.dlq.Room(ctx)
	}
	return nil
}

// learnTurn learns the next records and moves the offsets past them, in one step.
// It reports whether the dead-letter queue has room.
func (w *Worker) learnTurn(records *feed.Records) (room bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var r feed.Record
	room = true
	for bytes := 0; bytes < turnBytes && room && !w.atBound() && records.Next(&r); bytes += len(r.Value) + 64 {
		if r.Unreadable != nil {
			room = w.reject(r.Partition, &r.Record, r.Unreadable.Count, unreadable(r.Unreadable))
		} else if err := w.learn(r.Value); err != nil {
			room = w.reject(r.Partition, &r.Record, 1, err)
		}
	}
	if records.Advance(&w.position) {
		w.changed = true
	}
	return room
}

func (w *Worker) learn(record []byte) error {
	if err := w.decoder.Decode(record, &w.sample); err != nil {
		return err
	}
	if err := w.learner.Learn(&w.sample); err != nil {
		return err
	}
	w.position.Events++
	w.Monitor.add(record)
	w.gaps.Add(&w.sample, w.log)
	if w.checks.Wants() {
		w.checks.Add(record)
	}
	return nil
}

func unreadable(u *feed.Unreadable) *event.Error {
	reason := event.ReasonMalformed
	if errors.Is(u.Err, kafka.ErrBatchTooLarge) {
		reason = event.ReasonTooLarge
	}
	return &event.Error{Reason: reason, Detail: fmt.Sprintf("the events up to offset %d cannot be read: %v", u.Last, u.Err)}
}

// Restart implements feed.Sink.
func (w *Worker) Restart(topic string, id kafka.TopicID) {
	w.pause(func() {
		clear(w.position.Offsets)
		w.position.Topic, w.position.TopicID, w.changed = topic, id, true
	})
}
