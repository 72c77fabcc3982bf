// Package consumer is the service behind `learner run`: the loop from the events
// topic to the learner, and from there to checkpoints and the model topic. Apps
// use package client instead.
//
// Its internal packages do the work: worker learns and saves, publish writes the models
// that pass the quality gate, shards runs each replica's jobs, and store keeps checkpoints.
package consumer

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish"
	"github.com/mirrorstream/mirrorstream/consumer/internal/shards"
	"github.com/mirrorstream/mirrorstream/consumer/internal/store"
	"github.com/mirrorstream/mirrorstream/consumer/internal/worker"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// Service is one replica of a model's learner.
type Service struct {
	node      *node.Node
	workers   *worker.Pool
	published publish.Status
}

// New checks the settings and returns a service that has not touched the cluster
// or the disk. The caller closes it.
func New(settings config.Settings, log *slog.Logger) (*Service, error) {
	n, err := node.New(settings, log)
	if err != nil {
		return nil, err
	}
	n.Problems.Starting(node.Replica, "starting")
	return &Service{node: n, workers: worker.NewPool(n)}, nil
}

// Close frees the connections and the checkpoint folder.
func (s *Service) Close() error {
	s.node.Client.Close()
	return s.node.Store.Folder.Close()
}

// Run learns until ctx ends, and then checkpoints and publishes once more. It
// waits out faults that can pass, and returns those that need a person.
func (s *Service) Run(ctx context.Context) error {
	watching, stop := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	watcher.Go(func() { s.watchQuality(watching) })
	defer watcher.Wait()
	defer stop()
	replica := shards.Replica{Node: s.node, Workers: s.workers, Published: &s.published}
	return replica.Run(ctx)
}

// Model returns the last published model, or nil before the first.
func (s *Service) Model() *snapshot.Model { return s.node.Served() }

// Accept has the running learner publish the model that the quality gate holds,
// and returns that model. It fails if none is held.
func (s *Service) Accept(ctx context.Context) (*snapshot.Model, error) {
	return publish.Accept(ctx, s.node)
}

// Checkpoints tells each of the kept checkpoints, oldest first, with its header or
// why it cannot be read. It reads each to its end, so a corrupt one has a [checkpoint.ErrCorrupt].
func (s *Service) Checkpoints(ctx context.Context, each func(checkpoint.Entry, checkpoint.Header, error)) error {
	kept := s.node.Store.Checkpoints()
	entries, err := kept.List(ctx)
	for _, entry := range entries {
		h, err := store.Verify(ctx, kept, entry.ID)
		each(entry, h, err)
	}
	return err
}

// Rollback writes a kept checkpoint again as the newest, so that the next Run goes
// on from it. With skip, the events from then until now are passed over. No
// learner may be running.
func (s *Service) Rollback(ctx context.Context, id uint64, skip bool) error {
	return worker.Rollback(ctx, s.node, id, skip)
}

// RollbackRange is Rollback that passes over the records stamped from one time until before another, and
// replays the rest. With an id of 0 it takes the newest checkpoint from before the range. With a zero
// from, the range starts at the checkpoint. It returns the checkpoint's ID and events, and about how many are skipped.
func (s *Service) RollbackRange(ctx context.Context, id uint64, from, until time.Time) (to, events, skipped uint64, _ error) {
	done, err := worker.RollbackRange(ctx, s.node, id, from, until)
	return done.Checkpoint, done.Events, done.Offsets, err
}
