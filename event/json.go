package event

import (
	"bytes"
	"math"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// jsonCursor reads JSON as RFC 8259 defines it. It also reads NaN and
// Infinity, which Python writes, so that the refusal can name the field.
type jsonCursor struct{ *scanner }

// start enters the outermost object, if the record opens with one.
func (c jsonCursor) start() bool {
	if c.data[0] != '{' {
		if c.accept("\ufeff"); c.peek() != '{' {
			return false
		}
	}
	c.ascii = isPlainASCII(c.data)
	c.broken = !c.ascii && !utf8.Valid(c.data)
	c.pos++
	c.enter(kindMap, 0)
	return true
}

func (c jsonCursor) expected(what string) {
	if c.pos >= len(c.data) {
		c.fail(refuse(ReasonMalformed, "JSON: the record ends where %s should be", what))
		return
	}
	c.fail(refuse(ReasonMalformed, "JSON: expected %s at byte %d, found %.12q", what, c.pos, c.data[c.pos:]))
}

// peek skips white space and returns the next byte, or 0 at the end.
func (c jsonCursor) peek() byte {
	for ; c.pos < len(c.data); c.pos++ {
		if b := c.data[c.pos]; b > ' ' || b != ' ' && b != '\n' && b != '\r' && b != '\t' {
			return b
		}
	}
	return 0
}

func (c jsonCursor) accept(literal string) bool {
	found := bytes.HasPrefix(c.data[c.pos:], []byte(literal))
	if found {
		c.pos += len(literal)
	}
	return found
}

func (c jsonCursor) acceptNumber() bool {
	rest := c.data[c.pos:]
	if len(rest) > 2 { // most labels are one digit
		sign := boolToInt(rest[0] == '-')
		if digit := int(rest[sign] - '0'); rest[sign+1] == ',' && digit <= 9 && digit >= sign { // -0 is no integer
			c.setInteger(uint64(digit), sign == 1)
			c.pos += sign + 1
			return true
		}
	}
	size := c.readNumber(rest)
	c.pos += size
	return size > 0
}

func (c jsonCursor) value() {
	switch b := c.peek(); {
	case b == '"':
		c.string()
	case b == '{':
		c.pos++
		c.enter(kindMap, 0)
	case b == '[':
		c.pos++
		c.enter(kindList, 0)
	case (b == '-' || isDigit(b)) && c.acceptNumber():
	case c.accept("true"):
		c.kind, c.number = kindBool, 1
	case c.accept("false"):
		c.kind, c.number = kindBool, 0
	case c.accept("null"):
		c.kind = kindNull
	case c.accept("NaN"):
		c.kind, c.number = kindFloat, math.NaN()
	case c.accept("Infinity"):
		c.kind, c.number = kindFloat, math.Inf(1)
	case c.accept("-Infinity"):
		c.kind, c.number = kindFloat, math.Inf(-1)
	default:
		c.expected("a value")
	}
}

// next moves to the open container's next member, or past its closer.
func (c jsonCursor) next(closer byte) bool {
	b, first := c.peek(), c.fresh
	c.fresh = false
	switch {
	case c.err != nil:
		return false
	case b == closer:
		c.pos++
		c.depth--
		return false
	case first:
		return true
	case b == ',':
		c.pos++
		return true
	}
	c.expected("a comma or " + string(closer))
	return false
}

func (c jsonCursor) element() bool { return c.next(']') }

func (c jsonCursor) key() bool {
	if !c.next('}') {
		return false
	}
	if c.peek() != '"' {
		c.expected("a key in double quotes")
		return false
	}
	if c.string(); c.peek() != ':' {
		c.expected("a colon")
		return false
	}
	c.pos++
	return true
}

func (c jsonCursor) end() {
	if c.peek(); c.pos < len(c.data) {
		c.fail(refuse(ReasonMalformed, "JSON: trailing bytes after the event at byte %d", c.pos))
	}
}

// literal returns the bytes up to the next quote, escape or control character.
func (c jsonCursor) literal() []byte {
	rest := c.data[c.pos:]
	n := 0
	for n < len(rest) && rest[n] != '"' && rest[n] != '\\' && rest[n] >= ' ' {
		n++
	}
	c.pos += n
	return rest[:n]
}

func (c jsonCursor) string() {
	if c.pos++; c.ascii {
		if size := bytes.IndexByte(c.data[c.pos:], '"'); size >= 0 {
			c.kind, c.text, c.pos = kindString, c.data[c.pos:c.pos+size], c.pos+size+1
			return
		}
	}
	c.kind, c.text = kindString, c.literal()
	if c.accept(`"`) {
		if c.broken {
			c.repair()
		}
		return
	}
	c.scratch = append(c.scratch[:0], c.text...)
	for c.accept(`\`) {
		if r := c.escape(); utf16.IsSurrogate(r) {
			c.scratch = append(c.scratch, 0xff) // half a character, left to repair
		} else {
			c.scratch = utf8.AppendRune(c.scratch, r)
		}
		c.scratch = append(c.scratch, c.literal()...)
	}
	if c.text = c.scratch; !c.accept(`"`) {
		c.expected("a closing quote")
	}
	c.repair()
}

// escape reads what follows a backslash.
func (c jsonCursor) escape() rune {
	if c.pos < len(c.data) {
		if i := strings.IndexByte(`"\/bfnrt`, c.data[c.pos]); i >= 0 {
			c.pos++
			return rune("\"\\/\b\f\n\r\t"[i])
		}
	}
	r, ok := c.codeUnit("u")
	if !ok {
		c.expected("an escape")
	} else if after := c.pos; utf16.IsSurrogate(r) {
		second, _ := c.codeUnit(`\u`)
		if whole := utf16.DecodeRune(r, second); whole != utf8.RuneError {
			return whole
		}
		c.pos = after
	}
	return r
}

// codeUnit reads prefix and four hexadecimal digits.
func (c jsonCursor) codeUnit(prefix string) (rune, bool) {
	if c.accept(prefix) && c.pos+4 <= len(c.data) {
		if unit, err := strconv.ParseUint(string(c.data[c.pos:c.pos+4]), 16, 16); err == nil {
			c.pos += 4
			return rune(unit), true
		}
	}
	return 0, false
}
