package registry

import (
	"errors"
	"fmt"
	"testing"

	avrolib "github.com/twmb/avro"
	"github.com/vmihailenco/msgpack/v5"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/pack"
	"github.com/mirrorstream/mirrorstream/internal/registry/internal/avro"
	"github.com/mirrorstream/mirrorstream/internal/registry/internal/protobuf"
	"github.com/mirrorstream/mirrorstream/internal/registry/registrytest"
)

// The IDs that orders gives its schemas.
const orderAvroID, orderProtobufID registrytest.ID = 1, 2

// values returns what a record holds, with maps in sorted order, or "" if it is refused.
func (f *fixture) values(r kafka.Record) string {
	defer fuzztest.Budget(f.t.(*testing.T), 64<<20)()
	plain, err := f.translator.Plain(f.t.Context(), &r)
	if errors.As(err, new(*event.Error)) {
		return ""
	} else if err != nil {
		f.t.Fatal(err)
	}
	spell(plain) // which takes only whole msgpack
	var value any
	must(0, msgpack.Unmarshal(plain, &value))
	return fmt.Sprint(value)
}

// What the library reads, however oddly it is written, means to us what the library's own way to write it does.
func FuzzProtobufBodies(fuzz *testing.F) {
	f := newFixture(fuzz)
	for _, encodings := range orders(f, 10) {
		for _, body := range fuzztest.Mutants(200, encodings[2][6:]) {
			fuzz.Add(body)
		}
	}
	order := protobufFile(fuzz, orderProtobuf).Messages().Get(0)
	fuzz.Fuzz(func(t *testing.T, body []byte) {
		f.t = t
		got, m := f.values(kafka.Record{Value: append(orderProtobufID.Frame(0), body...)}), dynamicpb.NewMessage(order)
		if got == "" || (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(body, m) != nil {
			return
		}
		if want := f.values(kafka.Record{Value: append(orderProtobufID.Frame(0), must(proto.Marshal(m))...)}); got != want {
			t.Errorf("%q gives\n%s; want\n%s", body, got, want)
		}
	})
}

// What we read, the library reads too, and its own way to write that means the same to us.
func FuzzAvroBodies(fuzz *testing.F) {
	f := newFixture(fuzz)
	for _, encodings := range orders(f, 10) {
		for _, body := range fuzztest.Mutants(200, encodings[3][5:]) {
			fuzz.Add(body)
		}
	}
	order := must(avrolib.Parse(orderAvro))
	fuzz.Fuzz(func(t *testing.T, body []byte) {
		f.t = t
		got := f.values(kafka.Record{Value: orderAvroID.Frame(body...)})
		if got == "" {
			return // the library is not to be trusted with false lengths
		}
		var value any
		if _, err := order.Decode(body, &value); err != nil {
			return // it holds ints and decimals to their declared sizes, and we need not
		}
		if again, err := order.Encode(value); err == nil {
			if want := f.values(kafka.Record{Value: orderAvroID.Frame(again...)}); got != want {
				t.Errorf("%q gives\n%s; want\n%s", body, got, want)
			}
		}
	})
}

// Any header or prefix names a schema and a message, or is refused. A record without either stays as it is.
func FuzzFrames(fuzz *testing.F) {
	names := []string{"__value_schema_id", "apicurio.value.contentId", "apicurio.value.globalId", "apicurio.value.encoding", "apicurio.protobuf.type"}
	f := newFixture(fuzz)
	record := orders(f, 1)[0][2]
	headers := []string{"\x00\x00\x00\x00\x02\x02\x00", "\x01" + string(orderProtobufID.GUID()) + "\x00", "\x00\x00\x00\x00\x00\x00\x00\x02", "Order"}
	for i, header := range fuzztest.Mutants(500, headers...) {
		fuzz.Add(uint8(i), header, record[6:])
	}
	for _, prefix := range fuzztest.Mutants(500, record[:6], orderProtobufID.Frame(2, 0), orderProtobufID.Frame([]byte("\x07\x0a\x05Order")...)) {
		fuzz.Add(uint8(len(names)-1), "", append(prefix[:len(prefix):len(prefix)], record[6:]...))
	}
	schema := must(protobuf.Compile(orderProtobuf, nil))
	fuzz.Fuzz(func(t *testing.T, name uint8, header string, value []byte) {
		r, parts := withHeaders(value, names[int(name)%len(names)], header), frame{}
		framed, bad := parts.read(&r)
		switch {
		case bad != nil:
		case !framed && string(parts.body) != string(value):
			t.Errorf("the plain record %q became %q", value, parts.body)
		case framed && !parts.inHeader && string(registrytest.ID(parts.id.number).Frame(parts.body...)) != string(value):
			t.Errorf("%q is not %v and %q", value, parts.id, parts.body)
		case framed && parts.message(schema) != nil && string(parts.body) != string(value[len(value)-len(parts.body):]):
			t.Errorf("the message %q is not the end of %q", parts.body, value)
		}
	})
}

// Whatever schema a registry holds, it is refused or makes whole msgpack of a body.
func FuzzSchemas(fuzz *testing.F) {
	encodings := orders(newFixture(fuzz), 1)[0]
	list := avroRecord("Node", "next", `["null","Node"]`, "id", `{"type":"fixed","name":"ID","size":16,"logicalType":"uuid"}`, "all", `{"type":"array","items":"null"}`)
	for _, schema := range fuzztest.Mutants(1000, orderAvro, list) {
		fuzz.Add(true, schema, encodings[3][5:])
	}
	for _, schema := range fuzztest.Mutants(300, orderProtobuf, `syntax = "proto2"; message A { optional A a = 1; repeated group G = 2 { optional int32 n = 3 [default = 7]; } }`) {
		fuzz.Add(false, schema, encodings[2][6:])
	}
	fuzz.Fuzz(func(t *testing.T, isAvro bool, schema string, body []byte) {
		defer fuzztest.Budget(t, 128<<20)()
		var w pack.Writer
		if w.Reset(); isAvro {
			s, err := avro.Parse(schema)
			if err != nil {
				return
			}
			new(avro.Reader).Translate(&w, s, body)
		} else {
			s, err := protobuf.Compile(schema, nil)
			if err != nil || s.At([]int64{0}) == nil {
				return
			}
			new(protobuf.Reader).Translate(&w, s.At([]int64{0}), body)
		}
		if plain, bad := w.Record(); bad == nil && len(plain) < 1<<16 {
			var raw msgpack.RawMessage
			if err := msgpack.Unmarshal(plain, &raw); err != nil || len(raw) != len(plain) && plain[0] != 0xc0 {
				t.Errorf("%q is not one msgpack value: %v", plain, err)
			}
		}
	})
}
