package checkpoint

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/chunk"
)

// A frame is a length, that many bytes and a checksum. Each checksum covers all
// that came before, so frames cannot be dropped or swapped either. A section is a
// frame for each of its chunks, and an empty frame.

const (
	// maxFrameBytes leaves room for a format 1 header of a topic with very many partitions.
	maxFrameBytes = 16 << 20
	// readBytes of a section are read at a time. Learning waits for each read of the model.
	readBytes = 256 << 10
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type frameWriter struct {
	out   *bufio.Writer
	sum   uint32
	chunk []byte
}

func newFrameWriter(w io.Writer) *frameWriter { return &frameWriter{out: bufio.NewWriter(w)} }

// checked writes bytes and the checksum after them.
func (f *frameWriter) checked(pieces ...[]byte) error {
	for _, piece := range pieces {
		f.sum = crc32.Update(f.sum, castagnoli, piece)
		_, _ = f.out.Write(piece) // a bufio.Writer repeats its first error
	}
	_, err := f.out.Write(binary.BigEndian.AppendUint32(nil, f.sum))
	return err
}

func (f *frameWriter) frame(body []byte) error {
	return f.checked(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body)
}

// start writes the prelude and the first frame.
func (f *frameWriter) start(format uint32, first []byte) error {
	_ = f.checked([]byte(magic), binary.BigEndian.AppendUint32(nil, format)) // the next write repeats an error
	return f.frame(first)
}

func (f *frameWriter) section(body io.Reader) error {
	for err := error(nil); err == nil; {
		if f.chunk, err = readChunk(body, f.chunk[:0]); err != nil && err != io.EOF { //nolint:errorlint // a reader's end is never wrapped
			return err
		}
		if len(f.chunk) == 0 {
			break
		}
		if err := f.frame(f.chunk); err != nil {
			return err
		}
	}
	return f.frame(nil)
}

// readChunk appends from r until it has a whole chunk.
func readChunk(r io.Reader, to []byte) (_ []byte, err error) {
	for len(to) < chunk.Size && err == nil {
		if len(to) == cap(to) { // a small model needs no whole one
			to = slices.Grow(to, min(max(3*len(to), 8<<10), chunk.Size-len(to)))
		}
		var n int
		n, err = r.Read(to[len(to):min(len(to)+readBytes, cap(to), chunk.Size)])
		to = to[:len(to)+n]
	}
	return to, err
}

// frameReader returns bytes that are valid until its next call.
type frameReader struct {
	in  *bufio.Reader
	sum uint32
	buf []byte
}

func (f *frameReader) fill(n int) ([]byte, error) {
	f.buf = slices.Grow(f.buf[:0], n)[:n]
	_, err := io.ReadFull(f.in, f.buf)
	if err == io.EOF || err == io.ErrUnexpectedEOF { //nolint:errorlint // a wrapped one is a failed connection, not a short checkpoint
		err = fmt.Errorf("%w: cut short", ErrCorrupt)
	}
	return f.buf, err
}

// checked reads n bytes and the checksum after them.
func (f *frameReader) checked(n int) ([]byte, error) {
	data, err := f.fill(n + 4)
	if err != nil {
		return nil, err
	}
	if f.sum = crc32.Update(f.sum, castagnoli, data[:n]); f.sum != binary.BigEndian.Uint32(data[n:]) {
		return nil, fmt.Errorf("%w: checksum mismatch", ErrCorrupt)
	}
	return data[:n], nil
}

func (f *frameReader) frame() ([]byte, error) {
	length, err := f.fill(4)
	if err != nil {
		return nil, err
	}
	n := binary.BigEndian.Uint32(length)
	if n > maxFrameBytes {
		return nil, fmt.Errorf("%w: a frame has a length of %d bytes", ErrCorrupt, n)
	}
	f.sum = crc32.Update(f.sum, castagnoli, length)
	return f.checked(int(n))
}

// sectionReader reads the next section.
type sectionReader struct {
	frames *frameReader
	last   bool // nothing may follow it
	unread []byte
	err    error
}

func (s *sectionReader) Read(p []byte) (int, error) {
	if len(s.unread) == 0 && s.err == nil {
		if s.unread, s.err = s.frames.frame(); s.err == nil && len(s.unread) == 0 {
			s.err = s.end()
		}
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, s.err
}

func (s *sectionReader) end() error {
	if !s.last {
		return io.EOF
	}
	if _, err := s.frames.in.ReadByte(); err != nil {
		return err
	}
	return fmt.Errorf("%w: bytes after the end", ErrCorrupt)
}
