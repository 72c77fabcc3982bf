package e2e

import (
	"bytes"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mirrorstream/mirrorstream/internal/input/modelfile"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// newOrderService publishes whatever it learns, so that followers show the effect of order alone.
func newOrderService(t *testing.T, partitions int) *service {
	s := newService(t, kafkatest.Start(t), partitions)
	s.env = s.env.with(settings{"HOLD_RATIO": "0"})
	return s
}

// produceBacklog stores events from a time on, so many to the millisecond, in batches that span many milliseconds.
func (s *service) produceBacklog(events [][]byte, from time.Time, perMillisecond int, partitionOf func(event []byte) int) {
	s.t.Helper()
	records := make([]*kgo.Record, len(events))
	for i, event := range events {
		at := from.Add(time.Duration(i/perMillisecond) * time.Millisecond)
		records[i] = &kgo.Record{Topic: s.events, Partition: int32(partitionOf(event)), Value: event, Timestamp: at}
	}
	client := s.cluster.Client(s.t, kgo.ProducerLinger(time.Second), kgo.MaxBufferedRecords(len(records)))
	must(s.t, client.ProduceSync(s.t.Context(), records...).FirstErr())
}

// wantAsGoodAsInOrder expects the published model to do as well on an exam as `learner train` does after the events.
func (s *service) wantAsGoodAsInOrder(p *process, events, exam [][]byte) {
	s.t.Helper()
	p.awaitCounts(len(events), 0)
	file := filepath.Join(s.t.TempDir(), "model")
	run(s.t, s.env, bytes.Join(events, []byte("\n")), "train", "--out", file, "-")
	inOrder, err := modelfile.Load(file)
	must(s.t, err)
	got, want := examLoss(s.t, s.follow(nil).await(len(events)), exam), examLoss(s.t, inOrder, exam)
	if s.t.Logf("log loss %.4f, and %.4f in order", got, want); got > 1.03*want {
		s.t.Error("the order spoils the model")
	}
}

func examLoss(t *testing.T, m *snapshot.Model, exam [][]byte) (loss float64) {
	for _, event := range exam {
		p, err := m.Predict(event)
		must(t, err)
		loss += math.Log1p(math.Exp(p.Score*float64(1-2*outcomeOf(event)))) / float64(len(exam))
	}
	return loss
}

func outcomeOf(click []byte) int { return bytes.Count(click, []byte("true")) }

// withOppositeOutcomes returns clicks as they come after a change that reverses every effect.
func withOppositeOutcomes(clicks [][]byte) (changed [][]byte) {
	outcomes := [][]byte{[]byte("false"), []byte("true")}
	for _, click := range clicks {
		changed = append(changed, bytes.Replace(click, outcomes[outcomeOf(click)], outcomes[1-outcomeOf(click)], 1))
	}
	return changed
}

func TestABacklogThatEndsInAChangeIsLearnedAsOnOnePartition(t *testing.T) {
	t.Parallel()
	events := slices.Concat(clicks(1, 27_000), withOppositeOutcomes(clicks(2, 3000)))
	fill := func(t *testing.T, perMillisecond int) *service {
		s, random := newOrderService(t, 12), rand.New(rand.NewPCG(1, 0))
		s.produceBacklog(events, time.Now().Add(-time.Hour), perMillisecond, func([]byte) int { return min(random.IntN(12), random.IntN(12)) })
		return s
	}
	t.Run("bit for bit where timestamps differ", func(t *testing.T) {
		t.Parallel()
		s := fill(t, 1)
		s.wantLearned(s.start(), events, 0)
	})
	t.Run("as well where hundreds tie", func(t *testing.T) {
		t.Parallel()
		s := fill(t, 230)
		s.wantAsGoodAsInOrder(s.start(), events, withOppositeOutcomes(clicks(3, 5000)))
	})
	t.Run("bit for bit from learner produce", func(t *testing.T) {
		t.Parallel()
		s := newOrderService(t, 12)
		for file := range slices.Chunk(events, 13_500) {
			run(t, s.env, bytes.Join(file, []byte("\n")), "produce", "-")
		}
		s.wantLearned(s.start(), events, 0)
	})
}

func TestATopicKeyedByOutcomeIsLearnedAsAShuffledOne(t *testing.T) {
	t.Parallel()
	for name, perMillisecond := range map[string]int{"in bursts": 50, "all at one time": math.MaxInt} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newOrderService(t, 3) // one stays empty
			events, exam := clicks(1, 40_000), clicks(2, 5000)
			s.produceBacklog(events[:20_000], time.Now().Add(-time.Hour), perMillisecond, outcomeOf)
			p := s.start()
			s.wantAsGoodAsInOrder(p, events[:20_000], exam)
			p.Stop()

			s.produceBacklog(events[20_000:], time.Now().Add(-time.Minute), perMillisecond, outcomeOf)
			s.wantAsGoodAsInOrder(s.start(), events, exam)
		})
	}
}
