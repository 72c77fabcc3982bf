// Package parquetfile reads the rows of a Parquet file as msgpack maps, which hold what the
// same rows would in plain JSON. It keeps one page of each column in memory.
package parquetfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/mirrorstream/mirrorstream/event"
)

// Reader reads one file's rows in order.
type Reader struct {
	file   *io.SectionReader
	footer []format.RowGroup // of groups
	root   *node
	groups []parquet.RowGroup // not yet begun
	rows   int64
	left   int64 // rows of the current group

	out rowBuffer
	enc *msgpack.Encoder // cannot fail, as out does not
}

// Open reads the file's schema. The caller must call Close.
func Open(file io.ReaderAt, size int64) (_ *Reader, err error) {
	defer explain(&err)
	f, err := parquet.OpenFile(file, size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, err
	}
	r := &Reader{file: io.NewSectionReader(file, 0, size), footer: f.Metadata().RowGroups, groups: f.RowGroups(), rows: f.NumRows()}
	r.enc = msgpack.NewEncoder(&r.out)
	r.root, err = newNode(f.Root())
	return r, err
}

// explain also catches the panics with which the library meets some damaged pages.
func explain(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%v", cause)
	}
	if *err != nil {
		*err = fmt.Errorf("the Parquet file is cut short, damaged or encrypted: %w", *err)
	}
}

// Rows is the number of rows that the file claims to hold.
func (r *Reader) Rows() int64 { return r.rows }

// Next returns the next row, which is valid until the next call, or nil after the last.
// A row that is too large for an event is cut off just past event.MaxBytes.
func (r *Reader) Next() (_ []byte, err error) {
	defer explain(&err)
	for r.left <= 0 {
		if len(r.groups) == 0 || len(r.root.leaves) == 0 {
			return nil, nil
		}
		r.Close()
		for _, l := range r.root.leaves {
			if err := checkSizes(r.file, &r.footer[0].Columns[l.index].MetaData); err != nil {
				return nil, fmt.Errorf("column %q: %w", l.name, err)
			}
			l.begin(r.groups[0].ColumnChunks()[l.index])
		}
		r.left, r.groups, r.footer = r.groups[0].NumRows(), r.groups[1:], r.footer[1:]
	}
	r.out, r.left = r.out[:0], r.left-1
	r.value(r.root)
	for _, l := range r.root.leaves {
		if next := l.peek(); l.err != nil {
			return nil, fmt.Errorf("column %q: %w", l.name, l.err)
		} else if next != nil && (next.RepetitionLevel() != 0 || r.left == 0) {
			return nil, fmt.Errorf("column %q has more values than the others", l.name)
		}
	}
	return r.out, nil
}

// Close frees the pages.
func (r *Reader) Close() {
	for _, l := range r.root.leaves {
		if l.chunk != nil {
			_ = l.chunk.Close() // it has only been read
			l.chunk = nil
		}
	}
}

// field writes a field that may be absent or repeated. The levels of the next value of
// its first column tell which.
func (r *Reader) field(n *node) {
	first := n.leaves[0]
	next := first.peek()
	present := next != nil && next.DefinitionLevel() >= n.definition
	if !present {
		for _, l := range n.leaves {
			l.take()
		}
	}
	switch {
	case n.repeated:
		r.repeat(n, present)
	case present:
		r.value(n)
	default:
		_ = r.enc.EncodeNil()
	}
}

// repeat writes a list or a map, whose size is known only at its end.
func (r *Reader) repeat(n *node, more bool) {
	code, at, size := msgpcode.Array32, len(r.out)+1, uint32(0)
	if n.shape == entry {
		code = msgpcode.Map32
	}
	_, _ = r.out.Write([]byte{code, 0, 0, 0, 0})
	for ; more; size++ {
		r.value(n)
		next := n.leaves[0].peek()
		more = next != nil && next.RepetitionLevel() == n.repetition
	}
	if at+4 <= len(r.out) {
		binary.BigEndian.PutUint32(r.out[at:], size)
	}
}

// value writes one occurrence of a field that is present.
func (r *Reader) value(n *node) {
	switch n.shape {
	case scalar:
		if v := n.leaves[0].take(); v != nil {
			_ = n.encode(r.enc, v)
		}
	case wrapper:
		r.field(n.fields[0])
	case entry:
		r.field(n.fields[0])
		r.field(n.fields[1])
	case object:
		_ = r.enc.EncodeMapLen(len(n.fields))
		for _, field := range n.fields {
			_ = r.enc.EncodeString(field.name)
			r.field(field)
		}
	}
}

// rowBuffer drops what no event could hold.
type rowBuffer []byte

func (b *rowBuffer) Write(p []byte) (int, error) {
	*b = append(*b, p[:min(len(p), event.MaxBytes+1-len(*b))]...)
	return len(p), nil
}

func (b *rowBuffer) WriteByte(c byte) error {
	if len(*b) <= event.MaxBytes {
		*b = append(*b, c)
	}
	return nil
}

// leaf reads one column of a row group.
type leaf struct {
	name    string
	index   int
	chunk   parquet.ColumnChunkValueReader
	buffer  [64]parquet.Value
	pending []parquet.Value
	ended   bool
	err     error
}

func (l *leaf) begin(chunk parquet.ColumnChunk) {
	l.chunk, l.pending, l.ended = parquet.NewColumnChunkValueReader(chunk), nil, false
}

// peek returns nil at the column's end, and after an error.
func (l *leaf) peek() *parquet.Value {
	if len(l.pending) == 0 && !l.ended {
		n, err := l.chunk.ReadValues(l.buffer[:])
		if l.pending, l.ended = l.buffer[:n], err != nil; !errors.Is(err, io.EOF) {
			l.err = err
		}
	}
	if len(l.pending) == 0 {
		return nil
	}
	return &l.pending[0]
}

// take returns a value that is valid until the next call.
func (l *leaf) take() *parquet.Value {
	v := l.peek()
	if v != nil {
		l.pending = l.pending[1:]
	} else if l.err == nil {
		l.err = io.ErrUnexpectedEOF
	}
	return v
}
