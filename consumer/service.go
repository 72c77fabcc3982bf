// Package consumer is the service behind `learner run`: the loop from the events
// topic to the learner, and from there to checkpoints and the model topic. Apps
// use package client instead.
//
// To follow one event, read shard.go, learn.go, monitor.go, save.go and publish.go in order.
// What several shards add to that starts in rounds.go.
package consumer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/internal/topicstore"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// Service is one replica of a model's learner.
type Service struct {
	settings config.Settings
	log      *slog.Logger
	client   *kafka.Client
	group    *kafka.Group
	problems *problems

	folder              *checkpoint.Dir
	checkpoints, models *journal.Log

	served    atomic.Pointer[snapshot.Model]
	reviewDue chan struct{}

	mu        sync.Mutex
	shards    map[int]*shard
	published status.Snapshot
	trail     quality.Trail
	records   map[int]offeredRecords // by shard
	merged    []checkpoint.Header    // the parts of the merged model, if this replica merges
}

// New checks the settings and returns a service that has not touched the cluster
// or the disk. The caller closes it.
func New(settings config.Settings, log *slog.Logger) (*Service, error) {
	settings, err := settings.Resolved()
	if err != nil {
		return nil, err
	}
	client, err := settings.Kafka()
	if err != nil {
		return nil, err
	}
	s := &Service{
		settings: settings, log: log, client: client, group: client.Group(settings.Name), problems: newProblems(log),
		folder:      checkpoint.NewDir(settings.CheckpointDir),
		checkpoints: journal.New(client, settings.CheckpointTopic, settings.Name),
		models:      journal.New(client, settings.ModelTopic, settings.Name),
		shards:      map[int]*shard{}, records: map[int]offeredRecords{}, reviewDue: make(chan struct{}, 1),
	}
	s.problems.starting(replica, "starting")
	return s, nil
}

// Close frees the connections and the checkpoint folder.
func (s *Service) Close() error {
	s.client.Close()
	return s.folder.Close()
}

// Run learns until ctx ends, and then checkpoints and publishes once more. It
// waits out faults that can pass, and returns those that need a person.
func (s *Service) Run(ctx context.Context) error {
	watching, stop := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	watcher.Go(func() { s.watchQuality(watching) })
	defer watcher.Wait()
	defer stop()
	if s.settings.StateInKafka() {
		return s.runReplica(ctx)
	}
	err := s.runShard(ctx)
	if errors.Is(err, journal.ErrFenced) {
		err = fmt.Errorf("%w: two learners share LEARNER_NAME and LEARNER_MODEL_TOPIC; give each its own name, or make them replicas with LEARNER_CHECKPOINT_STORE=kafka", err)
	}
	return err
}

// store returns where the checkpoints are kept.
func (s *Service) store() checkpoint.Store {
	if s.settings.StateInKafka() {
		return topicstore.New(s.checkpoints, s.settings.Name+"#checkpoints")
	}
	return s.folder
}

// Model returns the last published model, or nil before the first.
func (s *Service) Model() *snapshot.Model { return s.served.Load() }

// serve makes m the answer of Model, unless a later version is.
func (s *Service) serve(m *snapshot.Model) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if old := s.served.Load(); old == nil || old.Info().Version < m.Info().Version {
		s.served.Store(m)
	}
}

// Report describes the replica as it is now.
func (s *Service) Report() status.Report {
	learning := s.settings.Model()
	s.mu.Lock()
	shards, trail, advice := maps.Clone(s.shards), s.trail.Usual(), s.trail.Advice(learning.Horizon)
	r := status.Report{
		Name: s.settings.Name, Build: status.Build(), Method: learning.Method, Loss: learning.Loss,
		ShardCount: s.settings.Shards, Snapshot: s.published,
	}
	s.mu.Unlock()
	for _, index := range slices.Sorted(maps.Keys(shards)) {
		r.Shards = append(r.Shards, shards[index].report())
	}
	for _, shard := range r.Shards { // other replicas' shards are taken to be alike
		r.Horizon += shard.Model.Horizon * r.ShardCount
	}
	r.Horizon = min(r.Horizon/max(1, len(r.Shards)), learning.Horizon)
	r.Problems, r.Warnings = s.problems.list(), shardWarnings(r.Shards)
	if shards[0] != nil {
		events := s.learnedEvents()
		r.Snapshot.Pending = events - min(events, r.Snapshot.Events)
		r.Snapshot.Trail = max(trail, r.Snapshot.Pending)
	}
	if advice != "" {
		r.Warnings = append(r.Warnings, status.Warning{Concern: status.Horizon, Message: advice})
	}
	return r
}

// learnedEvents counts those of this replica's shards, and of the others as far as they are merged.
func (s *Service) learnedEvents() (events uint64) {
	s.mu.Lock()
	shards, merged := maps.Clone(s.shards), s.merged
	s.mu.Unlock()
	for i, part := range merged {
		if shards[i] == nil {
			events += part.Events
		}
	}
	for _, sh := range shards {
		sh.pause(func() { events += sh.place.Events })
	}
	return events
}
