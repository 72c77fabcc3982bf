package worker

import (
	"errors"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/deadletter"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
)

// reject queues a copy of a bad record, with its cause and origin in headers. The record
// stands for that many events. One that was only filtered is counted. It needs the lock, and reports whether the queue has room.
func (w *Worker) reject(partition int32, r *kafka.Record, events int, err error) (room bool) {
	cause, ok := errors.AsType[*event.Error](err)
	if !ok {
		cause = &event.Error{Reason: event.ReasonMalformed, Detail: err.Error()}
	} else if cause.Reason == event.ReasonFiltered {
		w.position.Filtered += uint64(events)
		return true
	}
	w.position.Rejected[cause.Reason] += uint64(events)
	w.rejections.count(events, w.position.Events)
	return w.deadLetter(w.position.Topic, partition, r, cause)
}

// rejectLabel is reject for a record of the labels topic, which the join has counted.
func (w *Worker) rejectLabel(r *feed.Record, err error) (room bool) {
	cause := &event.Error{Reason: event.ReasonMalformed, Detail: err.Error()}
	errors.As(err, &cause)
	return w.deadLetter(w.node.Settings.Join.Topic, r.Partition, &r.Record, &event.Error{Reason: cause.Reason, Detail: "in the labels topic: " + cause.Detail})
}

func (w *Worker) deadLetter(topic string, partition int32, r *kafka.Record, cause *event.Error) (room bool) {
	w.rejections.note(w.log, partition, r.Offset, cause)
	return w.dlq.Add(deadletter.Record(w.position.Name, topic, partition, r, cause))
}
