package e2e

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// refuseWrites has a topic take no record, however short, until the returned function is called.
func (s *service) refuseWrites(topic string) (accept func()) {
	s.cluster.Configure(s.t, topic, "max.message.bytes", "1")
	return func() { s.cluster.Configure(s.t, topic, "max.message.bytes", "1048588") }
}

func TestLearningGoesOnWhileTheModelTopicRefusesWrites(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	events := clicks(1, 200)
	s.produce(0, events[:100]...)
	p, follower := s.start(), s.follow(nil)
	follower.await(100)

	accept := s.refuseWrites(s.models)
	s.produce(0, events[100:]...)
	p.awaitProblem("publish", s.models, "MESSAGE_TOO_LARGE")
	stuck := p.await("a checkpoint of every event", func(s web.Status) bool { return s.Shards[0].Checkpoint.Events == 200 })
	if stuck.Snapshot.Events != 100 || stuck.Snapshot.Pending != 100 {
		t.Errorf("the status hides the failure: %+v", stuck.Snapshot)
	}
	p.awaitMetric(positive, "mirrorstream_snapshot_failures_total")

	accept() // no new event comes, and the model must still get out
	follower.await(200)
	s.wantLearned(p, events, 0)
}

func TestNoCheckpointPassesABadEventThatIsNotDeadLettered(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.cluster.Create(t, s.deadLetters, 1, nil)
	accept := s.refuseWrites(s.deadLetters)
	events := clicks(1, 200)
	s.produce(0, slices.Concat(events[:100], [][]byte{badEvent(0)}, events[100:])...)
	p := s.start()
	p.awaitProblem("dead_letter", s.deadLetters, "MESSAGE_TOO_LARGE")
	time.Sleep(time.Second) // several checkpoints are due
	p.Kill()

	accept()
	p = s.start()
	s.wantLearned(p, events, 1)
	p.Stop()
	if letters := s.cluster.Records(t, s.deadLetters); len(letters) != 1 || !bytes.Equal(letters[0].Value, badEvent(0)) {
		t.Errorf("the dead-letter topic holds %v", letters)
	}
}

func TestADeadLetterIsWholeAfterItsTopicRefusedWrites(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.cluster.Create(t, s.deadLetters, 1, nil)
	accept := s.refuseWrites(s.deadLetters)
	s.produce(0, badEvent(0))
	p := s.start()
	p.awaitProblem("dead_letter")
	accept()
	p.awaitCounts(0, 1)
	p.Stop()
	if letters := s.cluster.Records(t, s.deadLetters); len(letters) != 1 || !bytes.Equal(letters[0].Value, badEvent(0)) {
		t.Errorf("%d dead letters, want the event whole", len(letters))
	}
}
