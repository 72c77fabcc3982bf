package event

import (
	"encoding/binary"
	"math"
)

// plain takes members with a short ASCII key and a finite number, a boolean, nil or
// a short ASCII string. Names stay where they are in the copy of the record: a
// string's header, between key and value, is overwritten with "=".
func (c msgpackCursor) plain(s *Sample, special *keyFilter) (closed bool) {
	out := s.room(c.left[c.depth])
	pos, filled, unread := plainMsgpack(out, s.Names[:len(c.data)+window], c.pos, special)
	s.Features = s.Features[:len(s.Features)+filled]
	c.left[c.depth] -= len(out) - unread
	if c.pos = pos; pos > len(c.data) {
		c.malformed("the record ends early")
	} else if closed = c.left[c.depth] == 0; closed {
		c.depth--
	}
	return closed
}

// plainMsgpackGo reads up to len(out) members from names[pos:]. It calls nothing,
// so that its variables stay in registers. It has a twin in assembly.
func plainMsgpackGo(out []Feature, names []byte, pos int, special *keyFilter) (end, filled, unread int) {
	for unread = len(out); unread > 0 && pos <= len(names)-window; unread-- {
		w := (*[window]byte)(names[pos : pos+window : len(names)])
		size := int(w[0]) & 0x1f
		if int(w[0])-size != 0xa0 || special.mayHave(w[1], size) || !isASCII((*[32]byte)(w[1:]), size) { // fixstr
			break
		}
		f := &out[filled]
		next := pos + size + 2
		f.Start, f.End = uint32(pos+1), uint32(next-1)
		v := (*[40]byte)(w[size+1 : size+41])
		var value float64
		switch code := v[0]; {
		case int8(code) >= -32:
			value = float64(int8(code))
		case code == 0xcb: // float 64
			value = math.Float64frombits(binary.BigEndian.Uint64(v[1:]))
			if next += 8; !isFinite(value) {
				return pos, filled, unread
			}
		case code&0xe0 == 0xa0: // fixstr
			length := int(code & 0x1f)
			if !isASCII((*[32]byte)(v[1:]), length) {
				return pos, filled, unread
			}
			next += length
			v[0], f.End, value = '=', uint32(next), 1
		case code == 0xcc: // uint 8
			value = float64(v[1])
			next++
		case code == 0xcd: // uint 16
			value = float64(binary.BigEndian.Uint16(v[1:]))
			next += 2
		case code == 0xce: // uint 32
			value = float64(binary.BigEndian.Uint32(v[1:]))
			next += 4
		case code == 0xca: // float 32
			value = float64(math.Float32frombits(binary.BigEndian.Uint32(v[1:])))
			if next += 4; !isFinite(value) {
				return pos, filled, unread
			}
		case code|1 == 0xc3 || code == 0xc0: // false, true, nil
			value = float64(code & 1)
		case code&^3 == 0xd0: // int 8 to 64
			bytes := 1 << (code & 3)
			value = float64(int64(binary.BigEndian.Uint64(v[1:])) >> ((64 - 8*bytes) & 63))
			next += bytes
		default:
			return pos, filled, unread
		}
		f.Value = value
		filled += nonZero(value)
		pos = next
	}
	return pos, filled, unread
}
