package event

import (
	"encoding/binary"
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/decimal"
)

// plain takes members of the form "key":12, "key":-0.345 or "key":"text", with
// at most one space after the comma and the colon. Keys and values have fewer
// than 32 bytes, and no escapes.
func (c jsonCursor) plain(s *Sample, special *keyFilter) (closed bool) {
	start := c.pos
	if c.broken {
		return false
	} else if c.fresh {
		start-- // the brace stands where a comma would
	} else if s.Names[start] != ',' {
		return false
	}
	end, more := start, true
	if c.ascii {
		// No member is shorter than ,"":1 and none gives a name that is longer than itself.
		const shortest, span = 5, 16 << 10
		size := min(len(c.data)-start, span)
		if p := newPlainJSON(s, size/shortest+2, size+window, special); len(p.out) > 0 {
			end, more = readASCII(&p, start, start+min(size, shortest*(len(p.out)-1)))
			p.finish(s)
		}
	}
	if more {
		const members = 128 // in one call, to bound the room that is needed
		p := newPlainJSON(s, members, 64*members, special)
		end = p.read(end)
		p.finish(s)
	}
	if end == start {
		return false
	}
	closed = s.Names[end] == '}'
	c.pos, c.depth, c.fresh = end+boolToInt(closed), c.depth-boolToInt(closed), false
	return closed
}

// plainJSON is what the loop over members needs only now and then. Keeping it
// in memory leaves the registers to the loop.
type plainJSON struct {
	names   []byte
	tail    int // where in names the next "key=text" is put together
	out     []Feature
	filled  int
	special *keyFilter
}

func newPlainJSON(s *Sample, features, nameBytes int, special *keyFilter) plainJSON {
	names := slices.Grow(s.Names, nameBytes)
	return plainJSON{names: names[:cap(names)], tail: len(names), out: s.room(features), special: special}
}

func (p *plainJSON) finish(s *Sample) {
	s.Names, s.Features = p.names[:p.tail], s.Features[:len(s.Features)+p.filled]
}

// read starts at the comma or brace before a member, and returns where the last
// plain member ends. Indexes into the view are bytes, so they need no checks.
func (p *plainJSON) read(pos int) int {
	for p.filled < len(p.out) {
		w := (*view)(p.names[pos : pos+window : len(p.names)])
		key := uint8(2)
		if w[1] != '"' {
			if key = 3; w[1] != ' ' || w[2] != '"' {
				break
			}
		}
		size := uint8(literalRun(w.word(key)))
		if size == 8 {
			size = w.literal(key)
		}
		i := key + size
		if uint16(w.word(i)) != '"'|':'<<8 || p.special.mayHave(w[key], int(size)) {
			break
		}
		f := &p.out[p.filled]
		f.Start, f.End = uint32(pos)+uint32(key), uint32(pos)+uint32(i)
		if i += 2; w[i] == ' ' {
			i++
		}

		var value float64
		switch first := w[i]; {
		case isDigit(first) && w[i+1] == ',':
			value = float64(first - '0')
			i++
		case first == '"':
			length := w.literal(i + 1)
			if w[i+1+length] != '"' {
				return pos
			}
			name := (*[64]byte)(p.names[p.tail : p.tail+64 : len(p.names)])
			*(*[32]byte)(name[:]) = *w.block(key)
			name[size&31] = '='
			*(*[32]byte)(name[size&31+1:]) = *w.block(i + 1)
			f.Start = uint32(p.tail)
			p.tail += int(size + 1 + length)
			f.End, value = uint32(p.tail), 1
			i += length + 2
		default:
			start, sign := i, 1.0
			if first == '-' {
				sign = -1
				i++
			}
			// Up to 7 digits before the point and 8 after it are exact but for the division.
			if w[i] == '0' {
				i++
			} else if digits := digitRun(w.word(i)); digits != 0 {
				value = float64(int64(digitsValue(w.word(i), digits)))
				i += uint8(digits & 7)
			} else {
				return pos
			}
			if digits := digitRun(w.word(i+1)) & 15; w[i] == '.' && digits != 0 {
				scale := decimal.PowersOfTen[digits]
				value = (value*scale + float64(int64(digitsValue(w.word(i+1), digits)))) / scale
				i += 1 + uint8(digits)
			}
			if value *= sign; w[i] != ',' && w[i] != '}' {
				var long token
				length := long.readNumber(w.block(start)[:])
				if i, value = start+uint8(length), long.number; length == 0 || w[i] != ',' && w[i] != '}' || !isFinite(value) {
					return pos
				}
			}
		}
		f.Value = value
		p.filled += nonZero(value)
		if pos += int(i); w[i] != ',' {
			break
		}
	}
	return pos
}

// view is the bytes from the start of a member.
type view [window]byte

func (w *view) block(i uint8) *[32]byte { return (*[32]byte)(w[int(i) : int(i)+32]) }

func (w *view) word(i uint8) uint64 { return binary.LittleEndian.Uint64(w[int(i) : int(i)+8]) }

// literal is the length of the unescaped text at i, up to 31.
func (w *view) literal(i uint8) uint8 {
	for length := uint8(0); length < 32; length += 8 {
		if n := literalRun(w.word(i + length)); n < 8 {
			return length + uint8(n)
		}
	}
	return 31
}
