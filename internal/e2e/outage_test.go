package e2e

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

func TestABrokerOutageIsReportedAndWaitedOut(t *testing.T) {
	t.Parallel()
	c := kafkatest.Private(t, kafkatest.Options{})
	s := newService(t, c, 1)
	events := clicks(1, 2000)
	s.produce(0, events[:1000]...)
	p, follower := s.start(), s.follow(nil)
	follower.await(1000)
	other := newService(t, c, 1)
	other.produce(0, events[:10]...)

	c.Kill(t, 0)
	late := other.start()
	p.awaitProblem(c.Brokers[0])
	late.awaitProblem(c.Brokers[0])
	late.AwaitLog(c.Brokers[0])

	c.Restart(t, 0)
	s.produce(0, events[1000:]...)
	s.wantLearned(p, events, 0)
	follower.await(2000)
	late.awaitCounts(10, 0)
	p.wantMetric(0, "mirrorstream_problem")
	p.wantMetric(0, "mirrorstream_lost_offsets")
}

func TestLeaderChangesLoseNothing(t *testing.T) {
	t.Parallel()
	c := kafkatest.Private(t, kafkatest.Options{Brokers: 3})
	s := newService(t, c, 1)
	leaderOf := func(topic string) int {
		topics, err := c.Admin(t).ListTopics(t.Context(), topic)
		must(t, err)
		return int(topics[topic].Partitions[0].Leader)
	}
	events := clicks(1, 3000)
	s.produce(0, events[:1000]...)
	// The only broker that the learner is given is the first to go.
	first := leaderOf(s.events)
	p, follower := s.start(settings{"BROKERS": c.Brokers[first]}), s.follow(nil)
	follower.await(1000)

	c.Kill(t, first)
	s.produce(0, slices.Concat(events[1000:2000], [][]byte{badEvent(0)})...)
	p.awaitCounts(2000, 1)
	c.Restart(t, first)
	c.AwaitReplicas(t)

	c.Stop(t, leaderOf(s.models))
	s.produce(0, slices.Concat(events[2000:], [][]byte{badEvent(1)})...)
	s.wantLearned(p, events, 2)
	follower.await(3000)
	p.Stop()
	if letters := c.Records(t, s.deadLetters); len(letters) != 2 {
		t.Errorf("%d dead letters, want 2", len(letters))
	}
}

// Only the embedded broker can count the requests that it fails.
func TestRetriesBackOff(t *testing.T) {
	t.Parallel()
	c := kafkatest.Embedded(t)
	s := newService(t, c, 1)
	p := s.start()
	p.awaitCounts(0, 0)
	failing := c.Fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Topic: s.events, Err: kerr.KafkaStorageError, Count: -1})
	p.awaitProblem("KAFKA_STORAGE_ERROR")
	s.produce(0, clicks(1, 10)...)
	p.await("the lag to show while nothing can be fetched", func(s web.Status) bool { return s.Lag == 10 })

	must(t, failing.Wait(t.Context(), 6))
	before := failing.Hits()
	time.Sleep(time.Second) // by now the delay has doubled to more than half of this
	more := failing.Hits() - before
	failing.Remove()
	p.awaitCounts(10, 0)
	if lines := strings.Count(p.Stop().Log, "KAFKA_STORAGE_ERROR"); more > 3 || lines > 3 {
		t.Errorf("%d more fetches within a second, and %d lines of log", more, lines)
	}
}

// A broker that takes requests and never answers is also what a network partition looks like.
func TestASilentBrokerIsReportedAndWaitedOut(t *testing.T) {
	t.Parallel()
	c := kafkatest.Embedded(t)
	s := newService(t, c, 1)
	events := clicks(1, 200)
	s.produce(0, events[:100]...)
	p := s.start()
	p.awaitCounts(100, 0)

	silence, answer := context.WithCancel(t.Context())
	defer answer()
	c.Fake.ControlKey(int16(kmsg.Fetch), func(kmsg.Request) (kmsg.Response, error, bool) {
		c.Fake.SleepControl(func() { <-silence.Done() })
		return nil, nil, false
	})
	p.awaitProblem("fetch", c.Brokers[0], "no answer")
	answer()
	s.produce(0, events[100:]...)
	s.wantLearned(p, events, 0)
}
