package client

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/outbox"
)

var errClosed = errors.New("the producer is closed")

// Producer sends events in the background, in batches that take the partitions in
// turn. Every in-sync replica acknowledges a batch, outages are waited out, and a
// retry never stores an event twice. It is safe for concurrent use.
type Producer struct {
	client *kafka.Client
	queue  *outbox.Outbox
	stop   func()

	mu     sync.RWMutex // Close waits for the sends in progress
	closed bool
}

// NewProducer checks the settings and connects in the background. It does not
// create the events topic. The caller must call Close.
func NewProducer(c Config) (*Producer, error) {
	client, err := c.open()
	if err != nil {
		return nil, err
	}
	queue := outbox.New(client, outbox.Config{Topic: kafka.TopicSpec{Name: c.EventsTopic}, Impatient: true})
	return &Producer{client: client, queue: queue, stop: queue.Start()}, nil
}

// Send queues an event, and blocks only while 16 MiB are waiting. After an error
// the event is not queued: it is malformed (an [*event.Error]), or the queue is
// full and ctx has ended or the cluster refuses the writes.
func (p *Producer) Send(ctx context.Context, e event.Event) error {
	if e.Label == nil {
		return &event.Error{Reason: event.ReasonLabel, Detail: "the event has no label"}
	}
	record, err := e.Marshal()
	if err != nil {
		return err
	}
	if err := p.queue.Room(ctx); err != nil {
		return err
	}
	p.mu.RLock()
	defer p.mu.RUnlock()
	if p.closed {
		return errClosed
	}
	p.queue.Add(kafka.Record{Value: record})
	return nil
}

// Flush waits until every event sent so far is stored. It fails early for a missing
// topic, ACL or credential, and the events stay queued. It also fails once for
// events that were dropped as too large for the topic.
func (p *Producer) Flush(ctx context.Context) error { return p.queue.Flush(ctx) }

// Close flushes, and then gives up any events that are still queued. It returns
// nil only if every event that Send accepted is stored.
func (p *Producer) Close(ctx context.Context) error {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	defer p.client.Close()
	defer p.stop()
	return cmp.Or(p.Flush(ctx), p.queue.Dropped())
}
