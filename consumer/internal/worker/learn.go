package worker

import (
	"cmp"
	"context"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/deadletter"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

// turnBytes is how much is learned before a checkpoint, a snapshot or a status
// request gets its turn with the lock.
const turnBytes = 64 << 10

// Run learns from the events topic until ctx ends.
func (w *Worker) Run(ctx context.Context) error {
	if w.node.Settings.Join.Topic != "" {
		return w.runJoin(ctx)
	}
	return w.feed.Run(ctx, w)
}

// Learn implements feed.Sink.
func (w *Worker) Learn(ctx context.Context, records *feed.Records) (err error) {
	w.awaitRound(ctx)
	var room bool
	if w.node.Registry == nil {
		room = w.learnTurn(records)
	} else if room, err = w.translateTurn(ctx, records); err != nil {
		return err
	}
	if !room {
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
		room = w.handle(&r, r.Value)
	}
	w.advance(records)
	return room
}

// translateTurn is learnTurn with a schema registry. Each record is made plain without the lock,
// and is then a step of its own. While the registry is awaited, the offsets thus stand just before it.
func (w *Worker) translateTurn(ctx context.Context, records *feed.Records) (room bool, _ error) {
	var r feed.Record
	report := func(err error) { w.node.Problems.Report(w.job, status.Registry, "", err) }
	for bytes := 0; records.Next(&r); {
		plain, bad, err := w.translator.Await(ctx, &r.Record, report)
		if err != nil {
			return true, err
		}
		w.mu.Lock()
		if bad != nil {
			room = w.reject(r.Partition, &r.Record, 1, bad)
		} else {
			room = w.handle(&r, plain)
		}
		w.advance(records)
		atBound := w.atBound()
		w.mu.Unlock()
		// A bad record ends the turn because it may have cost much more than its bytes.
		if bytes += len(plain) + 64; bytes >= turnBytes || !room || atBound || bad != nil {
			return room, nil //nolint:nilerr // the bad record is in the dead-letter queue
		}
	}
	w.pause(func() { w.advance(records) }) // past transaction markers and lost offsets
	return true, nil
}

// handle learns a record, whose value is given as JSON or msgpack, or rejects it as it came.
// It needs the lock, and reports whether the dead-letter queue has room.
func (w *Worker) handle(r *feed.Record, plain []byte) (room bool) {
	if r.Unreadable != nil {
		return w.reject(r.Partition, &r.Record, r.Unreadable.Count, deadletter.Unreadable(r.Unreadable))
	} else if err := w.learn(plain); err != nil {
		if w.node.Registry == nil { // its headers, unread so far, may show that it needs one
			_, framed := w.translator.Plain(context.Background(), &r.Record)
			err = cmp.Or(framed, err)
		}
		return w.reject(r.Partition, &r.Record, 1, err)
	}
	return true
}

// advance needs the lock.
func (w *Worker) advance(records *feed.Records) {
	if records.Advance(&w.position) {
		w.changed = true
	}
}

func (w *Worker) learn(record []byte) error {
	if err := w.decoder.Decode(record, &w.sample); err != nil {
		w.checks.Refused(record, err)
		return err
	}
	if err := w.learner.Learn(&w.sample); err != nil {
		return err
	}
	w.position.Events++
	w.Monitor.add(record)
	w.checks.Learned(record, &w.sample.Label)
	return nil
}

// Restart implements feed.Sink.
func (w *Worker) Restart(topic string, id kafka.TopicID) {
	w.pause(func() {
		clear(w.position.Offsets)
		w.position.Topic, w.position.TopicID, w.changed = topic, id, true
	})
}
