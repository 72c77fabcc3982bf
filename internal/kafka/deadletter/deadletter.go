// Package deadletter makes the records of the dead-letter queue. docs/events.md describes them.
package deadletter

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/kafka/outbox"
)

// NewOutbox returns one that creates the topic, and cuts down a record that is too large for it.
func NewOutbox(client *kafka.Client, topic string, report func(error)) *outbox.Outbox {
	return outbox.New(client, outbox.Config{Topic: kafka.TopicSpec{Name: topic, Partitions: 1}, Report: report, Shrink: shrink})
}

const (
	// ownHeaders is the number of headers that come before the event's.
	ownHeaders = 6
	// shortBytes of an event are never cut.
	shortBytes = 256
	// maxDigits tells our truncated-from header from an event's own long header of that name.
	maxDigits = 10
)

func header(name, value string) kmsg.Header {
	return kmsg.Header{Key: "mirrorstream-" + name, Value: []byte(value)}
}

// Record returns a copy of a record that the named reader refused, with its cause and origin in headers.
func Record(reader, topic string, partition int32, r *kafka.Record, cause *event.Error) kafka.Record {
	ours := [ownHeaders]kmsg.Header{
		header("reason", string(cause.Reason)), header("detail", cause.Detail), header("model", reader), header("topic", topic),
		header("partition", strconv.Itoa(int(partition))), header("offset", strconv.FormatInt(r.Offset, 10)),
	}
	dead := kafka.Record{Key: slices.Clone(r.Key), Value: slices.Clone(r.Value), Headers: ours[:]}
	for _, h := range r.ReadHeaders() {
		dead.Headers = append(dead.Headers, kmsg.Header{Key: h.Key, Value: slices.Clone(h.Value)})
	}
	return dead
}

// Unreadable returns the cause that stands for the rest of a batch.
func Unreadable(u *feed.Unreadable) *event.Error {
	reason := event.ReasonMalformed
	if errors.Is(u.Err, kafka.ErrBatchTooLarge) {
		reason = event.ReasonTooLarge
	}
	return &event.Error{Reason: reason, Detail: fmt.Sprintf("the events up to offset %d cannot be read: %v", u.Last, u.Err)}
}

// shrink drops the event's own headers and halves its key and value. The origin
// stays, so the whole event can still be found. It reports false for a record so
// short that the fault must be the topic's.
func shrink(dead *kafka.Record) bool {
	truncated := header("truncated-from", strconv.Itoa(len(dead.Value)))
	theirs := dead.Headers[ownHeaders:]
	bytes := len(dead.Key) + len(dead.Value)
	for _, h := range theirs {
		bytes += len(h.Key) + len(h.Value) + 2 // and their lengths
	}
	if bytes <= shortBytes {
		return false
	}
	if cut := len(theirs) == 1 && theirs[0].Key == truncated.Key && len(theirs[0].Value) <= maxDigits; !cut {
		dead.Headers = append(dead.Headers[:ownHeaders:ownHeaders], truncated)
	}
	dead.Key, dead.Value = dead.Key[:len(dead.Key)/2], dead.Value[:len(dead.Value)/2]
	return true
}
