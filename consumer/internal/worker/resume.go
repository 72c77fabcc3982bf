package worker

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/store"
	"github.com/mirrorstream/mirrorstream/model"
)

// State is what a job's worker starts from.
type State struct {
	Learner  *model.Learner // nil until one is loaded
	Position checkpoint.Header

	log      *slog.Logger
	node     *node.Node
	job      int
	store    checkpoint.Store // nil unless Resume has taken it
	entry    checkpoint.Entry
	saved    model.Config // the checkpoint's settings
	changed  bool         // the store lacks this state
	mustSave bool         // see SaveStart
}

// NewState returns an empty state, for Resume or Load to fill.
func NewState(n *node.Node, job int, log *slog.Logger) *State {
	return &State{node: n, job: job, log: log}
}

// Resume becomes the only writer of checkpoints, and loads the newest good one or else starts a new model.
func (s *State) Resume(ctx context.Context) error {
	n := s.node
	s.store = n.Store.Checkpoints()
	if err := n.Problems.RetryStartup(ctx, s.job, func() error { return store.PermanentUnlessUnavailable(s.takeOver(ctx)) }); err != nil {
		return err
	}
	if s.Learner == nil {
		return s.startNew(ctx)
	}
	s.Position.Name = n.Settings.Name
	s.log.Info("resumed from a checkpoint", "checkpoint", s.entry.ID, "events", s.Position.Events, "written", s.entry.Time)
	if n.Settings.Start != "" || n.Settings.InitialModel != "" {
		s.log.Info("LEARNER_START and LEARNER_INITIAL_MODEL are not used, as they are for a model without a checkpoint")
	}
	if s.Outdated() {
		return s.adapt()
	}
	return nil
}

func (s *State) takeOver(ctx context.Context) error {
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
	s.Learner, s.Position, s.entry, s.saved = restored.Learner, restored.Header, restored.Entry, restored.Saved
	return nil
}

// CheckFencing fails if another process has taken over the checkpoints since Resume.
func (s *State) CheckFencing(ctx context.Context) error {
	_, err := s.store.List(ctx)
	return err
}
