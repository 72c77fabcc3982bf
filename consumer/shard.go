package consumer

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/deadletter"
	"github.com/mirrorstream/mirrorstream/internal/input/checks"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/kafka/outbox"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
)

// The last steps have these times, which together fit a 30-second grace period.
const (
	lastCheckpointTimeout = 15 * time.Second
	lastPublishTimeout    = 8 * time.Second
	// courtesyTimeout is for what nothing depends on: committing to the group and leaving it.
	courtesyTimeout = 2 * time.Second
)

// shard is one learner and the partitions that it reads. An unsharded model is shard 0 of 1.
// The merger keeps the merged model in one too, which reads nothing.
type shard struct {
	*Service
	index   int
	log     *slog.Logger
	store   checkpoint.Store
	feed    *feed.Feed
	letters *outbox.Outbox
	monitor *monitor
	resumed checkpoint.Header
	// resumedCapped is the count of capped weights in resumed.
	resumedCapped uint64

	allowance *allowance // nil unless there are other shards

	// The feed's goroutine owns these.
	decoder *event.Decoder
	sample  event.Sample
	checks  *checks.Checker

	// mu makes the learner and its place one unit. Learning stops while anyone
	// else holds it, so they take it through pause.
	mu           sync.Mutex
	learner      *model.Learner
	place        checkpoint.Header
	changed      bool // since the last checkpoint was begun
	rejections   rejections
	saved        status.Write
	savedHandled uint64 // the events and rejections in saved
	longestPause time.Duration
}

// runShard learns an unsharded model until ctx ends, and saves it unless another learner has taken over.
func (s *Service) runShard(ctx context.Context) error {
	s.problems.starting(0, "reading the checkpoint")
	defer s.problems.forget(0)
	sh := &shard{Service: s, log: s.log, store: s.store()}
	if err := sh.resume(ctx); err != nil {
		return unlessStopped(ctx, err)
	}
	if err := sh.connect(); err != nil {
		return err
	}
	defer s.list(sh)()
	defer sh.letters.Start()()

	saver, pub := &saver{shard: sh}, newPublisher(sh)
	work, working := errgroup.WithContext(ctx)
	work.Go(pub.whenInformed(func() error { return sh.feed.Run(working, sh) }))
	work.Go(func() error { return saver.run(working) })
	work.Go(func() error { return pub.run(working) })
	err := unlessStopped(ctx, work.Wait())
	if replaced(err) {
		return err
	}
	if failure := saver.finish(pub); failure != nil {
		return errors.Join(err, failure)
	}
	sh.log.Info("stopped learning", "events", sh.position().Events)
	return err
}

// replaced reports whether what a learner holds has been overtaken, and must not be stored.
func replaced(err error) bool {
	return errors.Is(err, journal.ErrFenced) || errors.Is(err, errOutOfStep)
}

// unlessStopped drops an error that comes of being asked to stop.
func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil && !replaced(err) {
		return nil
	}
	return err
}

// within gives a step a time of its own, after the service's context has ended.
func within(timeout time.Duration, step func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return step(ctx)
}

// connect gives a shard that has resumed its decoder, monitor, dead letters and feed.
func (s *shard) connect() (err error) {
	if s.decoder, err = event.NewDecoder(s.settings.Model().Schema); err != nil {
		return err
	}
	if s.checks, err = checks.New(s.settings.Model().Schema, s.log); err != nil {
		return err
	}
	if err = s.startMonitor(); err != nil {
		return err
	}
	s.resumed, s.resumedCapped = s.position(), s.learner.Stats().CappedWeights
	s.rejections.resume(s.resumed)
	s.letters = outbox.New(s.client, outbox.Config{
		Topic:  kafka.TopicSpec{Name: s.settings.DLQTopic, Partitions: 1},
		Report: s.problems.reporter(s.index, status.DeadLetter), Shrink: deadletter.Shrink,
	})
	s.problems.starting(s.index, "waiting for the first fetch")
	s.feed = feed.New(s.client, feed.Config{
		Topic: s.settings.EventsTopic, From: s.position(), AcceptLoss: s.settings.OnDataLoss == "continue", Log: s.log,
		Report:  func(name string, err error) { s.problems.report(source{s.index, status.Fetch, name}, err) },
		Reading: sync.OnceFunc(func() { s.problems.reporter(s.index, status.Startup)(nil) }),
	})
	return nil
}

// list shows a shard in reports until unlist is called.
func (s *Service) list(sh *shard) (unlist func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shards[sh.index] = sh
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.shards, sh.index)
	}
}

// pause runs do between two events.
func (s *shard) pause(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	start := time.Now()
	do()
	s.longestPause = max(s.longestPause, time.Since(start))
}

// position returns a copy of the shard's place.
func (s *shard) position() (h checkpoint.Header) {
	s.pause(func() { h = s.copyPlace() })
	return h
}

func (s *shard) copyPlace() checkpoint.Header {
	h := s.place
	h.Offsets, h.Rejected = maps.Clone(h.Offsets), maps.Clone(h.Rejected)
	return h
}

func (s *shard) report() status.Shard {
	r := status.Shard{Index: s.index, ResumedEvents: s.resumed.Events, ResumedRejected: s.resumed.Rejected, ResumedCapped: s.resumedCapped}
	var place checkpoint.Header
	s.pause(func() {
		place = s.copyPlace()
		r.Model, r.Rejections, r.Checkpoint, r.LongestPause = s.learner.Stats(), s.rejections.newestFirst(), s.saved, s.longestPause
		r.Checkpoint.Pending, r.Rejecting = handled(place)-s.savedHandled, s.rejections.nearlyAll(place.Events)
	})
	r.Rejected, r.LostOffsets = place.Rejected, place.Lost
	ends := s.feed.Ends()
	for _, partition := range slices.Sorted(maps.Keys(ends)) {
		next := place.Offsets[partition].Next
		r.Partitions = append(r.Partitions, status.Partition{Index: partition, Offset: next, Lag: max(0, ends[partition]-next)})
	}
	r.Model.Recent = s.monitor.recent(slices.ContainsFunc(r.Partitions, func(p status.Partition) bool { return p.Lag > 0 }))
	return r
}

// handled counts the events that were learned or rejected.
func handled(h checkpoint.Header) uint64 {
	n := h.Events
	for _, count := range h.Rejected {
		n += count
	}
	return n
}
