package consumer

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
)

// saver writes a shard's checkpoints while it goes on learning.
type saver struct {
	*shard
	uncommitted *checkpoint.Header // saved, and not yet committed to the group
	commitError string             // the last one logged
}

// run saves at once, which pins a new model to its topic, and then at each interval.
func (s *saver) run(ctx context.Context) error {
	report := s.problems.reporter(s.index, status.Checkpoint)
	return every(ctx, s.settings.CheckpointInterval, func() error {
		err := retry.Do(ctx, report, func() error { return s.save(ctx) })
		s.commit(ctx)
		return err
	})
}

// every runs step now and then at each interval, until it fails or ctx ends.
func every(ctx context.Context, interval time.Duration, step func() error) error {
	tick := time.NewTicker(interval)
	defer tick.Stop()
	for ctx.Err() == nil {
		if err := step(); err != nil {
			return err
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// save writes a checkpoint, unless the store still holds one of the present state.
func (s *saver) save(ctx context.Context) error {
	var changed bool
	s.pause(func() { changed = s.changed })
	if !changed {
		if entries, err := s.store.List(ctx); err != nil || len(entries) > 0 {
			return err
		}
	}
	// Waiting here spares an open image while the dead-letter topic is stuck.
	if err := s.flushLetters(ctx); err != nil {
		return fmt.Errorf("store dead letters: %w", err)
	}

	start := time.Now()
	var place checkpoint.Header
	entry, err := s.store.Save(ctx, func(w io.Writer) (err error) {
		if place, err = s.write(w); err != nil {
			return err
		}
		return s.flushLetters(ctx) // no checkpoint may pass a bad event that is not stored
	})
	if err != nil {
		s.pause(func() { s.changed, s.saved.Failures = true, s.saved.Failures+1 })
		return fmt.Errorf("write a checkpoint: %w", err)
	}
	s.pause(func() {
		s.saved = s.saved.Followed(entry.Time, time.Since(start), entry.Bytes, place.Events)
		s.savedHandled = handled(place)
	})
	s.uncommitted = &place
	s.log.Debug("wrote a checkpoint", "checkpoint", entry.ID, "events", place.Events, "bytes", entry.Bytes)
	if err := checkpoint.Prune(ctx, s.store); err != nil && ctx.Err() == nil {
		s.log.Warn("could not remove old checkpoints", "error", err)
	}
	return nil
}

func (s *saver) flushLetters(ctx context.Context) error {
	if s.letters == nil { // the merger's shards have flushed their own
		return nil
	}
	return s.letters.Flush(ctx)
}

// finish writes the last checkpoint, and publishes once more.
func (s *saver) finish(pub *publisher) error {
	if err := within(lastCheckpointTimeout, s.save); err != nil {
		return fmt.Errorf("last checkpoint (the events since the one before will be read again): %w", err)
	}
	s.commit(context.Background())
	if pub.stream != nil {
		if err := within(lastPublishTimeout, pub.publish); err != nil {
			s.log.Warn("could not publish before stopping", "error", err)
		}
	}
	return nil
}

// write takes the learner, its place and its quality at one moment, and encodes them at leisure.
func (s *saver) write(w io.Writer) (place checkpoint.Header, _ error) {
	var image *model.Image
	found := s.monitor.review(true, func() { place, image, s.changed = s.copyPlace(), s.learner.Freeze(), false })
	defer s.pause(image.Close)
	place.Recent, place.Gate = found.meterState, found.gateState
	return place, checkpoint.Write(w, place, pausingReader{s.shard, image})
}

type pausingReader struct {
	shard *shard
	image *model.Image
}

func (r pausingReader) Read(p []byte) (n int, err error) {
	r.shard.pause(func() { n, err = r.image.Read(p) })
	return n, err
}

// commit copies the saved offsets to the consumer group. Only lag tools read
// them, so a failure is logged and left for the next time.
func (s *saver) commit(ctx context.Context) {
	if s.uncommitted == nil || len(s.uncommitted.Offsets) == 0 || ctx.Err() != nil {
		return
	}
	offsets := map[int32]int64{}
	for partition, offset := range s.uncommitted.Offsets {
		offsets[partition] = offset.Next
	}
	limited, cancel := context.WithTimeout(ctx, courtesyTimeout)
	defer cancel()
	err := retry.Do(limited, nil, func() error { return s.group.Commit(limited, s.uncommitted.Topic, offsets) })
	if err == nil {
		s.uncommitted, s.commitError = nil, ""
	} else if ctx.Err() == nil && err.Error() != s.commitError {
		s.commitError = err.Error()
		s.log.Warn("could not commit offsets, so lag tools will be behind; the checkpoint is not affected", "error", err)
	}
}
