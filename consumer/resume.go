package consumer

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/replicas"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/internal/topicstore"
	"github.com/mirrorstream/mirrorstream/model"
)

// resume claims the shard's store, and takes the learner and its place from the
// newest good checkpoint, or else starts both afresh.
func (s *shard) resume(ctx context.Context) error {
	var restored *checkpoint.Restored
	err := s.startupStep(ctx, func() (err error) {
		restored, err = s.restore(ctx)
		return unlessUnavailable(err)
	})
	if err != nil {
		return explainRefusal(err)
	}
	if restored == nil {
		s.log.Info("no checkpoint found: starting with an empty model")
		s.changed = true
		if s.learner, err = model.New(s.settings.Model()); err != nil {
			return err
		}
		return s.startupStep(ctx, func() error { return s.findStart(ctx) })
	}

	s.learner, s.place = restored.Learner, restored.Header
	s.place.Name, s.savedHandled = s.settings.Name, handled(s.place)
	s.saved = status.Write{Time: restored.Entry.Time, Bytes: restored.Entry.Bytes, Events: s.place.Events}
	s.log.Info("resumed from a checkpoint", "checkpoint", restored.Entry.ID, "events", s.place.Events, "written", restored.Entry.Time)
	return nil
}

// unlessUnavailable marks a store's failure as permanent, unless it is one to reach the topic.
func unlessUnavailable(err error) error {
	if topicstore.IsUnavailable(err) {
		return err
	}
	return retry.Permanent(err)
}

func explainRefusal(err error) error {
	if errors.Is(err, model.ErrSettingsChanged) {
		return fmt.Errorf("%w; set them back, or learn a new model with a new LEARNER_NAME and an empty LEARNER_CHECKPOINT_DIR", err)
	}
	return err
}

// startupStep retries a step, and leaves the shard starting when it succeeds.
func (s *shard) startupStep(ctx context.Context, step func() error) error {
	report := s.problems.reporter(s.index, status.Startup)
	return retry.Do(ctx, func(err error) {
		if err != nil {
			report(err)
		}
	}, step)
}

// restore returns nil if there is no checkpoint.
func (s *shard) restore(ctx context.Context) (*checkpoint.Restored, error) {
	if err := s.checkShardCount(ctx); err != nil { // before the claim, which would stop a rightful learner
		return nil, err
	}
	if err := s.store.Claim(ctx); err != nil {
		return nil, err
	}
	from := s.store
	if moving, err := s.movingToTopic(ctx); err != nil {
		return nil, err
	} else if moving {
		s.log.Info("moving the checkpoint from the folder to the topic", "folder", s.settings.CheckpointDir)
		from, s.changed = s.folder, true
	}
	return s.restoreFrom(ctx, from)
}

func (s *shard) restoreFrom(ctx context.Context, from checkpoint.Store) (*checkpoint.Restored, error) {
	restored, err := checkpoint.Restore(ctx, from, s.settings.Model(), func(err error) {
		s.log.Error("skipping a corrupt checkpoint for the one before it", "error", err)
		s.changed = true
	})
	if restored != nil && restored.Header.Shards != s.settings.Shards {
		return nil, replicas.ShardsChanged("the checkpoint has", restored.Header.Shards, s.settings.Shards)
	}
	return restored, err
}

func (s *shard) checkShardCount(ctx context.Context) error {
	if !s.settings.StateInKafka() {
		return nil
	}
	h, err := newestHeader(ctx, s.Service.store())
	if h != nil && h.Shards != s.settings.Shards {
		return replicas.ShardsChanged("the checkpoint has", h.Shards, s.settings.Shards)
	}
	return err
}

// movingToTopic reports whether a learner with its state in Kafka has none there
// yet, and some in the folder. A file's time could not say which of two is newer.
func (s *shard) movingToTopic(ctx context.Context) (bool, error) {
	if !s.settings.StateInKafka() {
		return false, nil
	}
	if inTopic, err := s.store.List(ctx); err != nil || len(inTopic) > 0 {
		return false, err
	}
	h, err := newestHeader(ctx, s.folder)
	return h != nil && h.Name == s.settings.Name, err
}

// newestHeader returns nil if the store has no header that is not corrupt.
func newestHeader(ctx context.Context, store checkpoint.Store) (*checkpoint.Header, error) {
	entries, err := store.List(ctx)
	if err != nil {
		return nil, err
	}
	for _, entry := range slices.Backward(entries) {
		if h, err := readHeader(ctx, store, entry.ID); err == nil {
			return &h, nil
		} else if !errors.Is(err, checkpoint.ErrCorrupt) {
			return nil, fmt.Errorf("checkpoint %d: %w", entry.ID, err)
		}
	}
	return nil, nil
}

func readHeader(ctx context.Context, store checkpoint.Store, id uint64) (checkpoint.Header, error) {
	r, err := store.Open(ctx, id)
	if err != nil {
		return checkpoint.Header{}, err
	}
	defer r.Close()
	h, _, err := checkpoint.Read(r)
	return h, err
}

// findStart places a new model at the oldest events that the topic still has. If
// the group shows that the model is not new, its checkpoints were lost: it starts
// at 0 then, so that deleted events are reported as the loss that they are.
func (s *shard) findStart(ctx context.Context) error {
	topic, err := s.client.Topic(ctx, s.settings.EventsTopic)
	if err != nil {
		return err
	}
	partitions := feed.Partitions(topic, 0, 1)
	starts, err := s.client.Offsets(ctx, topic, kafka.LogStart, partitions...)
	if err != nil {
		return err
	}
	s.place = checkpoint.Header{
		Name: s.settings.Name, Shards: s.settings.Shards, Topic: topic.Name, TopicID: topic.ID,
		Offsets: map[int32]checkpoint.Offset{}, Rejected: map[event.Reason]uint64{},
	}
	for partition, start := range starts {
		if start > 0 {
			s.place.Offsets[partition] = checkpoint.Offset{Next: start, Epoch: -1}
		}
	}
	if len(s.place.Offsets) == 0 {
		return nil
	}
	learnedBefore, err := s.group.HasCommitted(ctx, topic.Name, partitions)
	if learnedBefore {
		s.log.Error("the group has committed offsets, so this model's checkpoints are missing")
		clear(s.place.Offsets)
	}
	return err
}
