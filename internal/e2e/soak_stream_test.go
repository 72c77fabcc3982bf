package e2e

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mirrorstream/mirrorstream/internal/web"
)

const (
	soakSites       = 500
	labelPartitions = 2
)

// soakStream is a stream with 1% bad events, and what has been sent of it.
type soakStream struct {
	to     *service
	client *kgo.Client
	random *rand.Rand

	good, bad int
	kept      [][]byte   // the good events, if there is one partition
	labels    soakLabels // with a join

	mu         sync.Mutex
	badOffsets [][]int64 // by partition
}

// soakLabels counts what has been sent to a labels topic.
type soakLabels struct{ sent, matched, duplicates uint64 }

func newSoakStream(to *service, partitions int, random *rand.Rand) *soakStream {
	client := to.cluster.Client(to.t, kgo.ProducerLinger(10*time.Millisecond), kgo.UnknownTopicRetries(-1), kgo.MaxBufferedRecords(200_000),
		kgo.MetadataMinAge(250*time.Millisecond))
	return &soakStream{to: to, client: client, random: random, badOffsets: make([][]int64, partitions)}
}

// flow sends so many events a second until it is stopped.
func (s *soakStream) flow(rate int) (stop func()) {
	const spurts = 2 // a second
	ctx, cancel := context.WithCancel(s.to.t.Context())
	var sending sync.WaitGroup
	sending.Go(func() {
		for tick := time.Tick(time.Second / spurts); ctx.Err() == nil; <-tick {
			s.emit(rate / spurts)
		}
	})
	stop = func() {
		cancel()
		sending.Wait()
	}
	s.to.t.Cleanup(stop)
	return stop
}

// emit stores more events. Their labels are stored first, so that no slow broker makes one late.
func (s *soakStream) emit(count int) {
	var events, labels []*kgo.Record
	for now := time.Now(); len(events) < count; {
		n, partitions := s.good+s.bad, len(s.badOffsets)
		record := &kgo.Record{Topic: s.to.events, Partition: int32(n % partitions), Timestamp: now}
		events = append(events, record)
		features, clicked := s.draw()
		switch {
		case s.random.IntN(100) == 0:
			record.Value = badEvent(s.bad)
			s.bad++
			s.mu.Lock()
			s.badOffsets[record.Partition] = append(s.badOffsets[record.Partition], int64(n/partitions))
			s.mu.Unlock()
			continue
		case s.to.env["LABELS_TOPIC"] == "":
			record.Value = fmt.Appendf(nil, `{"label":%t,"features":%s}`, clicked, features)
		default:
			record.Key, record.Value = fmt.Append(nil, n), fmt.Appendf(nil, `{"features":%s}`, features)
			if clicked {
				labels = append(labels, s.labelsOf(record)...)
			}
		}
		if s.good++; partitions == 1 {
			s.kept = append(s.kept, record.Value)
		}
	}
	for _, records := range [][]*kgo.Record{labels, events} {
		if err := s.client.ProduceSync(s.to.t.Context(), records...).FirstErr(); err != nil && s.to.t.Context().Err() == nil {
			s.to.t.Errorf("produce: %v", err)
		}
	}
}

// draw returns an event in which the amount matters in a way that only trees can see.
func (s *soakStream) draw() (features string, clicked bool) {
	age, amount, site := 18+s.random.IntN(60), s.random.IntN(200), s.random.IntN(soakSites)
	score := float64(age-45)/15 + float64(site%3-1) + 2*math.Sin(float64(amount)/16)
	return fmt.Sprintf(`{"age":%d,"amount":%d,"site":"s%d"}`, age, amount, site), s.random.Float64() < 1/(1+math.Exp(-score))
}

// labelsOf returns a click's label, dated up to a second after it. One in twenty is sent twice.
func (s *soakStream) labelsOf(e *kgo.Record) (labels []*kgo.Record) {
	at := e.Timestamp.Add(time.Duration(s.random.Int64N(int64(time.Second))))
	for copies := 1 + s.random.IntN(20)/19; len(labels) < copies; {
		labels = append(labels, &kgo.Record{Topic: s.to.env["LABELS_TOPIC"], Partition: s.random.Int32N(labelPartitions), Key: e.Key, Timestamp: at})
	}
	s.labels.sent += uint64(len(labels))
	s.labels.matched++
	s.labels.duplicates += uint64(len(labels) - 1)
	return labels
}

// badBefore counts the bad events of a partition before an offset.
func (s *soakStream) badBefore(partition int32, offset int64) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	count, _ := slices.BinarySearch(s.badOffsets[partition], offset)
	return count
}

func (l soakLabels) wantJoined(t *testing.T, j *web.Join) {
	t.Helper()
	t.Logf("%d labels, of which %d are duplicates; %d events were learned with one", j.Labels.Read, j.Labels.Duplicates, j.Matched)
	if (soakLabels{j.Labels.Read, j.Matched, j.Labels.Duplicates}) != l {
		t.Errorf("the join reports %+v, and was sent %+v", j, l)
	}
}
