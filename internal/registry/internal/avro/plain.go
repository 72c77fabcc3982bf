package avro

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/pack"
)

// The fast path works on windows of a fixed size, so that it needs few registers and no bounds checks.
const (
	// short bytes hold a string of up to 31, with its length, in either encoding.
	short = 32
	// notShort is the bits of a number's first byte that make it negative or above 31.
	notShort = 0xc1
	// span is the part of a window in which a key or a value may start.
	span = 1 << 12
)

type window [span + 2*short]byte

// at returns the bytes from a place in the span on.
func (w *window) at(i int) *[2 * short]byte { return (*[2 * short]byte)(w[i&(span-1):]) }

// The codes of msgpack, which its library has as variables.
const codeString, codeFalse, codeDouble, codeUint32, codeInt32 = 0xa0, 0xc2, 0xcb, 0xce, 0xd2

// plain is the fast path. It reads members of a record, a map or an array, from the given one up to end, for as long as their
// keys are short and their values are numbers, booleans, nulls or short text. It returns the first that it has not read.
func (r *Reader) plain(s *Schema, i, end int) (next, dropped int) {
	if r.KeepNulls {
		return i, 0
	}
	size := len(r.Out)
	r.Out = slices.Grow(r.Out, len(window{}))
	in, out := (*window)(r.in[r.pos:cap(r.in)]), (*window)(r.Out[size:cap(r.Out)])
	// No member starts beyond the record, or so late that its value would start beyond the span.
	last := min(len(r.in)-r.pos, span-2*short)
	var read, written int
	if k := s.members[0].schema.kind; s.kind == kindMap && (k == kindDouble || k == kindFloat) {
		var left int
		read, written, left = sparseVector(in, out, last, end-i, k == kindFloat)
		i = end - left
	}
	if next = i; i < end {
		read, written, next, dropped = scalars(in, out, read, written, last, i, end, s)
	}
	if r.pos, r.Out = r.pos+read, r.Out[:size+written]; r.pos > len(r.in) {
		r.endsEarly()
	}
	return next, dropped
}

func scalars(in, out *window, read, written, last, i, end int, s *Schema) (_, _, next, dropped int) {
	for ; i < end && read <= last && written <= span-2*short; i++ {
		var t *Schema
		pos, size := read, written
		if s.kind == kindRecord {
			m := &s.members[i]
			if len(m.key) > short {
				break
			}
			copyShort(out.at(size), m.key[:short])
			t, size = m.schema, size+len(m.key)
		} else if t = s.members[0].schema; s.kind == kindMap {
			if in.at(pos)[0]&notShort != 0 {
				break
			}
			length := copyString(out.at(size), in.at(pos))
			pos, size = pos+length, size+length
		}
		if t.kind == kindUnion {
			branch := in.at(pos)[0]
			if branch&notShort != 0 || int(branch>>1) >= len(t.branches) {
				break
			}
			t, pos = t.branches[branch>>1], pos+1
		}
		switch v, w := in.at(pos), out.at(size); {
		case t.kind == kindString && v[0]&notShort == 0:
			length := copyString(w, v)
			read, written = pos+length, size+length
		case t.kind == kindLong && v[0]&0x81 == 0: // from 0 to 63
			w[0] = v[0] >> 1
			read, written = pos+1, size+1
		case t.kind == kindLong && ^binary.LittleEndian.Uint32(v[:])&0x80808080 != 0: // of up to four bytes
			x := binary.LittleEndian.Uint32(v[:])
			stop := ^x & 0x80808080
			x &= stop ^ (stop - 1)
			x = x&0x7f | x>>1&(0x7f<<7) | x>>2&(0x7f<<14) | x>>3&(0x7f<<21)
			w[0] = codeUint32 + byte(x&1)*(codeInt32-codeUint32)
			binary.BigEndian.PutUint32(w[1:], x>>1^-(x&1))
			read, written = pos+1+bits.TrailingZeros32(stop)>>3, size+5
		case t.kind == kindDouble:
			w[0] = codeDouble
			binary.BigEndian.PutUint64(w[1:], binary.LittleEndian.Uint64(v[:]))
			read, written = pos+8, size+9
		case t.kind == kindNull && s.kind != kindArray:
			read, dropped = pos, dropped+1
		case t.kind == kindBoolean && v[0] <= 1:
			w[0] = codeFalse + v[0]
			read, written = pos+1, size+1
		case t.kind == kindEnum && v[0]&0x81 == 0 && int(v[0]>>1) < len(t.symbols) && len(t.symbols[v[0]>>1]) <= short:
			symbol := t.symbols[v[0]>>1]
			copyShort(w, symbol[:short])
			read, written = pos+1, size+len(symbol)
		case t.kind == kindFloat:
			w[0] = codeDouble
			binary.BigEndian.PutUint64(w[1:], widened(binary.LittleEndian.Uint32(v[:])))
			read, written = pos+4, size+9
		default:
			return read, written, i, dropped
		}
	}
	return read, written, i, dropped
}

// sparseVector is scalars for a map of doubles or floats, which may have thousands of members.
// It calls nothing, so that its variables stay in registers, and leaves a float of many digits to scalars.
func sparseVector(in, out *window, last, count int, floats bool) (read, written, left int) {
	for ; count > 0 && read <= last && uint(read) < span && uint(written) < span; count-- {
		first := int(in[read])
		if first&notShort != 0 {
			break
		}
		length, v, w := first>>1&(short-1), (*[2 * short]byte)(in[read:]), (*[2 * short]byte)(out[written:])
		value := binary.LittleEndian.Uint64((*[8]byte)(v[length+1:])[:])
		if floats {
			x, ok := pack.WidenShort(uint32(value))
			if !ok {
				break
			}
			value, read = math.Float64bits(x), read-4
		}
		copyShort(w, v[:])
		w[0], w[length+1] = codeString|byte(length), codeDouble
		binary.BigEndian.PutUint64((*[8]byte)(w[length+2:])[:], value)
		read, written = read+length+9, written+length+10
	}
	return read, written, count
}

func widened(float uint32) uint64 { return math.Float64bits(pack.Widen(math.Float32frombits(float))) }

// copyString translates a short string, and returns its size in both encodings.
func copyString(to, from *[2 * short]byte) int {
	length := int(from[0]) >> 1
	copyShort(to, from[:])
	to[0] = codeString | byte(length)
	return length + 1
}

// copyShort copies one block, whatever the length of what is in it. Unlike copy, it needs no call.
func copyShort(to *[2 * short]byte, from []byte) {
	*(*[16]byte)(to[:]) = [16]byte(from)
	*(*[16]byte)(to[16:]) = [16]byte(from[16:])
}

// shortName returns a name as msgpack, with the capacity that copyShort reads.
func shortName(name string) []byte { return append(make([]byte, 0, short), pack.Name(name)...) }
