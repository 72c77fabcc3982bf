package kafka

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"iter"
	"slices"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/internal/prefetch"
)

// The layout of a record batch, format 2.
const (
	lengthEnd = 12 // the base offset and the length of the rest
	magicAt   = 16
	crcAt     = 17
	crcFrom   = 21

	codecMask         = 0x07
	appendTimeFlag    = 0x08
	transactionalFlag = 0x10
	controlFlag       = 0x20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Batch is a run of offsets in one partition.
type Batch struct {
	First, Last int64 // compaction may have removed any of them
	Epoch       int32 // of the leader that wrote it
	// Count is the number of records to read. It is 0 for transaction markers
	// and aborted records, which only move the offset on.
	Count int
	// Time is the latest timestamp, in milliseconds, or -1 if there is none.
	Time int64
	// AppendTime says that the broker stamped the batch, and all its records have that Time.
	AppendTime bool
	// Size is the batch's bytes in the log.
	Size int

	baseTime int64 // to which each record adds its own
	codec    int16
	payload  []byte
}

// Compressed reports whether a Decompressor has work to do on the batch.
func (b Batch) Compressed() bool { return b.codec != 0 }

// CorruptError is a batch that fails its checksum. Its header is unchecked, so
// Last is what the batch claims.
type CorruptError struct{ First, Last int64 }

func (e *CorruptError) Error() string {
	return fmt.Sprintf("the record batch at offset %d is corrupt", e.First)
}

// splitBatches returns the whole batches in data, up to the first bad one. A
// broker may cut the last batch short; the next fetch starts with it.
func splitBatches(data []byte, aborted []kmsg.FetchResponseTopicPartitionAbortedTransaction) ([]Batch, error) {
	slices.SortFunc(aborted, func(a, b kmsg.FetchResponseTopicPartitionAbortedTransaction) int {
		return cmp.Compare(a.FirstOffset, b.FirstOffset)
	})
	aborting := map[int64]bool{} // producers inside an aborted transaction
	var batches []Batch
	for len(data) > magicAt {
		first := int64(binary.BigEndian.Uint64(data))
		size := lengthEnd + int64(binary.BigEndian.Uint32(data[8:]))
		if size > int64(len(data)) {
			break
		}
		if data[magicAt] < 2 {
			return batches, fmt.Errorf("offset %d has the message format of Kafka before 0.11, which is not supported", first)
		}
		var raw kmsg.RecordBatch
		if raw.ReadFrom(data[:size]) != nil || raw.LastOffsetDelta < 0 || raw.NumRecords < 0 {
			return batches, &CorruptError{first, first}
		}
		b := Batch{
			First: first, Last: first + int64(raw.LastOffsetDelta), Epoch: raw.PartitionLeaderEpoch,
			Count: int(raw.NumRecords), codec: raw.Attributes & codecMask, payload: raw.Records, Size: int(size),
			Time: raw.MaxTimestamp, baseTime: raw.FirstTimestamp, AppendTime: raw.Attributes&appendTimeFlag != 0,
		}
		if uint32(raw.CRC) != crc32.Checksum(data[crcFrom:size], castagnoli) {
			return batches, &CorruptError{b.First, b.Last}
		}

		for len(aborted) > 0 && aborted[0].FirstOffset <= b.Last {
			aborting[aborted[0].ProducerID], aborted = true, aborted[1:]
		}
		if raw.Attributes&controlFlag != 0 {
			if b.isAbortMarker() {
				delete(aborting, raw.ProducerID)
			}
			b.Count = 0
		} else if raw.Attributes&transactionalFlag != 0 && aborting[raw.ProducerID] {
			b.Count = 0
		}
		batches, data = append(batches, b), data[size:]
	}
	return batches, nil
}

func (b Batch) isAbortMarker() bool {
	var r Record
	records := Records{data: b.payload, left: b.Count}
	return records.Next(&r) && len(r.Key) >= 4 && binary.BigEndian.Uint16(r.Key[2:]) == uint16(kmsg.ControlRecordKeyTypeAbort)
}

// Record is one record. A nil Key or Value is Kafka's null.
type Record struct {
	Offset     int64 // ignored when writing
	Time       int64 // in milliseconds, or negative if there is none; ignored when writing
	Key, Value []byte
	Headers    []kmsg.Header // only written; see ReadHeaders

	rawHeaders []byte
}

// AllHeaders yields a record's headers without copying. Of a fetched record they are the
// first thousand, as far as they are well formed.
func (r *Record) AllHeaders() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		count, at := varint(r.rawHeaders, 0)
		f := fields{data: r.rawHeaders, at: at}
		for range min(count, 1000) {
			if key, value := f.bytes(), f.bytes(); f.bad() || !yield(key, value) {
				return
			}
		}
		for _, h := range r.Headers {
			if !yield([]byte(h.Key), h.Value) {
				return
			}
		}
	}
}

// ReadHeaders collects AllHeaders.
func (r *Record) ReadHeaders() (headers []kmsg.Header) {
	for key, value := range r.AllHeaders() {
		headers = append(headers, kmsg.Header{Key: string(key), Value: value})
	}
	return headers
}

// Records walks a batch without copying or allocating.
type Records struct {
	data        []byte
	first, last int64
	time        int64
	appendTime  bool // overrides the times that the producer left in the records
	left        int
	err         error
}

func (b Batch) records() Records {
	rs := Records{data: b.payload, first: b.First, last: b.Last, time: b.baseTime, appendTime: b.AppendTime, left: b.Count}
	if b.AppendTime {
		rs.time = b.Time
	}
	return rs
}

// readAhead is how many bytes past the next record are brought into the cache.
const readAhead = 512

// Next reads the next record into r. It returns false at the end, and after an error.
func (rs *Records) Next(r *Record) bool {
	rest, size := rs.head(r)
	if size == 0 {
		return false
	}
	f := fields{data: rs.data[:size], at: rest}
	if r.Key, r.Value = f.bytes(), f.bytes(); f.bad() {
		rs.err = errMalformed
		return false
	}
	r.rawHeaders = f.data[f.at:]
	rs.data, rs.left = rs.data[size:], rs.left-1
	// The next record, if it is about as long, is in the cache when this one has been learned.
	// Its start was asked for with the one before.
	if end := min(size+readAhead, len(rs.data), 4096); end > readAhead {
		prefetch.Bytes(rs.data[readAhead:end])
	}
	return true
}

// Skim is Next for a record's Offset and Time alone. It passes a record whose key or value is malformed.
func (rs *Records) Skim(r *Record) bool {
	_, size := rs.head(r)
	if size > 0 {
		rs.data, rs.left = rs.data[size:], rs.left-1
	}
	return size > 0
}

// SkipTo passes the records before an offset.
func (rs *Records) SkipTo(offset int64) {
	var r Record
	for _, size := rs.head(&r); size > 0 && r.Offset < offset; _, size = rs.head(&r) {
		rs.data, rs.left = rs.data[size:], rs.left-1
	}
}

var errMalformed = errors.New("a record in the batch is malformed")

// head reads the next record's Offset and Time. It returns where its key starts
// and its size, which is 0 if there is no record.
func (rs *Records) head(r *Record) (key, size int) {
	if rs.left == 0 || rs.err != nil {
		return 0, 0
	}
	length, at := varint(rs.data, 0)
	if at < 0 || length < 1 || length > int64(len(rs.data)-at) {
		rs.err = errMalformed
		return 0, 0
	}
	record := rs.data[:at+int(length)]
	time, at := varint(record, at+1) // past the attributes
	delta, at := varint(record, at)
	if at < 0 || delta < 0 || delta > rs.last-rs.first {
		rs.err = errMalformed
		return 0, 0
	}
	if r.Offset, r.Time = rs.first+delta, rs.time; !rs.appendTime {
		r.Time += time
	}
	return at, len(record)
}

// Err says why Next stopped early, if it did.
func (rs *Records) Err() error { return rs.err }

// Left counts the records not read.
func (rs *Records) Left() int { return rs.left }

// Size is the bytes of the records not read.
func (rs *Records) Size() int { return len(rs.data) }

// StopAt drops the records from rest on, which is a copy of rs that has read further.
func (rs *Records) StopAt(rest *Records) {
	rs.data, rs.left = rs.data[:len(rs.data)-len(rest.data)], rs.left-rest.left
}

// MoveTo copies the records not read into memory, and reads on from there.
func (rs *Records) MoveTo(memory []byte) { rs.data = append(memory[:0], rs.data...) }

// Discard lets go of the records' memory. Err and Left stay as they are.
func (rs *Records) Discard() { rs.data = nil }

// varint returns the number at an index and the index after it. That is -1 if
// there is none, as it is after -1. Unlike binary.Varint, it is inlined.
func varint(data []byte, at int) (int64, int) {
	var zigzag uint64
	for shift := 0; uint(at) < uint(len(data)) && shift < 64; shift += 7 {
		b := data[at]
		at++
		if zigzag |= uint64(b&0x7f) << (shift & 63); b < 0x80 {
			return int64(zigzag>>1) ^ -int64(zigzag&1), at
		}
	}
	return 0, -1
}

// fields reads the varint-framed fields of a record. After a bad one, all are bad.
type fields struct {
	data []byte
	at   int
}

func (f *fields) bad() bool { return f.at < 0 }

func (f *fields) bytes() []byte {
	n, at := varint(f.data, f.at)
	switch f.at = at; {
	case at < 0 || n < 0:
		return nil
	case n > int64(len(f.data)-at):
		f.at = -1
		return nil
	}
	f.at += int(n)
	return f.data[at:f.at]
}
