// Package checkpoint stores a learner and its position in the events topic as one
// unit, which is what makes each event count exactly once. docs/internals/checkpoint-format.md
// specifies the format.
package checkpoint

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

const (
	magic = "mirrorstream checkpoint\n"

	formatHeader   = 1 // a Header as JSON, and the model; only read
	formatSections = 2 // a table of contents, and typed sections
)

// ErrCorrupt is a checkpoint that is cut short or fails a checksum. An older one
// may be used in its place.
var ErrCorrupt = errors.New("corrupt")

// Write writes a checkpoint. state is a learner's image.
func Write(w io.Writer, h Header, state io.Reader) error {
	contents, bodies, err := encodeSections(&h)
	if err != nil {
		return err
	}
	f := newFrameWriter(w)
	if err := f.start(formatSections, contents); err != nil {
		return err
	}
	for _, body := range append(bodies, state) {
		if err := f.section(body); err != nil {
			return err
		}
	}
	return f.out.Flush()
}

// Read returns a checkpoint's header and a reader of its state. The reader hands
// out only bytes that have passed their checksum, and ends with io.EOF only if the
// checkpoint is whole. A format or a section that this release does not know is an
// error other than ErrCorrupt.
func Read(r io.Reader) (Header, io.Reader, error) {
	f := &frameReader{in: bufio.NewReader(r)}
	var h Header
	if err := readHeader(f, &h); err != nil {
		return Header{}, nil, err
	}
	if !h.complete() {
		return Header{}, nil, fmt.Errorf("%w: the header is incomplete", ErrCorrupt)
	}
	return h, &sectionReader{frames: f, last: true}, nil
}

// readHeader reads all that comes before the model.
func readHeader(f *frameReader, h *Header) error {
	prelude, err := f.checked(len(magic) + 4)
	if err != nil {
		return err
	}
	if string(prelude[:len(magic)]) != magic {
		return fmt.Errorf("%w: not a checkpoint", ErrCorrupt)
	}
	format := binary.BigEndian.Uint32(prelude[len(magic):])
	if format != formatHeader && format != formatSections {
		return tooNew(fmt.Sprint("format ", format), fmt.Sprint("reads formats up to ", formatSections))
	}
	first, err := f.frame()
	if err != nil {
		return err
	}
	if format == formatSections {
		return decodeSections(first, f, h)
	}
	if err := json.Unmarshal(first, h); err != nil {
		return fmt.Errorf("%w: header: %w", ErrCorrupt, err)
	}
	return nil
}

func tooNew(has, thisRelease string) error {
	return fmt.Errorf("it has %s, from a newer release; this one %s: upgrade, or roll back to an older checkpoint", has, thisRelease)
}
