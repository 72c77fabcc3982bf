// Package store keeps what a model resumes from: its checkpoints, in a folder or in the
// compacted checkpoint topic, and in that topic also the messages between its shards.
// docs/internals/shards.md specifies the topic's formats.
package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
)

// Store is one model's checkpoint folder and checkpoint topic.
type Store struct {
	Folder   *checkpoint.Dir
	Log      *journal.Log
	settings config.Settings
	loans    loans
}

// New touches neither the cluster nor the disk.
func New(settings config.Settings, client *kafka.Client) *Store {
	return &Store{Folder: checkpoint.NewDir(settings.CheckpointDir), Log: journal.New(client, settings.CheckpointTopic, settings.Name), settings: settings}
}

// Checkpoints returns the folder or the topic, as the settings say.
func (s *Store) Checkpoints() checkpoint.Store {
	if s.settings.StateInKafka() {
		return &topic{log: s.Log, name: s.settings.Name + "#checkpoints"}
	}
	return s.Folder
}

// MovingToTopic reports whether a learner with its state in Kafka has none there
// yet, and some in the folder. A file's time could not say which of two is newer.
func (s *Store) MovingToTopic(ctx context.Context) (bool, error) {
	if !s.settings.StateInKafka() {
		return false, nil
	}
	if inTopic, err := s.Checkpoints().List(ctx); err != nil || len(inTopic) > 0 {
		return false, err
	}
	h, err := newestHeader(ctx, s.Folder)
	return h != nil && h.Name == s.settings.Name, err
}

// newestHeader returns nil if the store has no header that is not corrupt.
func newestHeader(ctx context.Context, from checkpoint.Store) (*checkpoint.Header, error) {
	entries, err := from.List(ctx)
	if err != nil {
		return nil, err
	}
	for _, entry := range slices.Backward(entries) {
		if h, err := read(ctx, from, entry.ID, false); err == nil {
			return &h, nil
		} else if !errors.Is(err, checkpoint.ErrCorrupt) {
			return nil, fmt.Errorf("checkpoint %d: %w", entry.ID, err)
		}
	}
	return nil, nil
}

// Verify reads a checkpoint to its end, and returns its header.
func Verify(ctx context.Context, from checkpoint.Store, id uint64) (checkpoint.Header, error) {
	return read(ctx, from, id, true)
}

func read(ctx context.Context, from checkpoint.Store, id uint64, whole bool) (checkpoint.Header, error) {
	r, err := from.Open(ctx, id)
	if err != nil {
		return checkpoint.Header{}, err
	}
	defer r.Close()
	h, state, err := checkpoint.Read(r)
	if err == nil && whole {
		_, err = io.Copy(io.Discard, state)
	}
	return h, err
}
