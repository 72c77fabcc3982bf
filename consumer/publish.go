package consumer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// maxDeltas bounds the work of a follower that joins.
const maxDeltas = 1000

// publisher writes the model to the model topic. It runs beside a lone learner or the merger.
type publisher struct {
	*shard
	stream *journal.Stream
	// informed is closed once it has looked for the published model. Learning waits for
	// that, since the meter and the quality gate measure the first events against it.
	informed chan struct{}

	// floor is the events in the model that followers hold. After a restart the
	// learner is behind that for a while, and ends tells when it has caught up.
	floor uint64
	ends  map[int32]int64

	last  snapshot.Info   // of the model that followers hold
	sent  *snapshot.Model // that model as the gate knows it; nil if the topic has lost it
	base  *snapshot.Model // the last one published; nil if the next must be full
	chain []uint64        // the versions that base is made of, the full one first
	spare int64           // the bytes that deltas may add before they outweigh the full one
}

func newPublisher(s *shard) *publisher { return &publisher{shard: s, informed: make(chan struct{})} }

func (p *publisher) run(ctx context.Context) error {
	defer p.note(func(s *status.Snapshot) { s.Held, s.HeldCause, p.trail = "", "", quality.Trail{} })
	report := p.problems.reporter(p.index, status.Publish)
	err := p.inherit(ctx)
	close(p.informed)
	if err != nil {
		err = retry.Do(ctx, report, func() error { return p.inherit(ctx) })
	}
	if err == nil {
		err = retry.Do(ctx, report, func() error { return p.claim(ctx) })
	}
	if err != nil {
		return err
	}
	return every(ctx, p.settings.PublishInterval, func() error {
		return retry.Do(ctx, report, func() error { return p.publish(ctx) })
	})
}

// whenInformed returns work that waits for the publisher's first look at the model topic.
func (p *publisher) whenInformed(work func() error) func() error {
	return func() error {
		<-p.informed
		return work()
	}
}

// inherit reads the model that earlier publishers left, if any.
func (p *publisher) inherit(ctx context.Context) error {
	last, err := follow.Latest(ctx, p.client, p.settings.ModelTopic, p.settings.Name)
	if last != nil {
		info := last.Info()
		if ours := p.settings.Model(); info.Loss != ours.Loss || !slices.Equal(info.Classes, ours.Classes) {
			p.log.Warn("replacing a published model of another loss or other classes: is LEARNER_NAME another learner's?", "published_loss", info.Loss)
		}
		p.last, p.sent = info, last
		p.setFloor(info.Events)
		p.serve(last)
		p.note(func(s *status.Snapshot) { s.Version, s.Time, s.Events = info.Version, info.Created, info.Events })
	} else if !errors.Is(err, follow.ErrNoModel) {
		return err
	}
	p.monitor.inherit(last)
	return nil
}

func (p *publisher) setFloor(events uint64) {
	p.floor = events
	p.pause(func() { p.monitor.replayed = events })
}

// claim fences earlier publishers.
func (p *publisher) claim(ctx context.Context) error {
	stream, err := p.models.Claim(ctx, p.settings.Name)
	if err != nil {
		return err
	}
	// We may have been paused and replaced since we took the shard. Listing fails then.
	if _, err := p.store.List(ctx); err != nil {
		return err
	}
	stored, err := stream.Versions(ctx)
	if err == nil && newestID(stored) > p.last.Version { // one of them wrote until now
		err = p.inherit(ctx)
	}
	if err != nil {
		return err
	}
	p.stream, p.chain = stream, ids(stored)
	p.checkCompaction(ctx, p.settings.ModelTopic)
	if p.settings.StateInKafka() {
		p.checkCompaction(ctx, p.settings.CheckpointTopic)
	}
	return nil
}

func ids(versions []journal.Version) (all []uint64) {
	for _, v := range versions {
		all = append(all, v.ID)
	}
	return all
}

// checkCompaction is only advice, so it needs no ACL: without one it says nothing.
func (p *publisher) checkCompaction(ctx context.Context, topic string) {
	if policy, err := p.client.CleanupPolicy(ctx, topic); err == nil && policy != "compact" {
		p.log.Warn("a topic needs cleanup.policy=compact, or retention will delete what it holds while no learner runs", "topic", topic, "policy", policy)
	}
}

func (p *publisher) note(change func(*status.Snapshot)) {
	p.Service.mu.Lock()
	defer p.Service.mu.Unlock()
	change(&p.published)
}

// publish writes the model that the quality gate chooses, if followers lack it.
func (p *publisher) publish(ctx context.Context) error {
	stored, err := p.stream.Versions(ctx)
	if err != nil {
		return err
	}
	if !slices.Equal(ids(stored), p.chain) {
		p.base, p.sent = nil, nil // the topic has lost a part, or holds remains that a full snapshot clears
	}
	if p.position().Events < p.floor {
		if caughtUp, err := p.caughtUp(ctx); !caughtUp {
			return err
		}
	}
	p.setFloor(0)
	accepted, err := p.accepted(ctx, stored)
	if err != nil {
		return err
	}

	start := time.Now()
	verdict := p.monitor.review(true, nil).Verdict
	if accepted && verdict.Cause != status.Diverged {
		p.log.Warn("publishing the model on the operator's word", "held_for", verdict.Reason)
		verdict, p.sent = p.monitor.accept(), nil
	}
	defer p.showHold(verdict.Hold) // only once followers have the last good model
	if m := verdict.Model; m != nil && m != p.sent && m.Info().Events+p.last.Events > 0 {
		return p.deliver(ctx, m, start)
	}
	return nil
}

func (p *publisher) deliver(ctx context.Context, m *snapshot.Model, start time.Time) error {
	bytes, err := p.write(ctx, m, start)
	if err != nil {
		p.base, p.sent = nil, nil
		p.note(func(s *status.Snapshot) { s.Failures++ })
		return fmt.Errorf("publish the model: %w", err)
	}
	p.last, p.sent = p.base.Info(), m
	p.serve(p.base)
	p.monitor.delivered()
	learned := p.learnedEvents()
	p.note(func(s *status.Snapshot) {
		if s.Count > 0 && s.Held == "" {
			p.trail.Add(learned - min(learned, s.Events))
		}
		s.Write, s.Version = s.Followed(start, time.Since(start), bytes, p.last.Events), p.last.Version
	})
	p.log.Debug("published the model", "version", p.last.Version, "events", p.last.Events, "bytes", bytes)
	return nil
}

// showHold records why publishing is held, and logs when that starts, changes and ends.
func (p *publisher) showHold(h quality.Hold) {
	var was status.Cause
	p.note(func(s *status.Snapshot) { was, s.HeldCause, s.Held = s.HeldCause, h.Cause, h.Reason })
	if h.Cause != "" && h.Cause != was {
		p.log.Error("holding the model back from followers", "cause", h.Cause, "reason", h.Reason)
	} else if h.Cause != was {
		p.log.Info("the model is fit to publish again")
	}
}

// write publishes m, and retires the older versions once it needs none of them.
func (p *publisher) write(ctx context.Context, m *snapshot.Model, taken time.Time) (bytes int64, _ error) {
	version, err := p.stream.Begin(ctx)
	if err != nil {
		return 0, err
	}
	if p.spare <= 0 || len(p.chain) > maxDeltas {
		p.base = nil
	}
	m = m.Versioned(version, taken).Indexed(m)
	delta, err := snapshot.Encode(p.settings.Name, m, p.base, func(key, value []byte) error {
		bytes += int64(len(key) + len(value))
		return p.stream.Append(ctx, key, value)
	})
	if err != nil {
		return 0, err
	}
	if p.base = m; delta {
		p.chain, p.spare = append(p.chain, version), p.spare-bytes
		return bytes, nil
	}
	p.chain, p.spare = []uint64{version}, bytes
	return bytes, p.stream.Retire(ctx)
}

// caughtUp reports whether the learner has reached where the topic ended at the
// last call. It has then read all that the floor's model had, or been rolled back.
func (p *publisher) caughtUp(ctx context.Context) (bool, error) {
	topic, err := p.client.Topic(ctx, p.settings.EventsTopic)
	if err != nil {
		return false, err
	}
	ends, err := p.client.Offsets(ctx, topic, kafka.CommittedEnd, feed.Partitions(topic, 0, 1)...)
	if err != nil {
		return false, err
	}
	if p.ends == nil {
		p.log.Info("followers hold a model of more events, so publishing waits until the learner has caught up", "published_events", p.floor)
		p.ends = ends
	}
	reached, offsets := true, p.position().Offsets
	for partition, end := range p.ends {
		reached = reached && offsets[partition].Next >= end
	}
	p.ends = ends
	return reached, nil
}
