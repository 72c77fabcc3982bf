// Package checkpoint stores a learner and its place in the events topic as one
// unit, which is what makes each event count exactly once. docs/checkpoints.md
// specifies the format.
package checkpoint

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
)

const (
	magic         = "mirrorstream checkpoint\n"
	formatVersion = 1
	frameBytes    = 256 << 10
	// maxFrameBytes leaves room for the header of a topic with very many partitions.
	maxFrameBytes = 16 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrCorrupt is a checkpoint that is cut short or fails a checksum. An older one
// may be used in its place.
var ErrCorrupt = errors.New("corrupt")

// Header is everything in a checkpoint but the learner's state.
type Header struct {
	Name    string   `json:"name"`
	Shard   int      `json:"shard"`
	Shards  int      `json:"shards"`
	Topic   string   `json:"topic"`
	TopicID [16]byte `json:"topic_id"`
	// Offsets has no entry for a partition that has yet to be read from 0.
	Offsets map[int32]Offset `json:"offsets"`
	Events  uint64           `json:"events"`
	// Rejected counts bad events by reason.
	Rejected map[event.Reason]uint64 `json:"rejected"`
	// Lost counts the offsets whose loss was accepted.
	Lost uint64 `json:"lost"`
	// Recent is the published model's recent figures, and Gate the quality gate's state.
	// Both are absent from the first release's checkpoints, and opaque to this package.
	Recent json.RawMessage `json:"recent,omitempty"`
	Gate   json.RawMessage `json:"gate,omitempty"`

	// Parts holds each shard's own header if there are several. The state is then
	// their merged model, and the counts and offsets above are of them all.
	Parts []Header `json:"parts,omitempty"`
	// Mark names the state of a merged model or of a part, for the messages that build on it.
	Mark string `json:"mark,omitempty"`
	// Seen is the version of a part's last contribution that was merged or refused.
	Seen uint64 `json:"seen,omitempty"`
}

// Offset is a place in a partition.
type Offset struct {
	Next int64 `json:"next"`
	// Epoch is the leader epoch of the record before Next, or -1. It shows
	// whether the log has been truncated since.
	Epoch int32 `json:"epoch"`
}

// Write writes a checkpoint. state is a learner's image.
func Write(w io.Writer, h Header, state io.Reader) error {
	header, err := json.Marshal(h)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w) // keeps its first error for Flush
	var sum uint32
	checked := func(prefix, body []byte) error {
		sum = crc32.Update(crc32.Update(sum, castagnoli, prefix), castagnoli, body)
		_, _ = out.Write(prefix)
		_, _ = out.Write(body)
		_, err := out.Write(binary.BigEndian.AppendUint32(nil, sum))
		return err
	}
	frame := func(body []byte) error { return checked(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body) }

	if err := errors.Join(checked([]byte(magic), binary.BigEndian.AppendUint32(nil, formatVersion)), frame(header)); err != nil {
		return err
	}
	for buf := make([]byte, frameBytes); ; {
		n, err := state.Read(buf)
		if n > 0 {
			if err := frame(buf[:n]); err != nil {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	if err := frame(nil); err != nil {
		return err
	}
	return out.Flush()
}

// Read returns a checkpoint's header and a reader of its state. The reader hands
// out only bytes that have passed their checksum, and ends with io.EOF only if the
// checkpoint is whole.
func Read(r io.Reader) (Header, io.Reader, error) {
	f := &frames{in: bufio.NewReader(r)}
	prelude, err := f.checked(len(magic) + 4)
	if err != nil {
		return Header{}, nil, err
	}
	if string(prelude[:len(magic)]) != magic {
		return Header{}, nil, fmt.Errorf("%w: not a checkpoint", ErrCorrupt)
	}
	if version := binary.BigEndian.Uint32(prelude[len(magic):]); version != formatVersion {
		return Header{}, nil, fmt.Errorf("it has format %d, from a newer release; this one reads format %d: upgrade, or roll back to an older checkpoint", version, formatVersion)
	}
	header, err := f.next()
	if err != nil {
		return Header{}, nil, err
	}
	var h Header
	if err := json.Unmarshal(header, &h); err != nil {
		return Header{}, nil, fmt.Errorf("%w: header: %w", ErrCorrupt, err)
	}
	if h.Offsets == nil || h.Rejected == nil || h.Shard < 0 || h.Shard >= h.Shards || h.Parts != nil && len(h.Parts) != h.Shards {
		return Header{}, nil, fmt.Errorf("%w: the header is incomplete", ErrCorrupt)
	}
	return h, f, nil
}

// frames reads checksummed frames. Each checksum covers all that came before, so
// frames cannot be dropped or swapped either.
type frames struct {
	in     *bufio.Reader
	sum    uint32
	buf    []byte
	unread []byte
	err    error
}

func (f *frames) fill(n int) ([]byte, error) {
	f.buf = slices.Grow(f.buf[:0], n)[:n]
	_, err := io.ReadFull(f.in, f.buf)
	if err == io.EOF || err == io.ErrUnexpectedEOF { //nolint:errorlint // a wrapped one is a failed connection, not a short checkpoint
		err = fmt.Errorf("%w: cut short", ErrCorrupt)
	}
	return f.buf, err
}

// checked reads n bytes and the checksum after them.
func (f *frames) checked(n int) ([]byte, error) {
	data, err := f.fill(n + 4)
	if err != nil {
		return nil, err
	}
	if f.sum = crc32.Update(f.sum, castagnoli, data[:n]); f.sum != binary.BigEndian.Uint32(data[n:]) {
		return nil, fmt.Errorf("%w: checksum mismatch", ErrCorrupt)
	}
	return data[:n], nil
}

func (f *frames) next() ([]byte, error) {
	length, err := f.fill(4)
	if err != nil {
		return nil, err
	}
	n := binary.BigEndian.Uint32(length)
	if n > maxFrameBytes {
		return nil, fmt.Errorf("%w: a frame claims %d bytes", ErrCorrupt, n)
	}
	f.sum = crc32.Update(f.sum, castagnoli, length)
	return f.checked(int(n))
}

func (f *frames) Read(p []byte) (int, error) {
	if len(f.unread) == 0 && f.err == nil {
		if f.unread, f.err = f.next(); f.err == nil && len(f.unread) == 0 {
			if _, f.err = f.in.ReadByte(); f.err == nil {
				f.err = fmt.Errorf("%w: bytes after the end", ErrCorrupt)
			}
		}
	}
	n := copy(p, f.unread)
	f.unread = f.unread[n:]
	return n, f.err
}
