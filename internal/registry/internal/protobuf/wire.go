package protobuf

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/pack"
)

// item is one value on the wire. A field may have any number, anywhere in its message.
type item struct {
	bits       uint64 // of a number
	start, end int32  // of anything else, in the record
	field      int32  // its index in the message
	packed     bool   // it holds a run of a repeated field's numbers
}

func (r *Reader) bytes(it item) []byte { return r.in[it.start:it.end] }

func (r *Reader) malformed(what string, pos int) {
	r.Fail(event.ReasonMalformed, "Protobuf: %s at byte %d of the body", what, pos)
}

// scan pushes a message's items on the stack, and returns them by field. A message
// that stands on the wire in several parts is their concatenation.
func (r *Reader) scan(m *Message, parts []item) []item {
	base, sorted, last := len(r.stack), true, int32(-1)
	for _, part := range parts {
		for pos, end := int(part.start), int(part.end); pos < end && r.Spend(1); {
			number, wire, it, next := r.tagged(pos, end, 0)
			if it.field = last + 1; int(it.field) == len(m.fields) || m.fields[it.field].number != number {
				var known bool
				if it.field, known = m.byNumber[number]; !known {
					pos = next
					continue
				}
			}
			f := &m.fields[it.field]
			if it.packed = wire != f.wire; it.packed && (!f.repeated || f.message != nil || wire != protowire.BytesType) {
				r.malformed("field "+f.name+" has another type than the schema says", pos)
			}
			r.stack, sorted, last, pos = append(r.stack, it), sorted && it.field >= last, it.field, next
		}
	}
	items := r.stack[base:]
	if m.oneofs > 0 && r.Spend(m.oneofs) {
		items = r.lastOfOneofs(m, items)
	}
	if !sorted {
		slices.SortStableFunc(items, func(a, b item) int { return cmp.Compare(a.field, b.field) })
	}
	return items
}

// lastOfOneofs drops each item that another member of its oneof follows.
func (r *Reader) lastOfOneofs(m *Message, items []item) []item {
	const unset, replaced = 0, -1
	r.chosen = append(r.chosen[:0], make([]int32, m.oneofs)...)
	first := len(items)
	for _, it := range slices.Backward(items) {
		if oneof := m.fields[it.field].oneof; oneof >= 0 {
			if chosen := r.chosen[oneof]; chosen != unset && chosen != it.field+1 {
				r.chosen[oneof] = replaced
				continue
			}
			r.chosen[oneof] = it.field + 1
		}
		first--
		items[first] = it
	}
	return items[first:]
}

// tagged reads a tag and its value, within that many groups.
func (r *Reader) tagged(pos, end, groups int) (number protowire.Number, wire protowire.Type, it item, next int) {
	number, wire, size := protowire.ConsumeTag(r.in[pos:end])
	switch pos += size; {
	case size < 0 || wire == protowire.EndGroupType && groups == 0:
		r.malformed("a tag is missing or not valid", pos-size)
		return 0, 0, it, end
	case wire == protowire.EndGroupType:
		return number, wire, it, pos
	case wire != protowire.StartGroupType:
		it, next = r.untagged(wire, pos, end)
		return number, wire, it, next
	case groups == pack.MaxDepth:
		r.TooDeep()
	}
	for it.start = int32(pos); r.Spend(1); pos = next {
		var inner protowire.Number
		if inner, wire, _, next = r.tagged(pos, end, groups+1); wire == protowire.EndGroupType {
			if it.end = int32(pos); inner != number {
				r.malformed("a group ends with the tag of another", pos)
			}
			return number, protowire.StartGroupType, it, next
		}
	}
	return 0, 0, item{}, end
}

func (r *Reader) untagged(wire protowire.Type, pos, end int) (it item, next int) {
	rest, size := r.in[pos:end], -1
	switch wire {
	case protowire.VarintType:
		it.bits, size = protowire.ConsumeVarint(rest)
	case protowire.Fixed64Type:
		it.bits, size = protowire.ConsumeFixed64(rest)
	case protowire.Fixed32Type:
		var bits uint32
		bits, size = protowire.ConsumeFixed32(rest)
		it.bits = uint64(bits)
	case protowire.BytesType:
		rest, size = protowire.ConsumeBytes(rest)
		it.start, it.end = int32(pos+size-len(rest)), int32(pos+size)
	}
	if size < 0 {
		r.malformed("a value is cut short or not valid", pos)
		return item{}, end
	}
	return it, pos + size
}

// cut splits off the first items, if they are those of a field.
func cut(items []item, field int) (own, rest []item) {
	n := 0
	for n < len(items) && int(items[n].field) == field {
		n++
	}
	return items[:n], items[n:]
}

// lastOf returns the item that counts for a single field, or its zero.
func lastOf(items []item, field int32) item {
	for _, it := range slices.Backward(items) {
		if it.field == field {
			return it
		}
	}
	return item{}
}
