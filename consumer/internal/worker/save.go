package worker

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
)

// RunSaves saves at once, which pins a new model to its topic, and then at each interval.
func (w *Worker) RunSaves(ctx context.Context) error {
	report := w.node.Problems.Reporter(w.job, status.Checkpoint)
	return node.Every(ctx, w.node.Settings.CheckpointInterval, func() error {
		err := retry.Do(ctx, report, func() error { return w.Save(ctx) })
		w.Commit(ctx)
		return err
	})
}

// Save writes a checkpoint while learning goes on, unless the store still holds one of the present state.
func (w *Worker) Save(ctx context.Context) error {
	var changed bool
	w.pause(func() { changed = w.changed })
	if !changed {
		if entries, err := w.store.List(ctx); err != nil || len(entries) > 0 {
			return err
		}
	}
	// Waiting here first keeps no image open while the dead-letter topic is stuck.
	if err := w.flushDLQ(ctx); err != nil {
		return fmt.Errorf("write to the dead-letter queue: %w", err)
	}

	start := time.Now()
	var position checkpoint.Header
	entry, err := w.store.Save(ctx, func(to io.Writer) (err error) {
		if position, err = w.write(to); err != nil {
			return err
		}
		return w.flushDLQ(ctx)
	})
	if err != nil {
		w.pause(func() { w.changed, w.saved.Failures = true, w.saved.Failures+1 })
		return fmt.Errorf("write a checkpoint: %w", err)
	}
	w.noteSaved(position, entry.Time, time.Since(start), entry.Bytes)
	w.uncommitted = &position
	w.log.Debug("wrote a checkpoint", "checkpoint", entry.ID, "events", position.Events, "bytes", entry.Bytes)
	if err := checkpoint.Prune(ctx, w.store); err != nil && ctx.Err() == nil {
		w.log.Warn("could not remove old checkpoints", "error", err)
	}
	return nil
}

func (w *Worker) noteSaved(position checkpoint.Header, at time.Time, took time.Duration, bytes int64) {
	w.pause(func() {
		w.saved, w.savedHandled = w.saved.Followed(at, took, bytes, position.Events), handled(position)
	})
}

// SavedBytes is the size of the last checkpoint.
func (w *Worker) SavedBytes() (bytes int64) {
	w.pause(func() { bytes = w.saved.Bytes })
	return bytes
}

// flushDLQ comes before a position is stored, so that none passes a bad event that is not in the dead-letter topic.
func (w *Worker) flushDLQ(ctx context.Context) error {
	if w.dlq == nil { // the merger's shards have flushed their own
		return nil
	}
	return w.dlq.Flush(ctx)
}

// write takes the learner, its position and its quality at one moment, and encodes them while learning goes on.
func (w *Worker) write(to io.Writer) (position checkpoint.Header, _ error) {
	var image *model.Image
	found := w.Monitor.review(true, func() { position, image, w.changed = w.toStore(), w.learner.Freeze(), false })
	defer w.pause(image.Close)
	position.Recent, position.Gate, position.WrittenMS = found.meterState, found.gateState, time.Now().UnixMilli()
	if w.checks != nil {
		position.Inputs = w.checks.State()
	}
	return position, checkpoint.Write(to, position, pausingReader{w, image})
}

type pausingReader struct {
	worker *Worker
	image  *model.Image
}

func (r pausingReader) Read(p []byte) (n int, err error) {
	r.worker.pause(func() { n, err = r.image.Read(p) })
	return n, err
}

// Commit copies the saved offsets to the consumer group. No checkpoint needs them, so a failure is logged
// and left for the next time. A start from the published model reads on from them, so a new model leaves
// them as they are until it has replaced that one.
func (w *Worker) Commit(ctx context.Context) {
	if w.uncommitted == nil || len(w.uncommitted.Offsets) == 0 || ctx.Err() != nil || !w.Monitor.ownsPublished(w.uncommitted.Events) {
		return
	}
	offsets := map[int32]int64{}
	for partition, offset := range w.uncommitted.Offsets {
		offsets[partition] = offset.Next
	}
	limited, cancel := context.WithTimeout(ctx, node.CourtesyTimeout)
	defer cancel()
	err := retry.Do(limited, nil, func() error { return w.node.Group.Commit(limited, w.uncommitted.Topic, offsets) })
	if err == nil {
		w.uncommitted, w.commitError = nil, ""
	} else if ctx.Err() == nil && err.Error() != w.commitError {
		w.commitError = err.Error()
		w.log.Warn("could not commit offsets, so lag tools will be behind; the checkpoint is not affected", "error", err)
	}
}
