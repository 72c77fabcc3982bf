package event

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// msgpackCursor reads msgpack. The library's decoder is not used because it
// trusts length headers, nests without limit and is several times slower.
type msgpackCursor struct{ *scanner }

func isMsgpackMap(code byte) bool {
	return code&0xf0 == 0x80 || code == msgpcode.Map16 || code == msgpcode.Map32
}

func (c msgpackCursor) malformed(what string) {
	c.fail(refuse(ReasonMalformed, "msgpack: %s at byte %d", what, c.pos))
}

// take returns the next n bytes, or nil if the record has fewer.
func (c msgpackCursor) take(n uint64) []byte {
	if n > uint64(len(c.data)-c.pos) {
		c.malformed("the record is shorter than a length header says")
		return nil
	}
	c.pos += int(n)
	return c.data[c.pos-int(n) : c.pos]
}

// uint reads a big-endian number of 1<<sizeLog bytes.
func (c msgpackCursor) uint(sizeLog byte) (v uint64) {
	if rest := c.data[c.pos:]; len(rest) >= 8 {
		c.pos += 1 << sizeLog
		return binary.BigEndian.Uint64(rest) >> ((64 - 8<<sizeLog) & 63)
	}
	for _, b := range c.take(1 << sizeLog) {
		v = v<<8 | uint64(b)
	}
	return v
}

func (c msgpackCursor) value() {
	if c.pos >= len(c.data) {
		c.malformed("the record ends early")
		return
	}
	code := c.data[c.pos]
	c.pos++
	switch {
	case int8(code) >= -32:
		c.signed(int64(int8(code)))
	case code < 0x90:
		c.container(kindMap, uint64(code&0x0f))
	case code < 0xa0:
		c.container(kindList, uint64(code&0x0f))
	case code < 0xc0:
		c.string(uint64(code & 0x1f))
	default:
		c.tagged(code)
	}
	if c.err != nil {
		c.kind = kindNull
	}
}

// tagged reads a value whose first byte holds its type only.
func (c msgpackCursor) tagged(code byte) {
	switch code {
	case msgpcode.Nil:
		c.kind = kindNull
	case msgpcode.False, msgpcode.True:
		c.kind, c.number = kindBool, float64(code-msgpcode.False)
	case msgpcode.Float:
		c.kind, c.number = kindFloat, float64(math.Float32frombits(uint32(c.uint(2))))
	case msgpcode.Double:
		c.kind, c.number = kindFloat, math.Float64frombits(c.uint(3))
	case msgpcode.Uint8, msgpcode.Uint16, msgpcode.Uint32, msgpcode.Uint64:
		c.setInteger(c.uint(code-msgpcode.Uint8), false)
	case msgpcode.Int8, msgpcode.Int16, msgpcode.Int32, msgpcode.Int64:
		sizeLog := code - msgpcode.Int8
		unused := 64 - 8<<sizeLog
		c.signed(int64(c.uint(sizeLog)) << unused >> unused)
	case msgpcode.Str8, msgpcode.Str16, msgpcode.Str32:
		c.string(c.uint(code - msgpcode.Str8))
	case msgpcode.Array16, msgpcode.Array32:
		c.container(kindList, c.uint(code-msgpcode.Array16+1))
	case msgpcode.Map16, msgpcode.Map32:
		c.container(kindMap, c.uint(code-msgpcode.Map16+1))
	case msgpcode.Bin8, msgpcode.Bin16, msgpcode.Bin32:
		c.string(c.uint(code - msgpcode.Bin8))
	case msgpcode.Ext8, msgpcode.Ext16, msgpcode.Ext32:
		c.extension(c.take(1 + c.uint(code-msgpcode.Ext8)))
	case msgpcode.FixExt1, msgpcode.FixExt2, msgpcode.FixExt4, msgpcode.FixExt8, msgpcode.FixExt16:
		c.extension(c.take(1 + 1<<(code-msgpcode.FixExt1)))
	default:
		c.malformed("the reserved type 0xc1")
	}
}

func (c msgpackCursor) signed(v int64) { // with no branch on a label's sign
	c.kind, c.magnitude, c.number = kindInteger, uint64((v^v>>63)-v>>63), float64(v)
}

func (c msgpackCursor) string(size uint64) {
	c.kind, c.text = kindString, c.take(size)
	c.repair()
}

// extension reads a timestamp as the RFC 3339 text that JSON would hold. Its type is -1.
func (c msgpackCursor) extension(typed []byte) {
	c.kind = kindBinary
	if len(typed) == 0 || typed[0] != 0xff {
		return
	}
	var seconds, nanoseconds int64
	switch body := typed[1:]; len(body) {
	case 4:
		seconds = int64(binary.BigEndian.Uint32(body))
	case 8:
		both := binary.BigEndian.Uint64(body)
		seconds, nanoseconds = int64(both&(1<<34-1)), int64(both>>34)
	case 12:
		seconds, nanoseconds = int64(binary.BigEndian.Uint64(body[4:])), int64(binary.BigEndian.Uint32(body))
	default:
		return
	}
	if nanoseconds < 1e9 && seconds >= firstSecond && seconds <= lastSecond {
		c.scratch = time.Unix(seconds, nanoseconds).UTC().AppendFormat(c.scratch[:0], time.RFC3339Nano)
		c.kind, c.text = kindString, c.scratch
	}
}

func (c msgpackCursor) container(k kind, members uint64) {
	if members > uint64(len(c.data)-c.pos) {
		c.malformed("the record is shorter than a length header says")
		return
	}
	c.enter(k, int(members))
}

func (c msgpackCursor) element() bool {
	if c.err != nil {
		return false
	}
	if c.left[c.depth] == 0 {
		c.depth--
		return false
	}
	c.left[c.depth]--
	return true
}

func (c msgpackCursor) key() bool {
	if !c.element() {
		return false
	}
	if rest := c.data[c.pos:]; len(rest) > 32 && rest[0]&0xe0 == 0xa0 { // the usual key: a short string in ASCII
		if size := int(rest[0] & 0x1f); isASCII((*[32]byte)(rest[1:]), size) {
			c.text = rest[1 : 1+size]
			c.pos += 1 + size
			return true
		}
	}
	c.value()
	if c.kind == kindInteger { // as a JSON encoder would spell it
		c.scratch = c.appendSpelling(c.scratch[:0])
		c.text = c.scratch
	} else if c.kind != kindString && c.err == nil {
		c.malformed("a map key that is neither a string nor an integer")
	}
	return c.err == nil
}

func (c msgpackCursor) end() {
	if c.pos < len(c.data) {
		c.malformed("trailing bytes after the event")
	}
}
