// Package exchange carries the messages between a model's shards and its merger,
// as versions of journal streams in the checkpoint topic. docs/scaling.md
// specifies the format.
package exchange

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/chunk"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const formatVersion = 1

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrCorrupt is a message that fails a checksum, or has lost a part.
var ErrCorrupt = errors.New("the message is corrupt or has been removed")

// Message is one step from a state to the next.
type Message struct {
	// After is the mark of the state that it builds on.
	After string `json:"after"`
	// Place describes the state that it leads to.
	Place checkpoint.Header `json:"place"`
	Body  []byte            `json:"-"`
}

type manifest struct {
	Format   int             `json:"format"`
	Message  json.RawMessage `json:"message"`
	Bytes    int             `json:"bytes"`
	Checksum uint32          `json:"crc32c"` // of Message and then the body
}

func checksum(head, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(head, castagnoli), castagnoli, body)
}

func decodeManifest(data []byte) (outer manifest, m Message, _ error) {
	if json.Unmarshal(data, &outer) != nil {
		return outer, m, ErrCorrupt
	}
	if outer.Format > formatVersion {
		return outer, m, retry.Permanent(fmt.Errorf("another replica writes messages of format %d, and this release reads format %d: upgrade it", outer.Format, formatVersion))
	}
	if json.Unmarshal(outer.Message, &m) != nil {
		return outer, m, ErrCorrupt
	}
	return outer, m, nil
}

// Peek returns a stored message without its body, and so without checking it.
func Peek(v journal.Version) (m Message, bytes int, _ error) {
	outer, m, err := decodeManifest(v.Manifest)
	return m, outer.Bytes, err
}

// Read returns a stored message whole. Its body may use the room of buf, from Spare.
func Read(ctx context.Context, log *journal.Log, stream string, v journal.Version, buf []byte) (Message, error) {
	outer, m, err := decodeManifest(v.Manifest)
	if err != nil {
		return m, err
	}
	m.Body = slices.Grow(buf[:0], min(max(outer.Bytes, 0), int(v.Last-v.First)*chunk.Size))
	err = log.Read(ctx, stream, v, func(part []byte) error {
		m.Body = append(m.Body, part...)
		return nil
	})
	if err == nil && checksum(outer.Message, m.Body) != outer.Checksum {
		err = ErrCorrupt
	}
	return m, err
}

// Spare returns the room of a message that is no longer needed, unless that is too much to keep.
func (m Message) Spare() []byte {
	if cap(m.Body) > 8<<20 {
		return nil
	}
	return m.Body
}

// Write adds a message to a stream, in place of the earlier ones if replace is set.
// Writing it again after a failure does no harm.
func Write(ctx context.Context, stream *journal.Stream, m Message, replace bool) error {
	head, err := json.Marshal(m)
	if err != nil {
		return err
	}
	_, err = stream.Put(ctx, replace, func(w io.Writer) ([]byte, error) {
		if _, err := w.Write(m.Body); err != nil {
			return nil, err
		}
		return json.Marshal(manifest{Format: formatVersion, Message: head, Bytes: len(m.Body), Checksum: checksum(head, m.Body)})
	})
	return err
}
