package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// A wide event has this many features. Their names are long, so that few make a large model.
const wideFeatures, wideNameBytes = 500, 1000

// wideEvents returns events of which no two share a feature.
func wideEvents(n int) [][]byte {
	events := make([][]byte, n)
	padding := strings.Repeat("x", wideNameBytes-10)
	for i := range events {
		event := fmt.Appendf(nil, `{"label":%d,"features":{`, i%2)
		for j := range wideFeatures {
			event = fmt.Appendf(event, `"%010d%s":1,`, i*wideFeatures+j, padding)
		}
		events[i] = append(event[:len(event)-1], "}}"...)
	}
	return events
}

// wholeAfter returns a check that a model has every feature of the wide events that it has learned,
// which come round again after distinct ones.
func wholeAfter(distinct int) func(*snapshot.Model) error {
	return func(m *snapshot.Model) error {
		if want := min(int(m.Info().Events), distinct) * wideFeatures; m.Len() != want {
			return fmt.Errorf("it has %d of %d features", m.Len(), want)
		}
		return nil
	}
}

func (s *service) modelTopicBytes() (size int) {
	s.t.Helper()
	for _, record := range s.cluster.Records(s.t, s.models) {
		size += len(record.Key) + len(record.Value)
	}
	return size
}

func TestA100MBModelPassesABrokerWithDefaultLimits(t *testing.T) {
	t.Parallel()
	const events = 100e6 / (wideFeatures * wideNameBytes)
	s := newService(t, kafkatest.Start(t), 1)
	s.produce(0, wideEvents(events)...)
	early := s.follow(wholeAfter(events))
	p := s.start(settings{"CHECKPOINT_INTERVAL": "1h", "PUBLISH_INTERVAL": "1s", "MAX_FEATURES": "2000000"}) // names this long count as several
	early.await(events)
	s.follow(wholeAfter(events)).await(events)
	if bytes := s.modelTopicBytes(); bytes < 100e6 {
		t.Errorf("only %d bytes went through the topic", bytes)
	}
	p.awaitCounts(events, 0)
}

func TestTheModelTopicStaysBoundedAndLateFollowersGetWholeModels(t *testing.T) {
	t.Parallel()
	const distinct, rounds = 4, 15
	const modelBytes = distinct * wideFeatures * wideNameBytes
	s := newService(t, kafkatest.Start(t), 1)
	p, steady := s.start(settings{"CHECKPOINT_INTERVAL": "1h"}), s.follow(wholeAfter(distinct))
	events := wideEvents(distinct)
	s.produce(0, events...)
	steady.await(distinct)
	// The learner's own topic, with segments that close in a test's time.
	s.cluster.Configure(t, s.models, "segment.bytes", "1048576")

	for round := 2; round <= rounds; round++ {
		s.produce(0, events...)
		late := s.follow(wholeAfter(distinct)) // joins while a snapshot is written and older ones are cleaned
		s.compact()
		late.await(round * distinct)
		late.stop()
	}
	child.Eventually(t, "the topic to shrink to a few models", func() bool {
		s.compact()
		return s.modelTopicBytes() < 3*modelBytes
	})
	steady.await(rounds * distinct)
	s.follow(wholeAfter(distinct)).await(rounds * distinct)
	p.awaitCounts(rounds*distinct, 0)
}
