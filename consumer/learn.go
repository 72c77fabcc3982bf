package consumer

import (
	"context"
	"errors"
	"fmt"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
)

// turnBytes is how much is learned before a checkpoint, a snapshot or a status
// request gets its turn with the lock.
const turnBytes = 64 << 10

// Batch implements feed.Sink.
func (s *shard) Batch(ctx context.Context, partition int32, b kafka.Batch) error {
	records := s.codecs.Open(b)
	for more := true; more; {
		if err := ctx.Err(); err != nil {
			return err
		}
		s.awaitAllowance(ctx)
		var room bool
		if more, room = s.learnTurn(partition, b, &records); !room {
			if err := s.letters.Room(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// learnTurn learns the next records of a batch and moves the offset past them, in
// one step. It reports whether the batch has more, and the dead letters have room.
func (s *shard) learnTurn(partition int32, b kafka.Batch, records *kafka.Records) (more, room bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	from := s.place.Offsets[partition].Next
	if from > b.Last {
		return false, true
	}
	next, r := from, kafka.Record{}
	more, room = true, true
	for bytes := 0; bytes < turnBytes && room && !s.isSpent(); bytes += len(r.Value) + 64 {
		if more = records.Next(&r); !more {
			break
		}
		if r.Offset < from {
			continue
		}
		if err := s.learn(r.Value); err != nil {
			room = s.reject(partition, &r, 1, err)
		}
		next = max(next, r.Offset+1)
	}
	if !more {
		if err := records.Err(); err != nil {
			room = s.reject(partition, &kafka.Record{Offset: max(next, b.First)}, records.Left(), unreadable(b, err))
		}
		next = b.Last + 1
	}
	if next > from {
		s.place.Offsets[partition], s.changed = checkpoint.Offset{Next: next, Epoch: b.Epoch}, true
	}
	return more, room
}

func unreadable(b kafka.Batch, err error) *event.Error {
	reason := event.ReasonMalformed
	if errors.Is(err, kafka.ErrBatchTooLarge) {
		reason = event.ReasonTooLarge
	}
	return &event.Error{Reason: reason, Detail: fmt.Sprintf("the events up to offset %d cannot be read: %v", b.Last, err)}
}

// Jump implements feed.Sink.
func (s *shard) Jump(partition int32, to, lost int64) {
	s.pause(func() {
		s.place.Offsets[partition] = checkpoint.Offset{Next: to, Epoch: -1}
		s.place.Lost += uint64(lost)
		s.changed = true
	})
}

// Restart implements feed.Sink.
func (s *shard) Restart(topic string, id kafka.TopicID) {
	s.pause(func() {
		clear(s.place.Offsets)
		s.place.Topic, s.place.TopicID, s.changed = topic, id, true
	})
}
