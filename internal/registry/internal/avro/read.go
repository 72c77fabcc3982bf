package avro

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/pack"
)

// Reader holds the memory for reading one record at a time. Its zero value is ready.
type Reader struct {
	*pack.Writer
	in  []byte // a copy of the body, with a window of capacity after it, whose bytes may be read but never count
	pos int
}

// Translate writes the one value that body holds.
func (r *Reader) Translate(w *pack.Writer, s *Schema, body []byte) {
	r.Writer, r.in, r.pos = w, append(slices.Grow(r.in[:0], len(body)+len(window{})), body...), 0
	if r.value(s); r.pos < len(body) {
		r.malformed("bytes follow the record")
	}
}

func (r *Reader) malformed(what string) {
	r.Fail(event.ReasonMalformed, "Avro: %s at byte %d of the body", what, r.pos)
	r.pos = len(r.in)
}

func (r *Reader) endsEarly() {
	r.Fail(event.ReasonMalformed, "Avro: the record ends in the middle of a value")
	r.pos = len(r.in)
}

func (r *Reader) long() int64 {
	v, size := binary.Varint(r.in[r.pos:])
	if size == 0 {
		r.endsEarly()
	} else if size < 0 {
		r.malformed("a number is too long")
	} else {
		r.pos += size
	}
	return v
}

// take returns the next bytes, or nil if there are fewer.
func (r *Reader) take(size int64) []byte {
	if uint64(size) > uint64(len(r.in)-r.pos) {
		r.endsEarly()
		return nil
	}
	r.pos += int(size)
	return r.in[r.pos-int(size) : r.pos]
}

// uint reads a little-endian number.
func (r *Reader) uint(size int64) uint64 {
	var b [8]byte
	copy(b[:], r.take(size))
	return binary.LittleEndian.Uint64(b[:])
}

func (r *Reader) bytes(s *Schema) []byte {
	if s.fixed {
		return r.take(s.size)
	}
	return r.take(r.long())
}

// choice reads which of a union's branches or an enum's symbols is meant.
func (r *Reader) choice(among int) (i int64, ok bool) {
	if i = r.long(); uint64(i) >= uint64(among) {
		r.malformed("a union or an enum has no such choice")
	}
	return i, r.Err == nil
}

func (r *Reader) value(s *Schema) {
	switch s.kind {
	case kindNull:
		r.Null()
	case kindBoolean:
		v := r.uint(1)
		if r.Bool(v == 1); v > 1 {
			r.malformed("a boolean is neither 0 nor 1")
		}
	case kindLong:
		r.Int(r.long())
	case kindFloat:
		r.Double(pack.Widen(math.Float32frombits(uint32(r.uint(4)))))
	case kindDouble:
		r.Double(math.Float64frombits(r.uint(8)))
	case kindString:
		r.Text(r.bytes(s))
	case kindBytes:
		r.Bytes(r.bytes(s))
	case kindEnum:
		if i, ok := r.choice(len(s.symbols)); ok {
			r.Raw(s.symbols[i])
		}
	case kindUnion:
		if i, ok := r.choice(len(s.branches)); ok {
			r.value(s.branches[i])
		}
	case kindRecord:
		at := r.OpenFields(len(s.members))
		r.Close(at, r.members(s, len(s.members)))
	case kindArray:
		at := r.OpenList()
		r.Close(at, r.blocks(s))
	case kindMap:
		at := r.OpenMap()
		r.Close(at, r.blocks(s))
	default:
		r.logical(s)
	}
}

// members reads a record's fields or a block's items, and returns how many it has written.
func (r *Reader) members(s *Schema, count int) (kept int) {
	r.Spend(count)
	for i := 0; i < count && r.Spend(0); i++ {
		next, dropped := r.plain(s, i, count)
		if kept, i = kept+next-i-dropped, next; i == count {
			break
		}
		m, key := &s.members[0], len(r.Out)
		switch s.kind {
		case kindRecord:
			m = &s.members[i]
			r.Raw(m.key)
		case kindMap:
			r.Text(r.take(r.long()))
		}
		value := len(r.Out)
		if r.value(m.schema); s.kind == kindArray {
			kept++
		} else {
			kept += r.KeepMember(key, value)
		}
	}
	return kept
}

// blocks reads the items of an array or a map, in the order in which they were written, and counts them.
func (r *Reader) blocks(s *Schema) (items int) {
	for r.Err == nil {
		count := r.long()
		if count == 0 {
			break
		} else if count < 0 { // the block's size in bytes follows
			count = -max(count, -math.MaxInt64)
			r.long()
		}
		items += r.members(s, int(min(count, math.MaxInt32)))
	}
	return items
}

func (r *Reader) logical(s *Schema) {
	switch s.kind {
	case kindDate:
		r.Time(pack.Date, r.long()*24*60*60, 0)
	case kindTime:
		ticks, perSecond := r.long(), s.clock.perSecond
		r.Time(s.clock.layout, ticks/perSecond, ticks%perSecond*(1e9/perSecond))
	case kindDecimal:
		r.Decimal(r.bytes(s), s.scale)
	case kindScaledDecimal:
		scale := r.long()
		r.Decimal(r.bytes(s), scale)
	case kindBigDecimal:
		inner := Reader{Writer: r.Writer, in: r.bytes(s)}
		r.Decimal(inner.bytes(s), inner.long())
	case kindUUID:
		if b := r.bytes(s); b != nil {
			r.Text(pack.UUID([16]byte(b)))
		}
	case kindDuration:
		at := r.OpenMap()
		for _, unit := range durationUnits {
			r.Raw(unit)
			r.Uint(r.uint(4))
		}
		r.Close(at, len(durationUnits))
	}
}

var durationUnits = [][]byte{pack.Name("months"), pack.Name("days"), pack.Name("milliseconds")}
