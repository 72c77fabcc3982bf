package registry

import (
	"encoding/json"
	"fmt"
	"math/big"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/registry/registrytest"
)

var (
	orderAvro = avroRecord("Order", "label", `"boolean"`, "weight", `"double"`, "features", avroRecord("Features",
		"total", `{"type":"bytes","logicalType":"decimal","precision":9,"scale":2}`, "score", `"float"`, "size", `"float"`, "age", `["null","long"]`,
		"tier", `{"type":"enum","name":"Tier","symbols":["FREE","PRO"]}`, "at", `{"type":"long","logicalType":"timestamp-millis"}`,
		"tags", `{"type":"array","items":"string"}`, "views", `{"type":"map","values":"int"}`, "shop", avroRecord("Shop", "id", `"long"`)))
	orderProtobuf = proto3 + `import "google/protobuf/timestamp.proto"; import "google/type/decimal.proto";
		message Order { bool label = 3; double weight = 2; Features features = 1; }
		message Features { google.type.Decimal total = 9; float score = 8; float size = 7; optional sint64 age = 6; Tier tier = 5;
			google.protobuf.Timestamp at = 4; repeated string tags = 3; map<string,int32> views = 2; Shop shop = 1; }
		message Shop { int64 id = 1; } enum Tier { FREE = 0; PRO = 1; }`
)

// orders yields random orders, each as JSON and then in every framed encoding.
func orders(f *fixture, n int) (all [][][]byte) {
	avro, protobuf, jsonSchema := f.addAvro(orderAvro), f.addProtobuf(orderProtobuf), f.Add(registrytest.Schema{Schema: "{}", Type: "JSON"})
	file, random := protobufFile(f.t, orderProtobuf), rand.New(rand.NewPCG(1, 2))
	for range n {
		label, weight, cents, at := random.IntN(2) == 0, float64(random.IntN(3)), random.Int64N(20000)-100, time.UnixMilli(random.Int64N(2e12)).UTC()
		v := object{
			"total": big.NewRat(cents, 100), "score": float32(random.NormFloat64()), "size": float32(random.IntN(5)) / 10, "age": []any{nil, 0, random.Int64N(1e6) - 1e5}[random.IntN(3)],
			"tier": []string{"FREE", "PRO"}[random.IntN(2)], "at": at, "tags": []string{"z", "ü", ""}[:random.IntN(4)],
			"views": object{fmt.Sprint("page", random.IntN(9)): random.IntN(300)}, "shop": object{"id": random.Int64() >> random.IntN(64)},
		}
		text := func(total string) string {
			j := func(name string) []byte { return must(json.Marshal(v[name])) }
			return fmt.Sprintf(`{"label":%t,"weight":%v,"features":{"total":`+total+`,"score":%s,"size":%s,"age":%s,"tier":%s,"at":%s,"tags":%s,"views":%s,"shop":%s}}`,
				label, weight, float64(cents)/100, j("score"), j("size"), j("age"), j("tier"), j("at"), j("tags"), j("views"), j("shop"))
		}
		plain := []byte(text("%v"))
		all = append(all, [][]byte{
			plain, jsonSchema.Frame(plain...), firstMessage(protobuf, file, text(`{"value":"%v"}`)),
			avro.Frame(encodeAvro(object{"label": label, "weight": weight, "features": v}, orderAvro)...),
		})
	}
	return all
}

// A step depends on nothing but the label, the weight, and the features in their order.
func TestTheSameValuesGiveTheSameStepInEveryEncoding(t *testing.T) {
	f, decoder := newFixture(t), must(event.NewDecoder(event.Schema{Categorical: []string{"size", "shop.id"}}))
	step := func(record []byte) []any {
		var s event.Sample
		must(0, decoder.Decode(must(f.plain(record)), &s))
		all := []any{s.Label.Kind, s.Label.Number, s.Weight}
		for _, feature := range s.Features {
			all = append(all, string(s.Names[feature.Start:feature.End]), feature.Value)
		}
		return all
	}
	for _, encodings := range orders(f, 300) {
		for _, record := range encodings[1:] {
			if got, want := step(record), step(encodings[0]); !reflect.DeepEqual(got, want) || len(got) < 13 {
				t.Fatalf("schema %d:\n got %v\nwant %v", record[4], got, want)
			}
		}
	}
	if f.Requests() != 3 {
		t.Errorf("%d requests for 3 schemas", f.Requests())
	}
}

func TestEachRecordIsReadWithTheSchemaThatWroteIt(t *testing.T) {
	f := newFixture(t)
	first, second := f.addAvro(avroRecord("R", "a", `"int"`, "b", `"int"`)), f.addAvro(avroRecord("R", "c", `["null","int"]`, "a", `"long"`))
	older, newer := f.addProtobuf(proto3+`message R { int32 a = 1; }`), f.addProtobuf(proto3+`message R { int32 renamed = 1; bool added = 2; }`)
	for range 2 {
		f.wantValue(first.Frame(longs(1, 2)...), `{"a":1,"b":2}`)
		f.wantValue(older.Frame(0, 8, 1), `{"a":1}`)
		f.wantValue(second.Frame(longs(1, 2, 3)...), `{"c":2,"a":3}`)
		f.wantValue(newer.Frame(0, 8, 1), `{"renamed":1,"added":false}`)
	}
}
