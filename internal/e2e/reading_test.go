package e2e

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// send produces values to partition 0 through a client with options of its own.
func (s *service) send(client *kgo.Client, values [][]byte) {
	s.t.Helper()
	records := make([]*kgo.Record, len(values))
	for i, value := range values {
		records[i] = &kgo.Record{Topic: s.events, Value: value}
	}
	must(s.t, client.ProduceSync(s.t.Context(), records...).FirstErr())
}

// batching watches a producer put records into batches.
type batching struct{ records atomic.Int64 }

func (b *batching) OnProduceRecordPartitioned(*kgo.Record, int32) { b.records.Add(1) }

// sendBatch stores values as one record batch of partition 0.
func (s *service) sendBatch(values [][]byte, opts ...kgo.Opt) {
	s.t.Helper()
	var batched batching
	client := s.cluster.Client(s.t, append(opts, kgo.ManualFlushing(), kgo.WithHooks(&batched))...)
	stored := kgo.AbortingFirstErrPromise(client)
	for _, value := range values {
		client.Produce(s.t.Context(), &kgo.Record{Topic: s.events, Value: value}, stored.Promise())
	}
	// Records join the batch once the topic is known. An earlier flush could send a part of them.
	child.Eventually(s.t, "a whole batch", func() bool { return batched.records.Load() == int64(len(values)) })
	must(s.t, client.Flush(s.t.Context()))
	must(s.t, stored.Err())
}

// begin opens a transaction that holds values, and returns the function that ends it.
func (s *service) begin(values [][]byte) (end func(kgo.TransactionEndTry)) {
	s.t.Helper()
	client := s.cluster.Client(s.t, kgo.TransactionalID(s.cluster.Name("producer")), kgo.TransactionTimeout(2*child.Patience))
	must(s.t, client.BeginTransaction())
	s.send(client, values)
	admin := s.cluster.Admin(s.t)
	logEnd := func() int64 {
		ends, err := admin.ListEndOffsets(s.t.Context(), s.events)
		must(s.t, cmp.Or(err, ends.Error()))
		return ends[s.events][0].Offset
	}
	return func(how kgo.TransactionEndTry) {
		before := logEnd()
		must(s.t, client.EndTransaction(s.t.Context(), how))
		child.Eventually(s.t, "the marker, which Apache Kafka writes after it answers", func() bool { return logEnd() > before })
	}
}

func TestEveryCodecIsRead(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	codecs := []kgo.CompressionCodec{
		kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression(),
	}
	events := clicks(1, 500*len(codecs))
	for i, codec := range codecs {
		s.sendBatch(events[500*i:][:500], kgo.ProducerBatchCompression(codec))
	}
	stored := map[uint8]bool{}
	for _, record := range s.cluster.Records(t, s.events) {
		stored[record.Attrs.CompressionType()] = true
	}
	if len(stored) != len(codecs) {
		t.Fatalf("the topic holds only the codecs %v", stored)
	}
	s.wantLearned(s.start(), events, 0)
}

func TestOnlyCommittedTransactionsAreLearned(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	events, never := clicks(1, 400), append(clicks(2, 50), badEvent(0))

	// An aborted transaction with a committed one inside it, then one that stays open.
	abort := s.begin(never)
	s.begin(events[:100])(kgo.TryCommit)
	abort(kgo.TryAbort)
	commit := s.begin(events[100:200])
	s.produce(0, events[200:300]...)

	p := s.start()
	for range 2 { // the second time from a checkpoint
		waiting := p.await("the lag behind the open transaction", func(s web.Status) bool { return s.Ready && s.Events > 0 && s.Lag <= 200 })
		if waiting.Events != 100 || waiting.Rejected != 0 || waiting.Lag != 200 {
			t.Fatalf("%d events, %d rejections and a lag of %d, want 100, 0 and 200", waiting.Events, waiting.Rejected, waiting.Lag)
		}
		p.Stop()
		p = s.start()
	}
	commit(kgo.TryCommit)
	s.produce(0, events[300:]...)
	s.begin(never)(kgo.TryAbort)

	const end = 400 + 2*51 + 4 // events, aborted records and markers
	p.await("the offset after the last marker", func(s web.Status) bool { return s.Ready && s.Shards[0].Partitions[0].Offset == end })
	s.wantLearned(p, events, 0)
}

func TestGapsInACompactedTopicAreNoLoss(t *testing.T) {
	t.Parallel()
	c := kafkatest.Start(t)
	s := newServiceOn(t, c, c.Topic(t, 1, map[string]string{
		"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0.001",
	}))
	client, events := c.Client(t), clicks(1, 100)
	put := func(key string, value []byte) {
		must(t, client.ProduceSync(t.Context(), &kgo.Record{Topic: s.events, Key: []byte(key), Value: value}).FirstErr())
	}
	for i, event := range events[:20] {
		put("kept "+strconv.Itoa(i), event)
	}
	p := s.start()
	p.awaitCounts(20, 0)
	p.Stop()

	// The checkpoint's offset ends up in a gap, as do whole batches.
	for i, event := range events[20:] {
		put("replaced "+strconv.Itoa(i%10), event)
	}
	time.Sleep(200 * time.Millisecond)
	last := clicks(2, 1)[0]
	put("in the next segment", last)
	want := slices.Concat(events[:20], events[90:], [][]byte{last})
	child.Eventually(t, "compaction", func() bool {
		s.compact()
		return len(c.Records(t, s.events)) == len(want)
	})
	s.wantLearned(s.start(), want, 0)
}

func TestNullValuesAreDeadLettered(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	events := clicks(1, 20)
	s.produce(0, slices.Concat(events[:10], [][]byte{nil, {}}, events[10:])...)
	p := s.start()
	s.wantLearned(p, events, 2)
	p.wantMetric(2, "mirrorstream_rejected_total", `reason="empty"`)
	p.Stop()
	if letters := s.cluster.Records(t, s.deadLetters); len(letters) != 2 {
		t.Errorf("%d dead letters, want 2", len(letters))
	}
}

func TestAddedPartitionsAreReadFromTheirStart(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	grow := func(partition int) {
		s.cluster.Grow(t, s.events, partition+1)
		s.produce(partition, clicks(uint64(partition), 100)...)
	}
	p := s.start()
	s.produce(0, clicks(0, 100)...)
	p.awaitCounts(100, 0)
	grow(1)
	p.awaitCounts(200, 0)
	p.Stop()
	grow(2)
	s.start().awaitCounts(300, 0)
}

func TestABusyPartitionDoesNotStarveTheOthers(t *testing.T) {
	t.Parallel()
	// Five partitions have backlogs that fill every fetch. The quiet one is listed last, and its one event is
	// the oldest and has a feature of its own. With a step of 1/t, that feature's weight tells when it was learned.
	const busy, backlog = 5, 600
	s := newService(t, kafkatest.Start(t), busy+1)
	s.env = s.env.with(settings{"METHOD": "rbsmd", "STEP_RULE": "harmonic", "HARMONIC_B": "1", "ETA0": "1", "LAMBDA": "1e-9", "BIAS": "false"})
	client := s.cluster.Client(t, kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.ProducerBatchMaxBytes(100_000))
	padded := fmt.Appendf(nil, `{"label":1,"features":{"busy":1},"padding":"%s"}`, bytes.Repeat([]byte("x"), 10_000))
	quiet := bytes.Replace(padded, []byte("busy"), []byte("quiet"), 1)
	records := []*kgo.Record{{Topic: s.events, Partition: busy, Value: quiet, Timestamp: time.Now().Add(-time.Minute)}}
	for i := range busy * backlog {
		records = append(records, &kgo.Record{Topic: s.events, Partition: int32(i % busy), Value: padded})
	}
	must(t, client.ProduceSync(t.Context(), records...).FirstErr())

	p := s.start()
	p.awaitCounts(busy*backlog+1, 0)
	// At a score of 0 the gradient of logistic loss is 1/2.
	if position := 0.5 / s.published(p).Weights["quiet"].(float64); position > 10 {
		t.Errorf("the quiet partition's event was number %.0f of %d", position, busy*backlog+1)
	}
}

func TestAMissingTopicIsAwaitedAndAnIdleOneIsHealthy(t *testing.T) {
	t.Parallel()
	c := kafkatest.Start(t)
	s := newServiceOn(t, c, c.Name("late"))
	p := s.start()
	p.awaitProblem(s.events, "does not exist")
	p.AwaitLog(s.events, "does not exist")

	c.Create(t, s.events, 2, nil)
	p.awaitCounts(0, 0)
	s.produce(1, clicks(1, 10)...)
	p.awaitCounts(10, 0)
	settled := p.await("everything to be saved", func(s web.Status) bool {
		return s.Ready && s.Snapshot.Events == 10 && s.Shards[0].Checkpoint.Events == 10
	})
	for range 20 {
		time.Sleep(100 * time.Millisecond)
		if code, body := p.get("/readyz"); code != http.StatusOK {
			t.Fatalf("not ready on an idle topic: %s", body)
		}
	}
	if idle := p.awaitCounts(10, 0); idle.Snapshot.Count != settled.Snapshot.Count || idle.Shards[0].Checkpoint.Count != settled.Shards[0].Checkpoint.Count {
		t.Errorf("an idle learner keeps writing: %+v", idle)
	}
}
