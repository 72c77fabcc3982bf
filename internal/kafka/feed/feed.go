// Package feed delivers the committed records of the events topic, each once, in
// order within its partition and in time order across partitions, through leader
// changes and outages. It stops rather than skip an offset, unless told to accept
// the loss.
//
// Fetchers (fetcher.go) put what they may keep of each fetch (intake.go) into the
// partitions' queues (buffer.go). The sink takes it from there (records.go).
package feed

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

// watchInterval is how often the topic is checked for new partitions.
const watchInterval = 3 * time.Second

// Sink takes what the feed reads. One goroutine calls it, while others fetch ahead.
type Sink interface {
	// Learn takes some of the records, and calls their Advance. It is called
	// again while there are more.
	Learn(ctx context.Context, records *Records) error
	// Restart moves to the start of a new topic.
	Restart(topic string, id kafka.TopicID)
}

// Config says what to read, and from where.
type Config struct {
	Topic string
	// Setting names the topic in messages. The default is LEARNER_EVENTS_TOPIC.
	Setting string
	// From has the position to start at, the shard whose partitions to read, and what to skip.
	From checkpoint.Header
	// Labels says that the records are read as labels.
	Labels     bool
	AcceptLoss bool
	Log        *slog.Logger
	// Report is told of each failure that is retried, and of its end with nil.
	Report func(source string, err error)
	// Reading is called after every fetch that succeeds.
	Reading func()
}

// Feed reads one shard's partitions.
type Feed struct {
	Config
	client   *kafka.Client
	buffer   *buffer
	intake   intake
	restarts chan restart
	wake     chan struct{} // asks for a look at the topic
	patience time.Duration

	// cursors are ahead of the sink by what is in the buffer. Each belongs to its
	// partition's fetcher, and to watch while no fetcher runs.
	cursors map[int32]*cursor

	mu   sync.Mutex
	ends map[int32]int64
}

// New returns a feed that has not started.
func New(client *kafka.Client, c Config) *Feed {
	f := &Feed{
		Config: c, client: client, buffer: newBuffer(), restarts: make(chan restart), wake: make(chan struct{}, 1),
		patience: patience, cursors: map[int32]*cursor{}, ends: map[int32]int64{},
	}
	for partition, offset := range c.From.Offsets {
		f.cursors[partition] = &cursor{partition: partition, Offset: offset}
	}
	return f
}

// Partitions lists the partitions of a topic that belong to a shard.
func Partitions(topic kafka.Topic, shard, shards int) (owned []int32) {
	for p := shard; p < len(topic.Leaders); p += shards {
		owned = append(owned, int32(p))
	}
	return owned
}

// Ends returns each partition's high watermark, as last seen.
func (f *Feed) Ends() map[int32]int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return maps.Clone(f.ends)
}

func (f *Feed) setEnd(partition int32, end int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.ends[partition] = end
}

// Run feeds the sink until ctx ends, the sink fails or data is lost.
func (f *Feed) Run(ctx context.Context, sink Sink) error {
	group, ctx := errgroup.WithContext(ctx)
	records := f.newRecords() // before watch can move to another topic
	group.Go(func() error { return f.watch(ctx, group) })
	group.Go(func() error { return f.deliver(ctx, sink, records) })
	return group.Wait()
}

// watch keeps one fetcher running per leader, and replaces them all when the
// topic's layout changes.
func (f *Feed) watch(ctx context.Context, group *errgroup.Group) error {
	var layout kafka.Topic
	stop := func() {}
	defer func() { stop() }()
	var backoff retry.Backoff
	for ctx.Err() == nil {
		topic, err := f.client.Topic(ctx, f.Topic)
		if err == nil && (topic.ID != layout.ID || !slices.Equal(topic.Leaders, layout.Leaders)) {
			stop()
			for _, replaced := range layout.Leaders {
				f.Report(replaced.Broker, nil)
			}
			if err := f.checkIdentity(ctx, topic); err != nil {
				return err
			}
			layout, stop = topic, f.startFetchers(ctx, group, topic)
		}
		if err == nil { // keeps the lag true while the sink is stuck, and finds partitions without a leader
			var ends map[int32]int64
			ends, err = f.client.Offsets(ctx, topic, kafka.LogEnd, Partitions(topic, f.From.Shard, f.From.Shards)...)
			for partition, end := range ends {
				f.setEnd(partition, end)
			}
		}
		if ctx.Err() == nil {
			f.Report("topic", err)
		}
		if err != nil {
			backoff.Wait(ctx)
			continue
		}
		backoff = retry.Backoff{}
		select {
		case <-f.wake:
		case <-time.After(watchInterval):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (f *Feed) startFetchers(ctx context.Context, group *errgroup.Group, topic kafka.Topic) (stop func()) {
	owned := Partitions(topic, f.From.Shard, f.From.Shards)
	if len(owned) == 0 {
		f.Log.Warn("this shard has no partition to read: the topic has fewer partitions than LEARNER_SHARDS", "topic", topic.Name)
		f.Reading()
	}
	byLeader := map[string][]*cursor{}
	for _, partition := range owned {
		c := f.cursors[partition]
		if c == nil {
			c = &cursor{partition: partition, Offset: checkpoint.Offset{Epoch: -1}}
			f.cursors[partition] = c
		}
		if c.queue == nil {
			c.queue = f.buffer.open(partition, c.Offset)
		}
		c.verified = false
		broker := topic.Leaders[partition].Broker
		if f.buffer.setLeader(c.queue, broker != ""); broker != "" {
			byLeader[broker] = append(byLeader[broker], c)
		}
	}

	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	for broker, cursors := range byLeader {
		running.Add(1)
		group.Go(func() error {
			defer running.Done()
			if err := newFetcher(f, topic, broker, cursors).run(ctx); retry.IsPermanent(err) {
				return err
			}
			return nil // replaced or stopped
		})
	}
	return func() { cancel(); running.Wait() }
}

func (f *Feed) checkIdentity(ctx context.Context, topic kafka.Topic) error {
	known := f.From.TopicID != kafka.TopicID{} && topic.ID != kafka.TopicID{}
	var cause string
	switch {
	case f.From.Topic != topic.Name:
		cause = fmt.Sprintf("the checkpoint's offsets are in topic %q, but %s is %q", f.From.Topic, cmp.Or(f.Setting, "LEARNER_EVENTS_TOPIC"), topic.Name)
	case known && f.From.TopicID != topic.ID:
		cause = fmt.Sprintf("topic %q was deleted and recreated, and events in the old one may not have been learned", topic.Name)
	default:
		return nil
	}
	if err := f.Lose(cause, "keep the model and read the new topic from its start"); err != nil {
		return err
	}
	f.From.Topic, f.From.TopicID = topic.Name, topic.ID
	clear(f.cursors)
	f.mu.Lock()
	clear(f.ends)
	f.mu.Unlock()
	return f.restart(ctx, topic)
}

// Lose returns the error that stops the feed, or logs that the loss is accepted.
func (f *Feed) Lose(cause, remedy string) error {
	if !f.AcceptLoss {
		return retry.Permanent(fmt.Errorf("data loss: %s; set LEARNER_ON_DATA_LOSS=continue to %s", cause, remedy))
	}
	f.Log.Error("accepting data loss, as LEARNER_ON_DATA_LOSS allows", "cause", cause)
	return nil
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
