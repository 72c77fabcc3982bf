package feed

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
)

// produceRaw stores a batch in partition 0 that claims to have count records.
func (s *stream) produceRaw(attributes int16, count int32, payload []byte) {
	s.t.Helper()
	now := s.start.UnixMilli()
	batch := (&kmsg.RecordBatch{
		PartitionLeaderEpoch: -1, Magic: 2, Attributes: attributes, LastOffsetDelta: count - 1, FirstTimestamp: now, MaxTimestamp: now,
		ProducerID: -1, ProducerEpoch: -1, FirstSequence: -1, NumRecords: count, Records: payload,
	}).AppendTo(nil)
	binary.BigEndian.PutUint32(batch[8:], uint32(len(batch)-12))
	binary.BigEndian.PutUint32(batch[17:], crc32.Checksum(batch[21:], crc32.MakeTable(crc32.Castagnoli)))
	req := kmsg.NewPtrProduceRequest()
	req.Topics = []kmsg.ProduceRequestTopic{{
		Topic: s.topic, TopicID: s.cluster.Fake.TopicInfo(s.topic).TopicID, Partitions: []kmsg.ProduceRequestTopicPartition{{Records: batch}},
	}}
	if resp, err := req.RequestWith(s.t.Context(), s.cluster.Client(s.t)); err != nil || resp.Topics[0].Partitions[0].ErrorCode != 0 {
		s.t.Fatalf("the batch was refused: %+v, %v", resp, err)
	}
}

func payloadOf(records []*kgo.Record) (payload []byte) {
	for i, r := range records {
		payload = kbin.AppendVarintBytes(payload, (&kmsg.Record{OffsetDelta: int32(i), Value: r.Value}).AppendTo(nil)[1:])
	}
	return payload
}

// Apache Kafka refuses such batches.
func TestUnreadableRecordsAreCountedOnceAndPassed(t *testing.T) {
	t.Parallel()
	for _, partitions := range []int{1, 2} {
		s := newStream(t, kafkatest.Embedded(t), partitions, nil)
		s.tune = withSmallLimits
		const gzip, large = 1, 3000
		s.produceRaw(gzip, 7, []byte("not gzip"))
		s.produceRaw(0, large+5, append(payloadOf(s.records(0, large, 200, inTurn(1))), 0x7f)) // read in parts
		s.produceRaw(0, 13, append(payloadOf(s.records(large, large+10, 1, inTurn(1))), 0x7f))
		s.produceRaw(0, 1<<20, nil)
		s.produce(s.records(large+10, large+20, 1, inTurn(1)))

		wantOrder(t, slices.Concat(s.read(large+10), s.read(10)), 0, 0)
		if want := []int{7, 5, 3, 1 << 20}; !slices.Equal(s.unreadable, want) {
			t.Errorf("%d partitions: unreadable records %v, want %v", partitions, s.unreadable, want)
		}
	}
}
