package table

import (
	"encoding/binary"
	"fmt"
	"io"
	"io/fs"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

const imageChunk = 64 << 10

// Image streams a table as it was at one moment. A row that is about to change goes into
// the stream out of turn, so the image holds only the rows that changed since the
// last read caught up, and no second table.
type Image struct {
	table *Table
	err   error

	// The parts of the stream that are still to be read, in order.
	head         []byte
	ended, named int      // of the features: where their names end, and then the names
	queue        [][]byte // rows, in chunks

	features    int
	ends, names nameCursor
	end         uint32 // of the last name that has ended

	unsent numbering // 0 for a row that is queued
	cursor int       // the rows before it are queued
	spare  []byte    // a chunk to use again
}

var errImageClosed = fmt.Errorf("read model image: %w", fs.ErrClosed)

// Freeze returns an image of the table behind the given bytes, or one that fails with err.
// Only one can be open, so it closes the one before.
func (t *Table) Freeze(head []byte, err error) *Image {
	if t.image != nil {
		t.image.Close()
	}
	head = binary.LittleEndian.AppendUint32(head, uint32(t.Len()))
	t.image = &Image{table: t, head: head, err: err, features: t.Len(), ends: t.firstName(), names: t.firstName(), unsent: t.numberPlaces()}
	return t.image
}

// Read implements [io.Reader].
func (m *Image) Read(p []byte) (n int, err error) {
	for n < len(p) && m.err == nil {
		switch {
		case len(m.head) > 0:
			copied := copy(p[n:], m.head)
			m.head, n = m.head[copied:], n+copied
		case m.ended < m.features:
			chunk := m.spare[:0]
			for ; m.ended < m.features && len(chunk) < imageChunk; m.ended++ {
				m.end += uint32(len(m.ends.next()))
				chunk = binary.LittleEndian.AppendUint32(chunk, m.end)
			}
			m.head, m.spare = chunk, chunk
		case m.named < m.features:
			chunk := m.spare[:0]
			for ; m.named < m.features && len(chunk) < imageChunk; m.named++ {
				chunk = append(chunk, m.names.next()...)
			}
			m.head, m.spare = chunk, chunk
		case len(m.queue) > 0:
			m.head, m.spare = m.queue[0], m.queue[0]
			m.queue[0], m.queue = nil, m.queue[1:]
		case m.cursor < m.unsent.places:
			for ; m.cursor < m.unsent.places && (len(m.queue) == 0 || m.hasRoom()); m.cursor++ {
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

// preserve queues the row at a place as it is now, unless it is queued or newer than the image.
func (m *Image) preserve(i int) {
	if i >= m.unsent.places {
		return
	}
	number := m.unsent.at(i)
	if *number == 0 {
		return
	}
	if len(m.queue) == 0 || !m.hasRoom() {
		chunk := m.spare[:0]
		if len(m.head) > 0 || cap(chunk) < max(imageChunk, 4+8*m.table.stride) { // the spare one may be in use as head
			chunk = make([]byte, 0, max(imageChunk, 4+8*m.table.stride))
		} else {
			m.spare = nil
		}
		m.queue = append(m.queue, chunk)
	}
	chunk := binary.LittleEndian.AppendUint32(m.queue[len(m.queue)-1], *number-1)
	chunk = chunk[:len(chunk)+num.PutFloats(chunk[len(chunk):cap(chunk)], m.table.recordAt(i))]
	m.queue[len(m.queue)-1], *number = chunk, 0
}

// hasRoom reports whether the last chunk of the queue can take another row.
func (m *Image) hasRoom() bool {
	return len(m.queue[len(m.queue)-1])+4+8*m.table.stride <= imageChunk
}

// move follows a row to a place that is empty, or its own.
func (m *Image) move(from, to int) {
	if from >= m.unsent.places || from == to {
		return
	}
	if number := m.unsent.at(from); *number != 0 {
		*m.unsent.at(to), *number, m.cursor = *number, 0, min(m.cursor, to)
	}
}
