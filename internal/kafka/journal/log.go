// Package journal keeps versioned values in partition 0 of a compacted topic, laid
// out as package chunk describes.
//
// A writer claims its stream by starting a new fencing epoch: a range of versions
// above every earlier one. A replaced writer that is still running can then only
// add versions that readers rank lower, under keys that compaction cannot confuse
// with its successor's.
package journal

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/chunk"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
)

const (
	// epochPrefix starts the part of the record that opens a fencing epoch.
	epochPrefix = "claim-"
	// maxVersion keeps versions exact as JSON numbers.
	maxVersion   = 1 << 53
	writeTimeout = 10 * time.Second
)

// tuning makes compaction prompt, as it only ever touches closed segments.
var tuning = map[string]string{
	"segment.bytes":             "67108864",
	"segment.ms":                "600000",
	"min.cleanable.dirty.ratio": "0.1",
	"delete.retention.ms":       "600000",
}

// Version is what the log holds of one version.
type Version struct {
	ID          uint64
	First, Last int64  // offsets
	Manifest    []byte // nil unless the version is whole
	parts       map[string]bool
	chunks      int    // counting repeats
	owner       string // the part of the first record that opened an epoch here
}

// Log indexes the streams of one model in one topic: those called NAME or
// NAME#anything. It is safe for concurrent use.
type Log struct {
	client *kafka.Client
	topic  string
	name   string

	changed atomic.Pointer[chan struct{}]
	putting atomic.Int32 // versions whose chunks we are writing

	turn     chan struct{} // a lock that a context can give up on; guards the rest
	tail     *kafka.Tail
	writer   *kafka.Writer
	restarts int
	streams  map[string]map[uint64]*Version
	cache    *cache // nil unless the log is watched
}

// New returns the log of a model's name in a topic, which is created when missing.
func New(client *kafka.Client, topic, name string) *Log {
	spec := kafka.TopicSpec{Name: topic, Partitions: 1, Configs: map[string]string{"cleanup.policy": "compact"}, Tuning: tuning, HoldsState: true}
	l := &Log{
		client: client, topic: topic, name: name, turn: make(chan struct{}, 1),
		tail: client.NewTail(spec), writer: client.NewWriter(spec), streams: map[string]map[uint64]*Version{},
	}
	l.writer.Patience = writeTimeout // the version is then given up, and never used again
	l.announce()
	return l
}

func (l *Log) locked(ctx context.Context, do func() error) error {
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
		return do()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Versions reads up to the log's end and returns a stream's whole versions, oldest first.
func (l *Log) Versions(ctx context.Context, stream string) (whole []Version, err error) {
	err = l.locked(ctx, func() error {
		err := l.sync(ctx)
		whole = l.whole(stream)
		return err
	})
	return whole, err
}

func (l *Log) whole(stream string) (whole []Version) {
	for _, id := range slices.Sorted(maps.Keys(l.streams[stream])) {
		if v := l.streams[stream][id]; v.Manifest != nil {
			whole = append(whole, Version{ID: id, First: v.First, Last: v.Last, Manifest: v.Manifest, chunks: v.chunks})
		}
	}
	return whole
}

func (l *Log) sync(ctx context.Context) error {
	for atEnd := false; !atEnd; {
		var err error
		atEnd, err = l.tail.Read(ctx, 0, func(r *kafka.Record) error {
			if l.note(r) {
				l.cache.add(r.Key, r.Value)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	l.forgetIfRestarted()
	for _, versions := range l.streams { // a topic that also deletes by age
		maps.DeleteFunc(versions, func(_ uint64, v *Version) bool { return v.First < l.tail.Start })
	}
	return nil
}

func (l *Log) forgetIfRestarted() {
	if l.restarts != l.tail.Restarts {
		l.restarts = l.tail.Restarts
		clear(l.streams)
	}
}

// note adds a record to the index, and reports whether it is one of our streams' chunks.
func (l *Log) note(r *kafka.Record) (isChunk bool) {
	l.forgetIfRestarted()
	stream, _, _ := strings.Cut(string(r.Key), "/")
	id, part, ok := chunk.ParseKey(stream, r.Key)
	if model, _, _ := strings.Cut(stream, "#"); model != l.name || !ok || id >= maxVersion {
		return false
	}
	if l.streams[stream] == nil {
		l.streams[stream] = map[uint64]*Version{}
	}
	v := l.streams[stream][id]
	if v == nil {
		v = &Version{ID: id, First: r.Offset, parts: map[string]bool{}}
		l.streams[stream][id] = v
	}

	if r.Value == nil {
		v.Manifest = nil
		if delete(v.parts, part); len(v.parts) == 0 {
			delete(l.streams[stream], id)
		}
		return false
	}
	v.parts[part], v.Last = true, r.Offset
	if part == chunk.Manifest {
		v.Manifest = slices.Clone(r.Value)
		l.announce()
	} else if !strings.HasPrefix(part, epochPrefix) {
		v.chunks, isChunk = v.chunks+1, true
	} else if v.owner == "" {
		v.owner = part
	}
	return isChunk
}

// append writes records and brings the index up to them. It reads from the
// broker only if someone else has written in between.
func (l *Log) append(ctx context.Context, records ...kafka.Record) error {
	offset, err := l.writer.Write(ctx, 0, records, nil)
	if err != nil {
		return err
	}
	if offset != l.tail.Next {
		return l.sync(ctx)
	}
	for i, r := range records {
		r.Offset = offset + int64(i)
		l.note(&r)
	}
	l.tail.Skip(len(records))
	return nil
}

// Read hands visit the chunks of a version, which are the parts 0, 1, 2 and so
// on. It stops early, without an error, where one is missing.
func (l *Log) Read(ctx context.Context, stream string, v Version, visit func([]byte) error) error {
	number := 0
	for ; ; number++ {
		var cached []byte
		err := l.locked(ctx, func() error {
			cached = l.cache.get(chunk.Key(stream, v.ID, number))
			return nil
		})
		if err == nil && cached != nil {
			err = visit(cached)
		}
		if err != nil || cached == nil && number == v.chunks {
			return err
		} else if cached == nil {
			break
		}
	}

	tail := l.client.NewTail(kafka.TopicSpec{Name: l.topic})
	tail.Next = v.First
	for atEnd := false; !atEnd && tail.Next <= v.Last; {
		var err error
		atEnd, err = tail.Read(ctx, 0, func(r *kafka.Record) error {
			if r.Value == nil || string(r.Key) != string(chunk.Key(stream, v.ID, number)) {
				return nil
			}
			number++
			return visit(r.Value)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
