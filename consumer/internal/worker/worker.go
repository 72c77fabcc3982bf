// Package worker runs one learner. It resumes from a checkpoint, learns from the events
// topic, sends bad events to the dead-letter queue, and saves. To follow one event, read
// learn.go, monitor.go and save.go in order.
package worker

import (
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/checks"
	"github.com/mirrorstream/mirrorstream/internal/kafka/deadletter"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/kafka/outbox"
	"github.com/mirrorstream/mirrorstream/internal/registry"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
)

// Worker is one learner and its position in the events topic. It learns a whole model
// or one shard of it. The merger keeps the merged model in one too, which reads no events.
type Worker struct {
	Monitor *Monitor

	node    *node.Node
	pool    *Pool
	job     int
	log     *slog.Logger
	store   checkpoint.Store // nil in one of several shards
	feed    *feed.Feed
	dlq     *outbox.Outbox
	stopDLQ func()
	checks  *checks.Checker // nil in the merger
	resumed status.Shard    // the counts that it started with
	bound   *bound          // nil except in one of several shards

	// The feed's goroutine owns these.
	translator *registry.Translator
	decoder    *event.Decoder
	sample     event.Sample

	// The goroutine that saves owns these.
	uncommitted *checkpoint.Header // saved, and not yet committed to the group
	commitError string             // the last one logged

	// mu makes the learner and its position one unit. Learning stops while anyone
	// else holds it, so they take it through pause.
	mu           sync.Mutex
	learner      *model.Learner
	position     checkpoint.Header
	join         *joiner // nil until Run has started one
	changed      bool    // since the last checkpoint or delta was begun
	rejections   rejections
	saved        status.Write
	savedHandled uint64 // the events and rejections in saved
	longestPause time.Duration
}

// connect sets up what a worker needs to read events.
func (w *Worker) connect() (err error) {
	n := w.node
	if w.decoder, err = event.NewDecoder(n.Settings.Model().Schema); err != nil {
		return err
	}
	if w.checks, err = checks.New(n.Settings.Model().Schema, w.log); err != nil {
		return err
	}
	w.translator = n.Registry.NewTranslator()
	w.checks.Keys = n.Settings.Join.Fields()
	w.checks.Trees, w.checks.Joined = n.Settings.Model().Model == "trees", n.Settings.Join.Topic != ""
	w.checks.Restore(w.position.Inputs)
	w.resumed = status.Shard{Index: w.job, ResumedEvents: w.position.Events, ResumedRejected: maps.Clone(w.position.Rejected), ResumedCapped: w.learner.Stats().CappedWeights}
	w.resumed.ResumedFiltered = w.position.Filtered
	w.rejections.resume(w.position)
	w.dlq = deadletter.NewOutbox(n.Client, n.Settings.DLQTopic, n.Problems.Reporter(w.job, status.DeadLetter))
	w.stopDLQ = w.dlq.Start()
	n.Problems.Starting(w.job, "waiting for the first fetch")
	w.feed = w.newFeed("events", n.Settings.EventsTopic, "", w.Position())
	if n.Settings.Join.Topic == "" {
		w.position.Join = nil
	}
	return nil
}

// newFeed returns a feed whose failures are told apart from the others' by that name.
func (w *Worker) newFeed(name, topic, setting string, from checkpoint.Header) *feed.Feed {
	n := w.node
	return feed.New(n.Client, feed.Config{
		Topic: topic, Setting: setting, From: from, Labels: name == "labels", AcceptLoss: n.Settings.OnDataLoss == "continue", Log: w.log,
		Report: func(source string, err error) { n.Problems.Report(w.job, status.Fetch, name+" "+source, err) },
		Reading: sync.OnceFunc(func() {
			if name == "events" {
				n.Problems.Started(w.job)
			}
		}),
	})
}

// pause runs do between two events.
func (w *Worker) pause(do func()) (took time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	start := time.Now()
	do()
	took = time.Since(start)
	w.longestPause = max(w.longestPause, took)
	return took
}

// Position returns a copy of the worker's offsets and counts.
func (w *Worker) Position() (h checkpoint.Header) {
	w.pause(func() { h = w.here() })
	return h
}

func clone(h checkpoint.Header) checkpoint.Header {
	h.Offsets, h.Rejected = maps.Clone(h.Offsets), maps.Clone(h.Rejected)
	return h
}

func (w *Worker) report() status.Shard {
	r := w.resumed
	var position checkpoint.Header
	w.pause(func() {
		position, r.Join = w.here(), w.reportJoin()
		r.Model, r.Rejections, r.Checkpoint, r.LongestPause = w.learner.Stats(), w.rejections.newestFirst(), w.saved, w.longestPause
		r.Checkpoint.Pending, r.Rejecting = handled(position)-w.savedHandled, w.rejections.nearlyAll(position.Events)
	})
	r.Rejected, r.Filtered, r.LostOffsets = position.Rejected, position.Filtered, position.Lost
	r.Findings = w.checks.Findings()
	var backlog bool
	r.Partitions, backlog = w.lag(position)
	r.Model.Recent, r.Estimated, r.FewRecent = w.Monitor.recent(backlog)
	return r
}

// lag compares a position with the ends of the worker's partitions. Events that wait for their labels are no lag.
func (w *Worker) lag(position checkpoint.Header) (partitions []status.Partition, backlog bool) {
	ends := w.feed.Ends()
	w.dueEnds(ends)
	for _, partition := range slices.Sorted(maps.Keys(ends)) {
		next := position.Offsets[partition].Next
		partitions = append(partitions, status.Partition{Index: partition, Offset: next, Lag: max(0, ends[partition]-next)})
		backlog = backlog || next < ends[partition]
	}
	return partitions, backlog
}

// handled counts the events that were learned or rejected.
func handled(h checkpoint.Header) uint64 {
	n := h.Events
	for _, count := range h.Rejected {
		n += count
	}
	return n
}
