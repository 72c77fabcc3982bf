package kafka

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"runtime"
	"slices"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/snappy/xerial"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

func payloadOf(records ...kmsg.Record) (payload []byte) {
	for i, r := range records {
		r.OffsetDelta = int32(i)
		payload = kbin.AppendVarintBytes(payload, r.AppendTo(nil)[1:])
	}
	return payload
}

func valued(values ...string) (records []kmsg.Record) {
	for _, v := range values {
		records = append(records, kmsg.Record{Value: []byte(v)})
	}
	return records
}

func sealed(b kmsg.RecordBatch) []byte {
	b.Magic = 2
	data := b.AppendTo(nil)
	binary.BigEndian.PutUint32(data[8:], uint32(len(data)-lengthEnd))
	binary.BigEndian.PutUint32(data[crcAt:], crc32.Checksum(data[crcFrom:], castagnoli))
	return data
}

func batchOf(first, producer int64, attributes int16, records ...kmsg.Record) []byte {
	return sealed(kmsg.RecordBatch{
		FirstOffset: first, ProducerID: producer, Attributes: attributes,
		NumRecords: int32(len(records)), LastOffsetDelta: int32(len(records) - 1), Records: payloadOf(records...),
	})
}

func marker(offset, producer int64, kind kmsg.ControlRecordKeyType) []byte {
	return batchOf(offset, producer, transactionalFlag|controlFlag, kmsg.Record{Key: []byte{0, 0, 0, byte(kind)}})
}

func valuesIn(batches ...Batch) (values []string, err error) {
	var d Decompressor
	for _, b := range batches {
		records := d.Open(b)
		for r := (Record{}); records.Next(&r); {
			values = append(values, string(r.Value))
		}
		err = errors.Join(err, records.Err())
	}
	return values, err
}

func streamed(open func(io.Writer) io.WriteCloser) func([]byte) []byte {
	return func(plain []byte) []byte {
		var packed bytes.Buffer
		w := open(&packed)
		_, _ = w.Write(plain)
		w.Close()
		return packed.Bytes()
	}
}

var compressors = []struct {
	name     string
	codec    int16
	compress func([]byte) []byte
}{
	{"gzip", 1, streamed(func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) })},
	{"snappy", 2, func(plain []byte) []byte { return snappy.Encode(nil, plain) }},
	{"snappy of Java", 2, func(plain []byte) []byte { return xerial.Encode(nil, plain) }},
	{"lz4", 3, streamed(func(w io.Writer) io.WriteCloser { return lz4.NewWriter(w) })},
	{"zstd", 4, streamed(func(w io.Writer) io.WriteCloser { z, _ := zstd.NewWriter(w); return z })},
}

func TestOnlyCommittedRecordsAreRead(t *testing.T) {
	data := slices.Concat(
		batchOf(0, 7, transactionalFlag, valued("aborted", "aborted")...),
		batchOf(2, 8, transactionalFlag, valued("of another producer")...),
		batchOf(3, -1, 0, valued("plain")...),
		marker(4, 7, kmsg.ControlRecordKeyTypeAbort),
		batchOf(5, 7, transactionalFlag, valued("second try")...),
		marker(6, 7, kmsg.ControlRecordKeyTypeCommit),
		sealed(kmsg.RecordBatch{FirstOffset: 7, LastOffsetDelta: 4}), // emptied by compaction
		batchOf(12, -1, 0, valued("cut by the broker")...)[:40],
	)
	batches, err := splitBatches(data, []kmsg.FetchResponseTopicPartitionAbortedTransaction{{ProducerID: 7}})
	values, _ := valuesIn(batches...)
	if err != nil || !slices.Equal(values, []string{"of another producer", "plain", "second try"}) || batches[len(batches)-1].Last != 11 {
		t.Errorf("read %q with error %v from %+v", values, err, batches)
	}
}

func TestRecordsHaveTheProducersTimesUnlessTheBrokerStampedThem(t *testing.T) {
	payload := payloadOf(kmsg.Record{}, kmsg.Record{TimestampDelta64: -30}, kmsg.Record{TimestampDelta64: 5})
	for attributes, want := range map[int16][]int64{0: {100, 70, 105}, appendTimeFlag: {900, 900, 900}} {
		batches, err := splitBatches(sealed(kmsg.RecordBatch{
			Attributes: attributes, FirstTimestamp: 100, MaxTimestamp: 900, NumRecords: 3, LastOffsetDelta: 2, Records: payload,
		}), nil)
		if err != nil {
			t.Fatal(err)
		}
		var times []int64
		for records, r := batches[0].records(), (Record{}); records.Next(&r); {
			times = append(times, r.Time)
		}
		if !slices.Equal(times, want) {
			t.Errorf("attributes %d: times %v, want %v", attributes, times, want)
		}
	}
}

func TestBatchesStopAtABadChecksum(t *testing.T) {
	data := slices.Concat(batchOf(0, -1, 0, valued("good")...), batchOf(1, -1, 0, valued("a", "b")...))
	data[len(data)-2] ^= 1
	batches, err := splitBatches(data, nil)
	var corrupt *CorruptError
	if len(batches) != 1 || !errors.As(err, &corrupt) || *corrupt != (CorruptError{1, 2}) {
		t.Errorf("%d batches, error %v", len(batches), err)
	}
}

func TestEveryCodecIsReadUpToTheCap(t *testing.T) {
	bomb := make([]byte, 4*maxBatchBytes)
	for _, c := range compressors {
		values, err := valuesIn(Batch{Last: 1, Count: 2, codec: c.codec, payload: c.compress(payloadOf(valued("a", "b")...))})
		if err != nil || !slices.Equal(values, []string{"a", "b"}) {
			t.Errorf("%s: read %q with error %v", c.name, values, err)
		}

		b := Batch{Count: 1, codec: c.codec, payload: c.compress(bomb)}
		var d Decompressor
		records := d.Open(b)
		if !errors.Is(records.Err(), ErrBatchTooLarge) || records.Left() != 1 || cap(d.out) > 2*maxBatchBytes {
			t.Errorf("%s: error %v with %d MiB held", c.name, records.Err(), cap(d.out)>>20)
		}
		runtime.GC()
	}
}

// FuzzBatch seals what it is given, as the checksum would hide the parser from the fuzzer.
func FuzzBatch(f *testing.F) {
	payload := payloadOf(kmsg.Record{Key: []byte("k"), Value: []byte("v"), Headers: []kmsg.Header{{Key: "h"}}}, kmsg.Record{})
	for _, damaged := range fuzztest.Mutants(500, payload) {
		f.Add(damaged, int16(0), int32(2), int32(1))
	}
	f.Add(payload, int16(controlFlag), int32(1<<30), int32(1<<30))
	for _, c := range compressors {
		for _, damaged := range fuzztest.Mutants(100, c.compress(payload)) {
			f.Add(damaged, c.codec, int32(2), int32(1))
		}
	}
	var d Decompressor
	f.Fuzz(func(t *testing.T, payload []byte, attributes int16, count, span int32) {
		defer fuzztest.Budget(t, 256<<20)()
		data := sealed(kmsg.RecordBatch{FirstOffset: 100, Attributes: attributes, NumRecords: count, LastOffsetDelta: span, Records: payload})
		batches, _ := splitBatches(append(data, payload...), nil)
		for _, b := range batches {
			records, read := d.Open(b), 0
			for r := (Record{}); records.Next(&r); read++ {
				if r.ReadHeaders(); r.Offset < b.First || r.Offset > b.Last {
					t.Fatalf("offset %d in a batch of %d to %d", r.Offset, b.First, b.Last)
				}
			}
			if read+records.Left() != b.Count || records.Left() > 0 && records.Err() == nil {
				t.Fatalf("%d read and %d left of %d, with error %v", read, records.Left(), b.Count, records.Err())
			}
		}
	})
}
