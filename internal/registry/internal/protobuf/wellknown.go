package protobuf

import (
	"fmt"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/mirrorstream/mirrorstream/internal/pack"
)

// form is what a message becomes.
type form uint8

const (
	asObject form = iota
	asOnlyField
	asChosenField
	asInstant
	asSeconds
	asDate
	asTimeOfDay
	asDecimal
	asDigits
)

// forms lists the messages that stand for one value, by name and the kinds of their fields.
var forms = map[string]form{
	"google.protobuf.DoubleValue double": asOnlyField,
	"google.protobuf.FloatValue float":   asOnlyField,
	"google.protobuf.Int64Value int64":   asOnlyField,
	"google.protobuf.UInt64Value uint64": asOnlyField,
	"google.protobuf.Int32Value int32":   asOnlyField,
	"google.protobuf.UInt32Value uint32": asOnlyField,
	"google.protobuf.BoolValue bool":     asOnlyField,
	"google.protobuf.StringValue string": asOnlyField,
	"google.protobuf.BytesValue bytes":   asOnlyField,
	"google.protobuf.Struct message":     asOnlyField,
	"google.protobuf.ListValue message":  asOnlyField,

	"google.protobuf.Value enum double string bool message message": asChosenField,

	"google.protobuf.Timestamp int64 int32":         asInstant,
	"google.protobuf.Duration int64 int32":          asSeconds,
	"google.type.Date int32 int32 int32":            asDate,
	"google.type.TimeOfDay int32 int32 int32 int32": asTimeOfDay,
	"google.type.Decimal string":                    asDigits,
	"confluent.type.Decimal bytes uint32 int32":     asDecimal,
}

func formOf(d protoreflect.MessageDescriptor) form {
	words := []string{string(d.FullName())}
	for i := range d.Fields().Len() {
		f := d.Fields().Get(i)
		if f.Message() != nil && builtIn(d.ParentFile().Path()) == nil {
			return asObject // a namesake could hold itself, with no level of nesting to count
		}
		words = append(words, f.Kind().String())
	}
	return forms[strings.Join(words, " ")]
}

func (r *Reader) wellKnown(m *Message, items []item) {
	number := func(field int32) int64 { return signed(m.fields[field].kind, lastOf(items, field).bits) }
	switch m.form {
	case asOnlyField:
		r.field(&m.fields[0], items)
	case asChosenField:
		if len(items) == 0 {
			r.Null()
		} else {
			own, _ := cut(items, int(items[0].field))
			r.field(&m.fields[items[0].field], own)
		}
	case asInstant:
		r.Time(pack.Instant, number(0), number(1))
	case asSeconds:
		if seconds, nanos := number(0), number(1); seconds > -1e6 && seconds < 1e6 { // so that the sum is exact
			r.Double(float64(seconds*1e9+nanos) / 1e9)
		} else {
			r.Number(fmt.Sprintf("%d.%09d", seconds, max(nanos, -nanos)))
		}
	case asDate:
		r.Text(fmt.Appendf(nil, "%04d-%02d-%02d", number(0), number(1), number(2)))
	case asTimeOfDay:
		r.Time(pack.TimeOfDay, (number(0)*60+number(1))*60+number(2), number(3))
	case asDecimal:
		r.Decimal(r.bytes(lastOf(items, 0)), number(2))
	case asDigits:
		if digits := r.bytes(lastOf(items, 0)); len(digits) == 0 {
			r.Int(0)
		} else {
			r.Number(string(digits))
		}
	}
}
