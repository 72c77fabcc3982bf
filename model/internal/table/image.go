package table

import (
	"encoding/binary"
	"fmt"
	"io"
	"io/fs"
	"math"
)

const imageChunk = 64 << 10

// Image streams a table as it was at one moment. A row that is about to change goes into
// the stream out of turn, so the image holds only the rows that changed since the
// last read caught up, and no second table.
type Image struct {
	table *Table
	err   error

	// The parts of the stream that are still to be read, in order.
	head  []byte
	ends  []uint32
	names []byte
	queue [][]byte // rows, in chunks

	unsent []uint32 // by a row's index now: its index in the image + 1, or 0 once queued
	cursor int      // the rows before it are queued
	spare  []byte   // a chunk to use again
}

var errImageClosed = fmt.Errorf("read model image: %w", fs.ErrClosed)

// Freeze returns an image of the table behind the given bytes, or one that fails with err.
// Only one can be open, so it closes the one before.
func (t *Table) Freeze(head []byte, err error) *Image {
	if t.image != nil {
		t.image.Close()
	}
	head = binary.LittleEndian.AppendUint32(head, uint32(t.Len()))
	t.image = &Image{table: t, head: head, err: err, ends: t.ends(), names: t.names, unsent: make([]uint32, t.Len())}
	for i := range t.image.unsent {
		t.image.unsent[i] = uint32(i + 1)
	}
	return t.image
}

// Read implements [io.Reader].
func (m *Image) Read(p []byte) (n int, err error) {
	for n < len(p) && m.err == nil {
		switch {
		case len(m.head) > 0:
			copied := copy(p[n:], m.head)
			m.head, n = m.head[copied:], n+copied
		case len(m.ends) > 0:
			m.head = m.spare[:0]
			batch := m.ends[:min(len(m.ends), imageChunk/4)]
			for _, end := range batch {
				m.head = binary.LittleEndian.AppendUint32(m.head, end)
			}
			m.ends, m.spare = m.ends[len(batch):], m.head
		case len(m.names) > 0:
			m.head, m.names = m.names, nil
		case len(m.queue) > 0:
			m.head, m.spare = m.queue[0], m.queue[0]
			m.queue[0], m.queue = nil, m.queue[1:]
		case m.cursor < len(m.unsent):
			for ; m.cursor < len(m.unsent) && (len(m.queue) == 0 || m.hasRoom()); m.cursor++ {
				m.preserve(m.cursor)
			}
		default:
			m.err = io.EOF
		}
	}
	if n > 0 {
		return n, nil
	}
	return 0, m.err
}

// Close ends the image and frees what it holds. It may be called again.
func (m *Image) Close() {
	if m.table != nil {
		m.table.image = nil
	}
	*m = Image{err: errImageClosed}
}

// preserve queues a row as it is now, unless it is queued or newer than the image.
func (m *Image) preserve(i int) {
	if i >= len(m.unsent) || m.unsent[i] == 0 {
		return
	}
	if len(m.queue) == 0 || !m.hasRoom() {
		chunk := m.spare[:0]
		if len(m.head) > 0 || cap(chunk) < imageChunk { // the spare one may be in use as head
			chunk = make([]byte, 0, imageChunk)
		} else {
			m.spare = nil
		}
		m.queue = append(m.queue, chunk)
	}
	chunk := binary.LittleEndian.AppendUint32(m.queue[len(m.queue)-1], m.unsent[i]-1)
	for _, x := range m.table.record(i) {
		chunk = binary.LittleEndian.AppendUint64(chunk, math.Float64bits(x))
	}
	m.queue[len(m.queue)-1], m.unsent[i] = chunk, 0
}

// hasRoom reports whether the last chunk of the queue can take another row.
func (m *Image) hasRoom() bool {
	return len(m.queue[len(m.queue)-1])+4+8*m.table.stride <= imageChunk
}

// renumber follows an eviction, whose victims have been preserved.
func (m *Image) renumber(kept *subset) {
	unsent := m.unsent[:0]
	for i, place := range m.unsent {
		if kept.bit(i) != 0 {
			unsent = append(unsent, place)
		}
	}
	m.unsent, m.cursor = unsent, 0
}
