package worker

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/store"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/model"
)

// State is what a job's worker starts from.
type State struct {
	Learner  *model.Learner // nil until one is loaded
	Position checkpoint.Header

	log     *slog.Logger
	node    *node.Node
	job     int
	store   checkpoint.Store // nil unless Resume has taken it
	entry   checkpoint.Entry
	changed bool // the store lacks this state
}

// NewState returns an empty state, for Resume or Load to fill.
func NewState(n *node.Node, job int, log *slog.Logger) *State {
	return &State{node: n, job: job, log: log}
}

// Resume becomes the only writer of checkpoints, and loads the newest good one or else starts a new model.
func (s *State) Resume(ctx context.Context) (err error) {
	n := s.node
	s.store = n.Store.Checkpoints()
	if err := n.Problems.RetryStartup(ctx, s.job, func() error { return store.PermanentUnlessUnavailable(s.takeOver(ctx)) }); err != nil {
		return err
	}
	if s.Learner != nil {
		s.Position.Name = n.Settings.Name
		s.log.Info("resumed from a checkpoint", "checkpoint", s.entry.ID, "events", s.Position.Events, "written", s.entry.Time)
		return nil
	}
	s.log.Info("no checkpoint found: starting with an empty model")
	s.changed = true
	if s.Learner, err = model.New(n.Settings.Model()); err != nil {
		return err
	}
	return n.Problems.RetryStartup(ctx, s.job, func() error { return s.findStart(ctx) })
}

func (s *State) takeOver(ctx context.Context) error {
	if err := s.node.Store.CheckShards(ctx); err != nil {
		return err
	}
	if err := s.store.Claim(ctx); err != nil {
		return err
	}
	if moving, err := s.node.Store.MovingToTopic(ctx); err != nil {
		return err
	} else if !moving {
		return s.Load(ctx, s.store)
	}
	s.log.Info("moving the checkpoint from the folder to the topic", "folder", s.node.Settings.CheckpointDir)
	s.changed = true
	return s.Load(ctx, s.node.Store.Folder)
}

// Load reads the newest good checkpoint. It leaves Learner nil if there is none.
func (s *State) Load(ctx context.Context, from checkpoint.Store) error {
	restored, err := checkpoint.Restore(ctx, from, s.node.Settings.Model(), func(err error) {
		s.log.Error("skipping a corrupt checkpoint for the one before it", "error", err)
		s.changed = true
	})
	if s.Learner = nil; errors.Is(err, model.ErrSettingsChanged) {
		return fmt.Errorf("%w; set them back, or learn a new model with a new LEARNER_NAME and an empty LEARNER_CHECKPOINT_DIR", err)
	} else if restored == nil {
		return err
	}
	s.Learner, s.Position, s.entry = restored.Learner, restored.Header, restored.Entry
	return s.node.Store.SameShards("the checkpoint has", s.Position.Shards)
}

// CheckFencing fails if another process has taken over the checkpoints since Resume.
func (s *State) CheckFencing(ctx context.Context) error {
	_, err := s.store.List(ctx)
	return err
}

// findStart positions a new model at the oldest events that the topic still has. If
// the group shows that the model is not new, its checkpoints were lost: it starts
// at 0 then, so that deleted events are reported as the loss that they are.
func (s *State) findStart(ctx context.Context) error {
	topic, starts, err := s.node.EventOffsets(ctx, kafka.LogStart, 0, 1)
	if err != nil {
		return err
	}
	s.Position = checkpoint.Header{
		Name: s.node.Settings.Name, Shards: s.node.Settings.Shards, Topic: topic.Name, TopicID: topic.ID,
		Offsets: map[int32]checkpoint.Offset{}, Rejected: map[event.Reason]uint64{},
	}
	for partition, start := range starts {
		if start > 0 {
			s.Position.Offsets[partition] = checkpoint.Offset{Next: start, Epoch: -1}
		}
	}
	if len(s.Position.Offsets) == 0 {
		return nil
	}
	learnedBefore, err := s.node.Group.HasCommitted(ctx, topic.Name, feed.Partitions(topic, 0, 1))
	if learnedBefore {
		s.log.Error("the group has committed offsets, so this model's checkpoints are missing")
		clear(s.Position.Offsets)
	}
	return err
}
