package feed

import (
	"context"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
)

// patience is how long the others wait for a partition that has a backlog, or may
// have, and whose leader does not answer. It outlasts the election of a new leader.
const patience = 15 * time.Second

// restart asks the sink's goroutine to finish the old topic and move to a new one.
type restart struct {
	topic kafka.Topic
	done  chan struct{}
}

// deliver is the sink's goroutine.
func (f *Feed) deliver(ctx context.Context, sink Sink, records *Records) error {
	var restarting *restart
	var overdue <-chan time.Time
	for ctx.Err() == nil {
		if progress := records.collect(); progress || records.ready() {
			overdue = nil
		}
		switch held := records.merger.Held() > 0; {
		case records.ready():
			if err := sink.Learn(ctx, records); err != nil {
				return err
			}
			continue
		case held && (restarting != nil || f.buffer.crowded()):
			records.merger.Abandon()
			continue
		case restarting != nil:
			sink.Restart(restarting.topic.Name, restarting.topic.ID)
			f.buffer.clear()
			close(restarting.done)
			records, restarting = &Records{buffer: f.buffer}, nil
		case held && overdue == nil:
			overdue = time.After(f.patience)
		}
		select {
		case <-f.buffer.arrival:
		case r := <-f.restarts:
			restarting = &r
		case <-overdue:
			f.abandon(records)
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (f *Feed) abandon(records *Records) {
	f.Log.Warn("learning goes on without partitions that cannot be read, so their events will come out of time order",
		"topic", f.Topic, "partitions", records.merger.Abandon())
}

// restart returns when the sink has moved to the topic. No fetcher may be running.
func (f *Feed) restart(ctx context.Context, topic kafka.Topic) error {
	r := restart{topic, make(chan struct{})}
	select {
	case f.restarts <- r:
	case <-ctx.Done():
	}
	select {
	case <-r.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
