package feed

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
)

// stream is a topic whose records are numbered in the order in which they happened.
type stream struct {
	t        *testing.T
	cluster  *kafkatest.Cluster
	topic    string
	start    time.Time
	position checkpoint.Header // how far it has been read
	tune     func(*Feed)
	each     func(number int) // is told of every record that is read

	peak       int64 // the most that the buffer has held
	unreadable []int
}

func newStream(t *testing.T, c *kafkatest.Cluster, partitions int, configs map[string]string) *stream {
	s := &stream{t: t, cluster: c, topic: c.Topic(t, partitions, configs), start: time.Now().Add(-10 * time.Minute)}
	s.position = checkpoint.Header{Topic: s.topic, Shards: 1, Offsets: map[int32]checkpoint.Offset{}}
	return s
}

// records returns the records from one number up to another, a millisecond apart.
func (s *stream) records(from, to, size int, partition func(number int) int) (records []*kgo.Record) {
	for n := from; n < to; n++ {
		records = append(records, &kgo.Record{
			Topic: s.topic, Partition: int32(partition(n)), Value: fmt.Appendf(nil, "%-*d", size, n),
			Timestamp: s.start.Add(time.Duration(n) * time.Millisecond),
		})
	}
	return records
}

// produce stores records in batches that are as large as opts allow.
func (s *stream) produce(records []*kgo.Record, opts ...kgo.Opt) {
	s.t.Helper()
	opts = append(opts, kgo.ProducerLinger(time.Second), kgo.MaxBufferedRecords(len(records)))
	if err := s.cluster.Client(s.t, opts...).ProduceSync(s.t.Context(), records...).FirstErr(); err != nil {
		s.t.Fatal(err)
	}
}

// read runs a new feed from the stream's position, and returns the numbers of its first n records.
func (s *stream) read(n int) []int {
	s.t.Helper()
	client, err := kafka.NewClient(s.cluster.Brokers, kafka.Security{})
	if err != nil {
		s.t.Fatal(err)
	}
	defer client.Close()
	from := s.position
	from.Offsets = maps.Clone(from.Offsets)
	f := New(client, Config{Topic: s.topic, From: from, Log: slog.New(slog.DiscardHandler), Report: func(string, error) {}, Reading: func() {}})
	f.patience = time.Hour
	if s.tune != nil {
		s.tune(f)
	}
	ctx, cancel := context.WithTimeout(s.t.Context(), 90*time.Second)
	defer cancel()
	c := &collector{stream: s, want: n, done: cancel}
	if err := f.Run(ctx, c); len(c.numbers) < n {
		s.t.Fatalf("%d of %d records were read: %v", len(c.numbers), n, err)
	}
	return c.numbers
}

type collector struct {
	*stream
	numbers []int
	want    int
	done    func()
}

func (c *collector) Learn(_ context.Context, records *Records) error {
	defer records.Advance(&c.position)
	c.peak = max(c.peak, records.buffer.bytes.Load())
	var r Record
	for turn := 0; turn < 100 && len(c.numbers) < c.want && records.Next(&r); turn++ {
		if r.Unreadable != nil {
			c.unreadable = append(c.unreadable, r.Unreadable.Count)
			continue
		}
		n, err := strconv.Atoi(strings.TrimSpace(string(r.Value)))
		if err != nil {
			return err
		}
		if c.numbers = append(c.numbers, n); c.each != nil {
			c.each(n)
		}
	}
	if len(c.numbers) == c.want {
		c.done()
	}
	return nil
}

func (c *collector) Restart(string, kafka.TopicID) { c.t.Error("the topic was taken for another") }

// wantOrder expects the numbers from first on, once each and no further than slack from their positions.
func wantOrder(t *testing.T, numbers []int, first, slack int) {
	t.Helper()
	seen := map[int]bool{}
	for i, n := range numbers {
		if want := first + i; seen[n] || n < want-slack || n > want+slack {
			t.Fatalf("record %d came as number %d (seen before: %t)", n, want, seen[n])
		}
		seen[n] = true
	}
}
