// Package pack writes the msgpack that Avro and Protobuf records and the rows of files become. It gives
// each kind of value the one form that it has in plain JSON, and holds the limits on a record.
package pack

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/mirrorstream/mirrorstream/event"
)

const (
	// MaxDepth is the deepest nesting of a record, as for plain events.
	MaxDepth = 64
	// maxValues bounds the work on a record whose values take no bytes, as nulls and defaults do.
	maxValues = 1_000_000
)

// Writer builds one record at a time. Its first fault stays in Err, so callers check that only in loops.
type Writer struct {
	Out []byte
	Err *event.Error
	// KeepNulls writes a member whose value is null, which is otherwise left out.
	KeepNulls bool

	depth  int
	values int64
}

// Reset starts a record in the memory of the last.
func (w *Writer) Reset() { *w = Writer{Out: w.Out[:0], KeepNulls: w.KeepNulls} }

// Fail refuses the record, unless it has been refused already.
func (w *Writer) Fail(reason event.Reason, format string, args ...any) {
	if w.Err == nil {
		w.Err = &event.Error{Reason: reason, Detail: fmt.Sprintf(format, args...)}
	}
}

// Spend counts values that are about to be read, and reports whether the record is within its limits.
func (w *Writer) Spend(values int) bool {
	if w.values += int64(values); w.values > maxValues || len(w.Out) > event.MaxBytes {
		w.tooLarge()
	}
	return w.Err == nil
}

func (w *Writer) tooLarge() {
	if w.values > maxValues {
		w.Fail(event.ReasonTooLarge, "the record has more than %d values, nulls and defaults included", maxValues)
	}
	w.Fail(event.ReasonTooLarge, "the record has more than %d bytes as msgpack", event.MaxBytes)
}

// OpenMap starts a map of any size, and returns what Close needs.
func (w *Writer) OpenMap() (at int) { return w.open(msgpcode.Map32) }

// OpenList starts a list, and returns what Close needs.
func (w *Writer) OpenList() (at int) { return w.open(msgpcode.Array32) }

// OpenFields is OpenMap for at most that many members.
func (w *Writer) OpenFields(most int) (at int) {
	if most > int(msgpcode.FixedMapMask) {
		return w.OpenMap()
	}
	w.enter()
	w.Out = append(w.Out, msgpcode.FixedMapLow)
	return len(w.Out) - 1
}

func (w *Writer) open(code byte) int {
	w.enter()
	w.Out = append(w.Out, code, 0, 0, 0, 0)
	return len(w.Out) - 5
}

func (w *Writer) enter() {
	if w.depth++; w.depth > MaxDepth {
		w.TooDeep()
	}
}

// TooDeep refuses the record for its nesting.
func (w *Writer) TooDeep() {
	w.Fail(event.ReasonTooLarge, "the record nests deeper than %d levels", MaxDepth)
}

// Close ends a map or a list.
func (w *Writer) Close(at, members int) {
	if w.depth--; w.Out[at] == msgpcode.FixedMapLow {
		w.Out[at] |= byte(members)
	} else {
		binary.BigEndian.PutUint32(w.Out[at+1:], uint32(members))
	}
}

// KeepMember ends a map's member, whose key starts at key and whose value at value.
// It drops a null, which stands for an absent field, and returns the number of members kept.
func (w *Writer) KeepMember(key, value int) int {
	if len(w.Out) > value && (w.Out[value] != msgpcode.Nil || w.KeepNulls) {
		return 1
	}
	w.Out = w.Out[:key]
	return 0
}

// Record returns what has been written, which must be a map.
func (w *Writer) Record() ([]byte, *event.Error) {
	if w.Spend(0) && w.Out[0] != msgpcode.Map32 && !msgpcode.IsFixedMap(w.Out[0]) {
		w.Fail(event.ReasonMalformed, "the record is a single value or a list, and an event needs named fields")
	}
	return w.Out, w.Err
}

// Raw writes what is msgpack already.
func (w *Writer) Raw(packed []byte) { w.Out = append(w.Out, packed...) }

// Null writes a null.
func (w *Writer) Null() { w.Out = append(w.Out, msgpcode.Nil) }

// Bool writes a boolean.
func (w *Writer) Bool(v bool) {
	code := msgpcode.False
	if v {
		code = msgpcode.True
	}
	w.Out = append(w.Out, code)
}

// Int writes an integer.
func (w *Writer) Int(v int64) {
	switch {
	case v >= 0:
		w.Uint(uint64(v))
	case v >= -32:
		w.Out = append(w.Out, byte(v))
	default:
		w.Out = binary.BigEndian.AppendUint64(append(w.Out, msgpcode.Int64), uint64(v))
	}
}

// Uint writes an integer.
func (w *Writer) Uint(v uint64) {
	switch {
	case v <= math.MaxInt8:
		w.Out = append(w.Out, byte(v))
	case v <= math.MaxUint32:
		w.Out = binary.BigEndian.AppendUint32(append(w.Out, msgpcode.Uint32), uint32(v))
	default:
		w.Out = binary.BigEndian.AppendUint64(append(w.Out, msgpcode.Uint64), v)
	}
}

// Double writes a number.
func (w *Writer) Double(v float64) {
	w.Out = binary.BigEndian.AppendUint64(append(w.Out, msgpcode.Double), math.Float64bits(v))
}

// NumberMember writes a map's key and a number, as an integer if it is whole.
func (w *Writer) NumberMember(key string, v float64) {
	w.Out = append(textHeader(w.Out, len(key)), key...)
	switch whole := int64(v); {
	case v != float64(whole) || math.Abs(v) >= 1<<53:
		w.Double(v)
	case uint64(whole) <= math.MaxInt8:
		w.Out = append(w.Out, byte(whole))
	default:
		w.Int(whole)
	}
}

// Text writes a string. The event's decoder checks that it is UTF-8.
func (w *Writer) Text(text []byte) { w.Out = append(textHeader(w.Out, len(text)), text...) }

// String is Text for a string.
func (w *Writer) String(text string) { w.Out = append(textHeader(w.Out, len(text)), text...) }

// Bytes writes binary data as base64 text.
func (w *Writer) Bytes(data []byte) {
	w.Out = base64.StdEncoding.AppendEncode(textHeader(w.Out, base64.StdEncoding.EncodedLen(len(data))), data)
}

// UUID returns the text of a UUID.
func UUID(b [16]byte) []byte {
	return fmt.Appendf(nil, "%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// Name returns a field's or a symbol's name as msgpack, for Raw.
func Name(name string) []byte { return append(textHeader(nil, len(name)), name...) }

func textHeader(out []byte, size int) []byte {
	if size < 32 {
		return append(out, msgpcode.FixedStrLow|byte(size))
	}
	return binary.BigEndian.AppendUint32(append(out, msgpcode.Str32), uint32(size))
}
