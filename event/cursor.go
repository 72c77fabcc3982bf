package event

import (
	"bytes"
	"math"
	"strconv"
	"unicode/utf8"
)

// cursor steps through a record in one of the wire formats. After a fault it
// reports the end of every container, so callers check scanner.err once.
type cursor interface {
	// value reads the next value into the scanner's token. Of a map or a list
	// it reads only the opening: key or element then step through it.
	value()
	// key reads the open map's next key into token.text, or closes the map.
	key() bool
	// element reports whether the open list goes on, or closes the list.
	element() bool
	// plain is the fast path. It adds the open map's next members to s for as
	// long as they are ordinary, and leaves the first other one to key and
	// value. s.Names must start with the record and a zero byte, and have
	// window bytes of capacity after the record. It closes the map if it gets to its end.
	plain(s *Sample, special *keyFilter) (closed bool)
	// known reads the open map's next key and value if the key is one of the envelope's,
	// or closes the map. It reads from names, which is as s.Names is for plain.
	known(names []byte, e *envelope) (found role, closed bool)
	// end checks that nothing follows the outermost map.
	end()
}

// window is how far a fast path may look ahead from the start of a member: a
// block of 32 bytes at any offset that a byte can hold.
const window = 256 + 32

type kind uint8

const (
	kindNull kind = iota
	kindBool
	kindInteger
	kindFloat
	kindString
	kindList
	kindMap
	kindBinary // a msgpack extension other than the timestamp
	kindTime   // what a time field made of a string or a number
)

func (k kind) String() string {
	return [...]string{"null", "a boolean", "a number", "a number", "a string", "a list", "an object", "a msgpack extension", "a time"}[k]
}

// token is the value that a cursor read last.
type token struct {
	kind              kind
	number            float64 // of a bool, integer or float; of a time, the seconds since 1970 on its zone's clock
	magnitude         uint64  // of an integer, which as an ID may not fit a float64
	text              []byte  // valid until the cursor moves
	hasClock, hasDate bool    // of a time
}

func (t *token) isNumber() bool { return t.kind == kindInteger || t.kind == kindFloat }

func (t *token) setInteger(magnitude uint64, negative bool) {
	t.kind, t.magnitude, t.number = kindInteger, magnitude, float64(magnitude)
	if negative {
		t.number = -t.number
	}
}

// appendSpelling appends a scalar as a category name. Equal numbers get equal
// spellings whatever their type on the wire.
func (t *token) appendSpelling(dst []byte) []byte {
	magnitude := t.magnitude
	switch t.kind {
	case kindString:
		return append(dst, t.text...)
	case kindBool:
		return strconv.AppendBool(dst, t.number != 0)
	case kindFloat:
		abs := math.Abs(t.number)
		if abs != math.Trunc(abs) || abs >= 1<<64 {
			return strconv.AppendFloat(dst, t.number, 'f', -1, 64)
		}
		magnitude = uint64(abs)
	}
	if t.number < 0 {
		dst = append(dst, '-')
	}
	return strconv.AppendUint(dst, magnitude, 10)
}

// scanner is the state that both cursors work on.
type scanner struct {
	token
	data    []byte
	pos     int
	depth   int
	err     *Error
	scratch []byte            // for text that does not stand in data as it is
	fresh   bool              // JSON: the open container has had no member yet
	broken  bool              // JSON: data is not all UTF-8
	ascii   bool              // JSON: data isPlainASCII
	left    [maxDepth + 1]int // msgpack: members to come, by depth
}

// open starts on a record, tells its format from its first bytes, and enters
// its outermost map.
func (s *scanner) open(record []byte) cursor {
	s.data, s.pos, s.depth, s.err, s.broken = record, 0, 0, nil, false
	var c cursor = msgpackCursor{s}
	switch {
	case len(record) == 0:
		s.fail(refuse(ReasonEmpty, "the record's value is null or empty"))
	case len(record) > MaxBytes:
		s.fail(refuse(ReasonTooLarge, "the record has %d bytes; the limit is %d", len(record), MaxBytes))
	case isMsgpackMap(record[0]):
		c.value()
	case jsonCursor{s}.start():
		c = jsonCursor{s}
	default:
		s.fail(foreignFormat(record))
	}
	return c
}

// fail keeps the first fault and ends the scan.
func (s *scanner) fail(err *Error) {
	if s.err == nil {
		s.err = err
	}
	s.kind, s.pos = kindNull, len(s.data)
}

func (s *scanner) enter(container kind, members int) {
	if s.depth == maxDepth {
		s.fail(tooDeep())
		return
	}
	s.depth++
	s.kind, s.fresh, s.left[s.depth] = container, true, members
}

// repair puts one replacement character for each run of bytes in the text that is
// not UTF-8, such as what a limit on length left of an emoji.
func (s *scanner) repair() {
	if !utf8.Valid(s.text) {
		s.text = bytes.ToValidUTF8(s.text, []byte("\ufffd"))
	}
}

// foreignFormat names what a record is when it is not an event.
func foreignFormat(record []byte) *Error {
	starts := func(magic string) bool { return bytes.HasPrefix(record, []byte(magic)) }
	const fix = "send plain JSON or msgpack"
	switch {
	case starts("\x00{") || starts("\xff\xfe") || starts("\xfe\xff"):
		return refuse(ReasonMalformed, "the record is UTF-16; send UTF-8")
	case starts("\x00") && len(record) >= 5:
		return refuse(ReasonFraming, "the record has Confluent Schema Registry framing (Avro, Protobuf or JSON Schema); "+
			"the learner reads it with LEARNER_REGISTRY_URL, and followers score the same fields as plain JSON or msgpack")
	case (starts("\x03\x00") || starts("\x03\x05")) && len(record) >= 18:
		return refuse(ReasonFraming, "the record has AWS Glue Schema Registry framing (Avro or Protobuf); %s", fix)
	case starts("\xc3\x01") || starts("Obj\x01"):
		return refuse(ReasonFraming, "the record has an Avro header; %s", fix)
	case starts("\x1f\x8b"):
		return refuse(ReasonMalformed, "the record is gzipped; leave compression to the Kafka producer")
	}
	return refuse(ReasonMalformed, "the record is neither a JSON object nor a msgpack map: it starts with %q", record[:min(len(record), 16)])
}
