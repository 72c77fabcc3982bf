package store

import (
	"context"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
	"github.com/mirrorstream/mirrorstream/internal/chunk"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const (
	messageFormat = 1
	// maxBuffer is the largest body whose memory is kept for the next message.
	maxBuffer = 8 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type messageManifest struct {
	Format   int             `json:"format"`
	Message  json.RawMessage `json:"message"`
	Bytes    int             `json:"bytes"`
	Checksum uint32          `json:"crc32c"` // of Message and then the body
}

func checksum(head, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(head, castagnoli), castagnoli, body)
}

// location is the Handle of a stored message.
type location struct {
	stream  string
	version journal.Version
}

// UpdateStream names the merger's stream.
func (s *Store) UpdateStream() string { return s.settings.Name + "#updates" }

// DeltaStream names the stream of a shard's worker deltas.
func (s *Store) DeltaStream(shard int) string {
	return fmt.Sprintf("%s#shard-%d", s.settings.Name, shard)
}

// peek returns a message without its body, and so without checking its checksum.
func (l location) peek() (m rounds.Message, outer messageManifest, _ error) {
	err := json.Unmarshal(l.version.Manifest, &outer)
	newer := err == nil && outer.Format > messageFormat
	if err != nil || newer || json.Unmarshal(outer.Message, &m) != nil {
		m = rounds.Message{Corrupt: true}
	}
	if m.Version, m.Bytes, m.Handle = l.version.ID, outer.Bytes, l; newer {
		return m, outer, retry.Permanent(fmt.Errorf("another replica writes messages of format %d, and this release reads format %d: upgrade it", outer.Format, messageFormat))
	}
	return m, outer, nil
}

// Updates returns those after a version, as far as the log has been read, without their bodies.
func (s *Store) Updates(ctx context.Context, after uint64) (updates []rounds.Message, _ error) {
	known, err := s.Log.Known(ctx, s.UpdateStream())
	for _, v := range known {
		if v.ID > after && err == nil {
			var m rounds.Message
			m, _, err = location{s.UpdateStream(), v}.peek()
			updates = append(updates, m)
		}
	}
	return updates, err
}

// RefreshDeltas sets each shard's element to its newest delta, as far as the log has been read, without its body.
func (s *Store) RefreshDeltas(ctx context.Context, deltas []rounds.Message) error {
	for i := range deltas {
		known, err := s.Log.Known(ctx, s.DeltaStream(i))
		if err != nil {
			return err
		} else if len(known) == 0 {
			deltas[i] = rounds.Message{}
		} else if v := known[len(known)-1]; v.ID != deltas[i].Version {
			deltas[i], _, _ = location{s.DeltaStream(i), v}.peek() // Read refuses a newer format
		}
	}
	return nil
}

// Read returns a stored message with its body, which must not be changed and is valid until buffer is used again.
func (s *Store) Read(ctx context.Context, stored rounds.Message, buffer *[]byte) (rounds.Message, error) {
	l := stored.Handle.(location)
	m, outer, err := l.peek()
	if err != nil || m.Corrupt {
		return m, err
	}
	if body, ok := s.loans.borrow(outer.Message); ok {
		m.Body = body
		return m, nil
	}
	m.Body = slices.Grow((*buffer)[:0], min(max(outer.Bytes, 0), int(l.version.Last-l.version.First)*chunk.Size))
	err = s.Log.Read(ctx, l.stream, l.version, func(part []byte) error {
		m.Body = append(m.Body, part...)
		return nil
	})
	if *buffer = m.Body; cap(m.Body) > maxBuffer {
		*buffer = nil
	}
	m.Corrupt = checksum(outer.Message, m.Body) != outer.Checksum
	return m, err
}

// Write adds a message to a stream, in place of the earlier ones if replace is set.
// Writing it again after a failure does no harm.
func Write(ctx context.Context, stream *journal.Stream, m rounds.Message, replace bool) error {
	head, err := json.Marshal(m)
	if err != nil {
		return err
	}
	_, err = stream.Put(ctx, replace, func(w io.Writer) ([]byte, error) {
		if _, err := w.Write(m.Body); err != nil {
			return nil, err
		}
		return json.Marshal(messageManifest{Format: messageFormat, Message: head, Bytes: len(m.Body), Checksum: checksum(head, m.Body)})
	})
	return err
}
