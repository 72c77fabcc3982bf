package protobuf

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/mirrorstream/mirrorstream/internal/pack"
)

// Schema is the messages of one file. It is safe for concurrent use.
type Schema struct {
	messages []*Message
	byName   map[string]*Message
}

// Message is a message type, ready to be read.
type Message struct {
	fields   []field // as declared, which is the order of an event's features
	byNumber map[protowire.Number]int32
	oneofs   int
	nested   []*Message
	form     form
}

type field struct {
	name     string
	key      []byte // the name as msgpack
	number   protowire.Number
	kind     protoreflect.Kind
	wire     protowire.Type // of one value
	repeated bool
	isMap    bool
	oneof    int // the index of its oneof, or -1
	message  *Message
	symbols  map[int32][]byte // an enum's names, as msgpack
	zero     []byte           // what it is if it is not on the wire, as msgpack; nil if it is then absent
}

// At returns the message at a path of indexes into the file's messages and their nested ones, or nil.
func (s *Schema) At(indexes []int64) (m *Message) {
	among := s.messages
	for _, i := range indexes {
		if uint64(i) >= uint64(len(among)) {
			return nil
		}
		m, among = among[i], among[i].nested
	}
	return m
}

// Named returns the message of that full or short name, or nil.
func (s *Schema) Named(name []byte) *Message { return s.byName[string(name)] }

// builder makes each type once, however many fields have it.
type builder struct {
	messages map[protoreflect.FullName]*Message
	enums    map[protoreflect.FullName]map[int32][]byte
}

func newSchema(file protoreflect.FileDescriptor) *Schema {
	b := builder{map[protoreflect.FullName]*Message{}, map[protoreflect.FullName]map[int32][]byte{}}
	s := &Schema{messages: b.all(file.Messages()), byName: map[string]*Message{}}
	for name, m := range b.messages {
		s.byName[string(name)] = m
	}
	for i, m := range s.messages {
		s.byName[string(file.Messages().Get(i).Name())] = m
	}
	return s
}

func (b builder) all(descriptors protoreflect.MessageDescriptors) (all []*Message) {
	for i := range descriptors.Len() {
		all = append(all, b.message(descriptors.Get(i)))
	}
	return all
}

func (b builder) message(d protoreflect.MessageDescriptor) *Message {
	if m := b.messages[d.FullName()]; m != nil {
		return m
	}
	m := &Message{byNumber: map[protowire.Number]int32{}, oneofs: d.Oneofs().Len(), form: formOf(d)}
	b.messages[d.FullName()] = m
	for i := range d.Fields().Len() {
		m.fields = append(m.fields, b.field(d.Fields().Get(i)))
		m.byNumber[m.fields[i].number] = int32(i)
	}
	m.nested = b.all(d.Messages())
	return m
}

func (b builder) field(d protoreflect.FieldDescriptor) field {
	f := field{
		name: string(d.Name()), key: pack.Name(string(d.Name())), number: d.Number(), kind: d.Kind(), wire: wireType(d.Kind()),
		repeated: d.Cardinality() == protoreflect.Repeated, oneof: -1,
		isMap: d.IsMap() && d.Message().Fields().Len() == 2 && d.Message().Fields().Get(0).Message() == nil,
	}
	if oneof := d.ContainingOneof(); oneof != nil {
		f.oneof = oneof.Index()
	}
	if d.Enum() != nil {
		f.symbols = b.enum(d.Enum())
	}
	if d.Message() != nil {
		f.message = b.message(d.Message())
	} else if !f.repeated && f.oneof < 0 && (!d.HasPresence() || d.HasDefault() || d.ContainingMessage().IsMapEntry()) {
		f.zero = f.packDefault(d.Default())
	}
	return f
}

func (b builder) enum(d protoreflect.EnumDescriptor) map[int32][]byte {
	symbols := b.enums[d.FullName()]
	if symbols == nil {
		symbols = map[int32][]byte{}
		for i := d.Values().Len() - 1; i >= 0; i-- { // of aliases, the first counts
			symbols[int32(d.Values().Get(i).Number())] = pack.Name(string(d.Values().Get(i).Name()))
		}
		if b.enums[d.FullName()] = symbols; d.FullName() == "google.protobuf.NullValue" {
			var w pack.Writer
			w.Null()
			symbols[0] = w.Out
		}
	}
	return symbols
}

func (f *field) packDefault(value protoreflect.Value) []byte {
	var w pack.Writer
	switch v := value.Interface().(type) {
	case bool:
		w.Bool(v)
	case int32, int64:
		w.Int(value.Int())
	case uint32, uint64:
		w.Uint(value.Uint())
	case float32:
		w.Double(pack.Widen(v))
	case float64:
		w.Double(v)
	case string:
		w.Text([]byte(v))
	case []byte:
		w.Bytes(v)
	case protoreflect.EnumNumber:
		return f.symbols[int32(v)]
	}
	return w.Out
}

func wireType(kind protoreflect.Kind) protowire.Type {
	switch kind {
	case protoreflect.FloatKind, protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind:
		return protowire.Fixed32Type
	case protoreflect.DoubleKind, protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind:
		return protowire.Fixed64Type
	case protoreflect.StringKind, protoreflect.BytesKind, protoreflect.MessageKind:
		return protowire.BytesType
	case protoreflect.GroupKind:
		return protowire.StartGroupType
	}
	return protowire.VarintType
}
