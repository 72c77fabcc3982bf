package scoring

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const (
	// heartbeatInterval is also how often offsets are committed, and so how much a crash repeats.
	heartbeatInterval = 500 * time.Millisecond
	// At the end of a session the scores in flight get writeGrace, and the commit gets
	// lastCallTimeout. Together they are less than a rebalance waits for a member.
	writeGrace, lastCallTimeout = 3 * time.Second, 2 * time.Second
)

// session is the work between two rebalances.
type session struct {
	*Service
	feed   *feed.Feed
	scorer scorer
	output *output
	// writing ends a little after the session does.
	writing  context.Context
	position checkpoint.Header // the feed's goroutine's

	// The service's lock guards these.
	stored   map[int32]int64 // the offsets before which all is in the scores topic or the dead-letter queue
	problems map[string]error

	committed map[int32]int64
}

// runSession joins the group and scores what it is given, until it has to stop or to join again.
func (s *Service) runSession(ctx context.Context) error {
	topic, err := s.client.Topic(ctx, s.settings.EventsTopic)
	if err != nil {
		return err
	}
	n := &session{Service: s, problems: map[string]error{}, stored: map[int32]int64{}}
	n.scorer = scorer{translator: s.registry.NewTranslator(), idField: s.settings.Join.IDField, explain: s.explain}
	n.output = newOutput(s.client, kafka.TopicSpec{Name: s.settings.ScoresTopic, Partitions: int32(len(topic.Leaders))}, n.reporter)
	if err := n.output.lookUp(ctx); err != nil {
		return err
	}
	shard, shards, err := s.join(ctx, len(topic.Leaders))
	if err != nil {
		return err
	} else if shard >= shards {
		s.log.Info("standing by, as the group has more members than the topic has partitions", "group", s.report.Group)
		return n.keepAlive(ctx)
	}
	if err := n.resume(ctx, topic, shard, shards); err != nil {
		return err
	}
	s.log.Info("scoring", "group", s.report.Group, "offsets", maps.Clone(n.stored), "version", s.models.Model().Info().Version)
	return n.run(ctx)
}

func (n *session) reporter(source string) func(error) {
	return func(err error) { n.note(n.problems, source, err) }
}

// join returns our place among the members that read: we own every partition whose number leaves that
// remainder. New partitions thus have an owner at once. The standard protocol is for the sake of lag tools.
func (s *Service) join(ctx context.Context, partitions int) (shard, shards int, _ error) {
	topic := s.settings.EventsTopic
	metadata := kmsg.ConsumerMemberMetadata{Topics: []string{topic}}
	answer, _, err := s.group.Join(ctx, metadata.AppendTo(nil), func(members map[string][]byte) map[string][]byte {
		assignments, readers := map[string][]byte{}, min(len(members), partitions)
		for i, member := range slices.Sorted(maps.Keys(members)) {
			owned := feed.Partitions(kafka.Topic{Leaders: make([]kafka.Leader, partitions)}, i, readers)
			a := kmsg.ConsumerMemberAssignment{Topics: []kmsg.ConsumerMemberAssignmentTopic{{Topic: topic, Partitions: owned}}, UserData: fmt.Append(nil, i, readers)}
			assignments[member] = a.AppendTo(nil)
		}
		return assignments
	})
	if err != nil {
		return 0, 0, err
	}
	var assignment kmsg.ConsumerMemberAssignment
	if err = assignment.ReadFrom(answer); err == nil {
		_, err = fmt.Sscan(string(assignment.UserData), &shard, &shards)
	}
	if err != nil {
		return 0, 0, fmt.Errorf("read the assignment of group %q: %w", s.report.Group, err)
	}
	return shard, shards, nil
}

// resume makes the feed, at the group's offsets. A partition without one was added later, and is read from 0.
func (n *session) resume(ctx context.Context, topic kafka.Topic, shard, shards int) error {
	all := feed.Partitions(topic, 0, 1)
	offsets, err := n.group.Committed(ctx, topic.Name, all)
	if err == nil && len(offsets) == 0 { // stored for all at once, so that a crash cannot move the start
		if offsets, err = n.firstOffsets(ctx, topic, all); err == nil {
			err = n.group.Commit(ctx, topic.Name, offsets)
		}
	}
	if err != nil {
		return err
	}
	n.position = checkpoint.Header{Topic: topic.Name, TopicID: topic.ID, Shard: shard, Shards: shards, Offsets: map[int32]checkpoint.Offset{}}
	for partition, next := range offsets {
		if int(partition)%shards == shard {
			n.position.Offsets[partition], n.stored[partition] = checkpoint.Offset{Next: next, Epoch: -1}, next
		}
	}
	n.committed = maps.Clone(n.stored)
	n.feed = feed.New(n.client, feed.Config{
		Topic: topic.Name, From: n.position, AcceptLoss: n.settings.OnDataLoss == "continue", Log: n.log,
		Report: func(source string, err error) { n.reporter("fetch " + source)(err) }, Reading: func() {},
	})
	return nil
}

// firstOffsets returns those of a new group.
func (s *Service) firstOffsets(ctx context.Context, topic kafka.Topic, partitions []int32) (map[int32]int64, error) {
	switch s.settings.Start {
	case "", config.Oldest:
		return s.client.Offsets(ctx, topic, kafka.LogStart, partitions...)
	case config.Newest:
		return s.client.Offsets(ctx, topic, kafka.CommittedEnd, partitions...)
	}
	at, err := s.settings.Start.Time(time.Now())
	if err != nil {
		return nil, retry.Permanent(err)
	}
	return s.client.OffsetsAt(ctx, topic, at, partitions...)
}

// run scores until the group or the feed fails, and then commits what has been stored.
func (n *session) run(ctx context.Context) error {
	n.setSession(n)
	defer n.setSession(nil)
	parts, running := errgroup.WithContext(ctx)
	writing, stopWriting := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWriting()
	n.writing = writing
	context.AfterFunc(running, func() { time.AfterFunc(writeGrace, stopWriting) })
	parts.Go(func() error { return n.feed.Run(running, n) })
	parts.Go(func() error { return n.keepAlive(running) })
	err := parts.Wait()

	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastCallTimeout)
	defer cancel()
	if err := n.commit(last); err != nil {
		n.log.Warn("the last scores will be written again, as their offsets could not be committed", "error", err)
	}
	return err
}

func (s *Service) setSession(n *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.session = n
}

// keepAlive heartbeats and commits until ctx ends or the group rebalances.
func (n *session) keepAlive(ctx context.Context) error {
	n.Service.reporter("group")(nil)
	for retry.Sleep(ctx, heartbeatInterval) {
		err := n.group.Heartbeat(ctx)
		if err == nil {
			err = n.commit(ctx)
		}
		if kafka.MustRejoin(err) || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		}
		n.Service.reporter("group")(err)
	}
	return ctx.Err()
}

func (n *session) commit(ctx context.Context) error {
	n.mu.Lock()
	stored := maps.Clone(n.stored)
	n.mu.Unlock()
	if len(stored) == 0 || maps.Equal(stored, n.committed) {
		return nil
	}
	err := n.group.Commit(ctx, n.settings.EventsTopic, stored)
	if err == nil {
		n.committed = stored
	}
	return err
}
