// Package scoring scores the records of one topic into another, at least once. docs/scoring.md describes it.
//
//	group.go    which partitions a process reads, and from which offsets
//	turn.go     scoring what has been fetched
//	output.go   writing the scores
package scoring

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/deadletter"
	"github.com/mirrorstream/mirrorstream/internal/kafka/outbox"
	"github.com/mirrorstream/mirrorstream/internal/registry"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// Models is where the models come from, as from a client.Follower.
type Models interface {
	// Model returns the newest, or nil before the first.
	Model() *snapshot.Model
	// Err says why it may be missing or out of date.
	Err() error
}

// ErrJoining is the problem of a process that has yet to join its group, which takes a few seconds.
var ErrJoining = errors.New("joining the group")

// Service is one member of the group that scores a topic.
type Service struct {
	settings config.Settings
	models   Models
	explain  bool
	log      *slog.Logger

	client   *kafka.Client
	registry *registry.Registry
	group    *kafka.Group
	dlq      *outbox.Outbox

	mu       sync.Mutex
	report   status.Scoring
	session  *session         // nil between two
	problems map[string]error // by source

	logged map[string]time.Time // when each message about a record last was, for the goroutine that scores
}

// New checks the settings, and connects to nothing. explain adds each feature's contribution to the scores.
func New(settings config.Settings, models Models, explain bool, log *slog.Logger) (_ *Service, err error) {
	s := &Service{settings: settings, models: models, explain: explain, log: log, problems: map[string]error{}, logged: map[string]time.Time{}}
	if err := settings.CheckScoresTopic(); err != nil {
		return nil, err
	}
	if s.registry, err = registry.New(settings.Registry); err != nil {
		return nil, err
	}
	if s.client, err = settings.Kafka(); err != nil {
		return nil, err
	}
	// Processes share the work only if they do the same.
	s.report = status.Scoring{Group: fmt.Sprintf("%s.score.%s.%s", settings.Name, settings.EventsTopic, settings.ScoresTopic), Rejected: map[event.Reason]uint64{}}
	s.group = s.client.Group(s.report.Group)
	s.dlq = deadletter.NewOutbox(s.client, settings.DLQTopic, s.reporter("dead letters"))
	s.problems["group"] = ErrJoining
	return s, nil
}

// Run scores until ctx ends, or events are lost. It may be called once.
func (s *Service) Run(ctx context.Context) error {
	defer s.client.Close()
	// A member without a model would keep its partitions from those that have one.
	for s.models.Model() == nil {
		if !retry.Sleep(ctx, 50*time.Millisecond) {
			return nil
		}
	}
	defer s.dlq.Start()()
	defer func() {
		leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastCallTimeout)
		defer cancel()
		_ = s.group.Leave(leaving) // or the others wait for our session to expire
	}()
	var backoff retry.Backoff
	for {
		switch err := s.runSession(ctx); {
		case retry.IsPermanent(err):
			return err
		case ctx.Err() != nil:
			return nil
		case kafka.MustRejoin(err):
			backoff = retry.Backoff{}
			retry.Sleep(ctx, heartbeatInterval/10)
		default:
			s.reporter("group")(err)
			backoff.Wait(ctx)
		}
	}
}

// reporter returns what takes each failure of a source, and nil for its success.
func (s *Service) reporter(source string) func(error) {
	return func(err error) { s.note(s.problems, source, err) }
}

func (s *Service) note(problems map[string]error, source string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if problems[source] = err; err == nil {
		delete(problems, source)
	}
}

// Report describes the process as it is now.
func (s *Service) Report() status.Scoring {
	s.mu.Lock()
	defer s.mu.Unlock()
	r, problems := s.report, maps.Clone(s.problems)
	r.Rejected, r.Partitions = maps.Clone(r.Rejected), []int32{}
	if n := s.session; n != nil {
		maps.Copy(problems, n.problems)
		for partition, end := range n.feed.Ends() {
			r.Partitions, r.Lag = append(r.Partitions, partition), r.Lag+max(end-n.stored[partition], 0)
		}
		slices.Sort(r.Partitions)
	}
	if s.models.Model() == nil {
		r.Problem = fmt.Errorf("waiting for a model: %w", cmp.Or(s.models.Err(), errors.New("it is being read")))
	} else if len(problems) > 0 {
		r.Problem = problems[slices.Min(slices.Collect(maps.Keys(problems)))] // an outage fails them all alike
	}
	return r
}
