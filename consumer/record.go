package consumer

import (
	"errors"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/deadletter"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
)

func (s *shard) learn(record []byte) error {
	if err := s.decoder.Decode(record, &s.sample); err != nil {
		return err
	}
	if err := s.learner.Learn(&s.sample); err != nil {
		return err
	}
	s.place.Events++
	s.monitor.add(record)
	if s.checks.Wants() {
		s.checks.Add(record)
	}
	return nil
}

// reject sends one dead letter, which stands for that many events.
func (s *shard) reject(partition int32, r *kafka.Record, events int, err error) (room bool) {
	cause := &event.Error{Reason: event.ReasonMalformed, Detail: err.Error()}
	errors.As(err, &cause)
	s.place.Rejected[cause.Reason] += uint64(events)
	s.rejections.count(events, s.place.Events)
	s.rejections.note(s.log, partition, r.Offset, cause)
	return s.letters.Add(deadletter.Letter(r, deadletter.Origin{Model: s.place.Name, Topic: s.place.Topic, Partition: partition}, cause))
}
