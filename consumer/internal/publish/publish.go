// Package publish writes snapshots of the model to the model topic: whichever model the
// quality gate chooses, as a whole or as the changes since the last.
package publish

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/consumer/internal/store"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

const (
	// maxDeltas bounds the work of a follower that joins.
	maxDeltas = 1000
	// lastTimeout fits a 30-second grace period together with the last checkpoint.
	lastTimeout = 8 * time.Second
)

// Gate is a learner's quality gate. worker.Monitor describes the methods.
type Gate interface {
	Inherit(published *snapshot.Model)
	Replaying(events uint64)
	Judge() quality.Verdict
	Accept() quality.Verdict
	Delivered()
	Records() [][]byte
}

// Source is the learner of a whole model, or the merger.
type Source struct {
	Job          int
	Gate         Gate
	Position     func() checkpoint.Header
	Events       func() uint64 // learned by all shards, merged or not
	Waiting      func() bool   // for nothing but the labels of the next events
	CheckFencing func(context.Context) error
}

// Publisher writes one source's models to the model topic.
type Publisher struct {
	node   *node.Node
	source Source
	status *Status
	stream *journal.Stream
	looked chan struct{} // closed after the first attempt to read the published model

	// behind is the events in the published model while the learner may have fewer, as
	// after a restart. It has caught up when it reaches ends.
	behind uint64
	ends   map[int32]int64

	last     snapshot.Info   // of the model that followers hold
	sent     *snapshot.Model // that model as the gate knows it; nil if the topic has lost it
	base     *snapshot.Model // the last one published; nil if the next must be full
	versions []uint64        // that base is made of, the full one first
	spare    int64           // the bytes that deltas may add before they outweigh the full one
	effects  effects
}

// New returns a publisher that reports to status.
func New(n *node.Node, source Source, status *Status) *Publisher {
	return &Publisher{node: n, source: source, status: status, looked: make(chan struct{})}
}

// Run publishes at each interval until ctx ends.
func (p *Publisher) Run(ctx context.Context) error {
	defer p.status.update(func(s *Status) { s.snapshot.Held, s.snapshot.HeldCause, s.trail = "", "", quality.Trail{} })
	report := p.node.Problems.Reporter(p.source.Job, status.Publish)
	err := p.inherit(ctx)
	close(p.looked)
	if err != nil {
		err = retry.Do(ctx, report, func() error { return p.inherit(ctx) })
	}
	if err == nil {
		err = retry.Do(ctx, report, func() error { return p.takeOver(ctx) })
	}
	if err != nil {
		return err
	}
	return node.Every(ctx, p.node.Settings.PublishInterval, func() error {
		return retry.Do(ctx, report, func() error { return p.publish(ctx) })
	})
}

// Then delays learning until Run has looked for the published model, since the meter
// and the quality gate measure the first events against that.
func (p *Publisher) Then(learn func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		<-p.looked
		return learn(ctx)
	}
}

// Finish publishes once more after Run has returned.
func (p *Publisher) Finish() {
	if p.stream == nil {
		return
	}
	if err := node.Within(lastTimeout, p.publish); err != nil {
		p.node.Log.Warn("could not publish before stopping", "error", err)
	}
}

// inherit reads the model that earlier publishers left, if any.
func (p *Publisher) inherit(ctx context.Context) error {
	last, err := follow.Latest(ctx, p.node.Client, p.node.Settings.ModelTopic, p.node.Settings.Name)
	if last != nil {
		info := last.Info()
		if !quality.Comparable(info, p.node.Settings.Model()) {
			p.node.Log.Warn("replacing a published model of another loss or other classes: is LEARNER_NAME another learner's?", "published_loss", info.Loss)
		}
		p.last, p.sent, p.behind = info, last, info.Events
		p.effects = effects{last: measurement{Effects: last.Effects(), learned: info.Events}}
		p.source.Gate.Replaying(p.behind)
		p.node.Serve(last)
		p.status.update(func(s *Status) {
			s.snapshot.Version, s.snapshot.Time, s.snapshot.Events = info.Version, info.Created, info.Events
		})
	} else if !errors.Is(err, follow.ErrNoModel) {
		return err
	}
	p.source.Gate.Inherit(last)
	return nil
}

// takeOver takes a fencing epoch, which stops earlier publishers.
func (p *Publisher) takeOver(ctx context.Context) error {
	stream, err := p.node.Models.Claim(ctx, p.node.Settings.Name)
	if err != nil {
		return err
	}
	if err := p.source.CheckFencing(ctx); err != nil { // we may have been paused and replaced since we resumed
		return err
	}
	stored, err := stream.Versions(ctx)
	if err == nil && newestID(stored) > p.last.Version { // one of them wrote until now
		err = p.inherit(ctx)
	}
	if err != nil {
		return err
	}
	p.stream, p.versions = stream, store.IDs(stored)
	p.checkCompaction(ctx, p.node.Settings.ModelTopic)
	if p.node.Settings.StateInKafka() {
		p.checkCompaction(ctx, p.node.Settings.CheckpointTopic)
	}
	return nil
}

// checkCompaction is only advice, so it needs no ACL: without one it says nothing.
func (p *Publisher) checkCompaction(ctx context.Context, topic string) {
	if policy, err := p.node.Client.TopicConfig(ctx, topic, "cleanup.policy"); err == nil && policy != "compact" {
		p.node.Log.Warn("a topic needs cleanup.policy=compact, or retention will delete what it holds while no learner runs", "topic", topic, "policy", policy)
	}
}

// publish writes the model that the quality gate chooses, if followers lack it.
func (p *Publisher) publish(ctx context.Context) error {
	stored, err := p.stream.Versions(ctx)
	if err != nil {
		return err
	}
	if !slices.Equal(store.IDs(stored), p.versions) {
		p.base, p.sent = nil, nil // the topic has lost a part, or holds leftovers that a full snapshot clears
	}
	if p.source.Position().Events < p.behind {
		if caughtUp, err := p.caughtUp(ctx); !caughtUp {
			return err
		}
	}
	p.behind = 0
	p.source.Gate.Replaying(0)
	overridden, err := accepted(ctx, p.node, stored)
	if err != nil {
		return err
	}

	start := time.Now()
	verdict := p.source.Gate.Judge()
	if overridden && verdict.Cause == "" {
		p.sent = nil // a version without an answer tells the operator that nothing was held
	} else if overridden && verdict.Cause != status.Diverged {
		if err := answer(ctx, p.node, stored); err != nil {
			return err
		}
		p.node.Log.Warn("publishing the model on the operator's word", "held_for", verdict.Reason)
		verdict, p.sent = p.source.Gate.Accept(), nil
	}
	defer p.status.showGate(p.node.Log, verdict.Block) // only once followers have the last good model
	if m := verdict.Model; m != nil && m != p.sent && m.Info().Events+p.last.Events > 0 {
		return p.deliver(ctx, m, start)
	}
	return nil
}

func (p *Publisher) deliver(ctx context.Context, m *snapshot.Model, start time.Time) error {
	p.node.Log.Debug("publishing the model", "events", m.Info().Events)
	bytes, err := p.write(ctx, m, start)
	if err != nil {
		p.base, p.sent = nil, nil
		p.status.update(func(s *Status) { s.snapshot.Failures++ })
		return fmt.Errorf("publish the model: %w", err)
	}
	p.last, p.sent = p.base.Info(), m
	p.node.Serve(p.base)
	p.source.Gate.Delivered()
	p.status.published(p.last, start, bytes, p.source.Events())
	p.node.Log.Debug("published the model", "version", p.last.Version, "events", p.last.Events, "bytes", bytes)
	return nil
}

// write publishes m, and retires the older versions once it needs none of them.
func (p *Publisher) write(ctx context.Context, m *snapshot.Model, taken time.Time) (bytes int64, _ error) {
	version, err := p.stream.Begin(ctx)
	if err != nil {
		return 0, err
	}
	if p.spare <= 0 || len(p.versions) > maxDeltas {
		p.base = nil
	}
	m = m.Versioned(version, taken).WithEffects(p.effects.of(ctx, m, p.source.Gate.Records())).Indexed(m)
	delta, err := snapshot.Encode(p.node.Settings.Name, m, p.base, func(key, value []byte) error {
		bytes += int64(len(key) + len(value))
		return p.stream.Append(ctx, key, value)
	})
	if err != nil {
		return 0, err
	}
	if p.base = m; delta {
		p.versions, p.spare = append(p.versions, version), p.spare-bytes
		return bytes, nil
	}
	p.versions, p.spare = []uint64{version}, bytes
	return bytes, p.stream.Retire(ctx)
}

// caughtUp reports whether the learner has reached where the topic ended at the
// last call. It has then read all that the published model had, or been rolled back.
func (p *Publisher) caughtUp(ctx context.Context) (bool, error) {
	if p.source.Waiting() {
		return true, nil
	}
	_, ends, err := p.node.EventOffsets(ctx, kafka.CommittedEnd, 0, 1)
	if err != nil {
		return false, err
	}
	if p.ends == nil {
		p.node.Log.Info("followers hold a model of more events, so publishing waits until the learner has caught up", "published_events", p.behind)
		p.ends = ends
	}
	reached, offsets := true, p.source.Position().Offsets
	for partition, end := range p.ends {
		reached = reached && offsets[partition].Next >= end
	}
	p.ends = ends
	return reached, nil
}
