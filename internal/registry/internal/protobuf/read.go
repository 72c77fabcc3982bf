package protobuf

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/mirrorstream/mirrorstream/internal/pack"
)

// Reader holds the memory for reading one message at a time. Its zero value is ready.
type Reader struct {
	*pack.Writer
	in      []byte
	stack   []item  // of the open messages
	entries []entry // of the open maps
	chosen  []int32 // by oneof
}

// Translate writes the message that body holds.
func (r *Reader) Translate(w *pack.Writer, m *Message, body []byte) {
	r.Writer, r.in = w, body
	r.message(m, []item{{end: int32(len(body))}})
}

func (r *Reader) message(m *Message, parts []item) {
	base := len(r.stack)
	if items := r.scan(m, parts); r.Err == nil && m.form != asObject {
		r.wellKnown(m, items)
	} else if r.Err == nil {
		r.object(m, items)
	}
	r.stack = r.stack[:base]
}

func (r *Reader) object(m *Message, items []item) {
	at, kept := r.OpenFields(len(m.fields)), 0
	for i := 0; i < len(m.fields) && r.Spend(1); i++ {
		f, key := &m.fields[i], len(r.Out)
		var own []item
		own, items = cut(items, i)
		r.Raw(f.key)
		r.field(f, own)
		kept += r.KeepMember(key, key+len(f.key))
	}
	r.Close(at, kept)
}

func (r *Reader) field(f *field, items []item) {
	switch {
	case f.isMap:
		r.mapOf(f.message, items)
	case f.repeated:
		r.list(f, items)
	case len(items) > 0:
		r.value(f, items)
	case f.zero != nil:
		r.Raw(f.zero)
	default:
		r.Null()
	}
}

func (r *Reader) list(f *field, items []item) {
	at, count := r.OpenList(), 0
	for i := 0; i < len(items) && r.Spend(0); i++ {
		if !items[i].packed {
			r.value(f, items[i:i+1])
			count++
			continue
		}
		for pos, end := int(items[i].start), int(items[i].end); pos < end && r.Spend(1); count++ {
			var it item
			it, pos = r.untagged(f.wire, pos, end)
			r.scalar(f, it)
		}
	}
	r.Close(at, count)
}

// entry is a member of a map.
type entry struct {
	key   item
	value []item
}

// mapOf writes a map in the order of its keys, because serializers write it in any. Of equal keys the last counts.
func (r *Reader) mapOf(m *Message, items []item) {
	at, base, kept := r.OpenMap(), len(r.entries), 0
	for i := 0; i < len(items) && r.Err == nil; i++ {
		key, value := cut(r.scan(m, items[i:i+1]), 0)
		r.entries = append(r.entries, entry{lastOf(key, 0), value})
	}
	entries, keys, values := r.entries[base:], &m.fields[0], &m.fields[1]
	order := func(a, b entry) int {
		if keys.kind == protoreflect.StringKind {
			return bytes.Compare(r.bytes(a.key), r.bytes(b.key))
		}
		return cmp.Compare(signed(keys.kind, a.key.bits), signed(keys.kind, b.key.bits))
	}
	slices.SortStableFunc(entries, order)
	for i := 0; i < len(entries) && r.Spend(0); i++ {
		e := entries[i]
		if i+1 < len(entries) && order(e, entries[i+1]) == 0 {
			continue
		}
		if kept++; keys.kind == protoreflect.BoolKind {
			r.Text([]byte(strconv.FormatBool(e.key.bits != 0)))
		} else {
			r.scalar(keys, e.key) // an event's decoder spells out an integer key
		}
		if values.message != nil {
			r.message(values.message, e.value)
		} else {
			r.field(values, e.value)
		}
	}
	r.entries = r.entries[:base]
	r.Close(at, kept)
}

// value writes a single field. Of several items, messages are merged, and of others the last counts.
func (r *Reader) value(f *field, items []item) {
	if f.message != nil {
		r.message(f.message, items)
	} else {
		r.scalar(f, items[len(items)-1])
	}
}

func (r *Reader) scalar(f *field, it item) {
	switch f.kind {
	case protoreflect.StringKind:
		r.Text(r.bytes(it))
	case protoreflect.BytesKind:
		r.Bytes(r.bytes(it))
	case protoreflect.BoolKind:
		r.Bool(it.bits != 0)
	case protoreflect.DoubleKind:
		r.Double(math.Float64frombits(it.bits))
	case protoreflect.FloatKind:
		r.Double(pack.Widen(math.Float32frombits(uint32(it.bits))))
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		r.Uint(it.bits)
	case protoreflect.EnumKind:
		if symbol, ok := f.symbols[int32(it.bits)]; ok {
			r.Raw(symbol)
		} else { // still a category
			r.Text([]byte(strconv.Itoa(int(int32(it.bits)))))
		}
	default:
		r.Int(signed(f.kind, it.bits))
	}
}

func signed(kind protoreflect.Kind, bits uint64) int64 {
	switch kind {
	case protoreflect.Int32Kind, protoreflect.Sfixed32Kind:
		return int64(int32(bits))
	case protoreflect.Uint32Kind:
		return int64(uint32(bits))
	case protoreflect.Sint32Kind:
		return protowire.DecodeZigZag(bits & math.MaxUint32)
	case protoreflect.Sint64Kind:
		return protowire.DecodeZigZag(bits)
	}
	return int64(bits)
}
