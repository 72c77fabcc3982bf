package consumer

import (
	"context"
	"errors"
	"fmt"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
)

// turnBytes is how much is learned before a checkpoint, a snapshot or a status
// request gets its turn with the lock.
const turnBytes = 64 << 10

// Learn implements feed.Sink.
func (s *shard) Learn(ctx context.Context, records *feed.Records) error {
	s.awaitAllowance(ctx)
	if room := s.learnTurn(records); !room {
		return s.letters.Room(ctx)
	}
	return nil
}

// learnTurn learns the next records and moves the offsets past them, in one step.
// It reports whether the dead letters have room.
func (s *shard) learnTurn(records *feed.Records) (room bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var r feed.Record
	room = true
	for bytes := 0; bytes < turnBytes && room && !s.isSpent() && records.Next(&r); bytes += len(r.Value) + 64 {
		if r.Unreadable != nil {
			room = s.reject(r.Partition, &r.Record, r.Unreadable.Count, unreadable(r.Unreadable))
		} else if err := s.learn(r.Value); err != nil {
			room = s.reject(r.Partition, &r.Record, 1, err)
		}
	}
	if records.Advance(&s.place) {
		s.changed = true
	}
	return room
}

func unreadable(u *feed.Unreadable) *event.Error {
	reason := event.ReasonMalformed
	if errors.Is(u.Err, kafka.ErrBatchTooLarge) {
		reason = event.ReasonTooLarge
	}
	return &event.Error{Reason: reason, Detail: fmt.Sprintf("the events up to offset %d cannot be read: %v", u.Last, u.Err)}
}

// Restart implements feed.Sink.
func (s *shard) Restart(topic string, id kafka.TopicID) {
	s.pause(func() {
		clear(s.place.Offsets)
		s.place.Topic, s.place.TopicID, s.changed = topic, id, true
	})
}
