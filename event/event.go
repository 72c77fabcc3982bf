// Package event defines the events that apps send, and turns their two wire
// formats, msgpack and JSON, into the named features that a model learns from
// and scores. The rules are in docs/internals/event-rules.md.
package event

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/vmihailenco/msgpack/v5"
)

// Event is the standard event, as an app sends it.
type Event struct {
	// Label is a number, a bool or a class name. Leave it nil in an event
	// that is only to be scored.
	Label any `json:"label,omitempty"`
	// Features maps names to numbers, strings, bools, times, slices and nested maps.
	Features map[string]any `json:"features"`
	// Weight is the event's importance; nil means 1.
	Weight *float64 `json:"weight,omitempty"`
}

// Marshal encodes the event as msgpack. Keys are sorted, so equal events give
// equal bytes. An event that a Decoder of the zero Schema would refuse is
// refused here, with an *Error, where the app can still do something about it.
func (e Event) Marshal() ([]byte, error) {
	fields := map[string]any{"features": e.Features}
	if e.Label != nil {
		fields["label"] = e.Label
	}
	if e.Weight != nil {
		fields["weight"] = *e.Weight
	}
	record, err := marshal(fields)
	if err != nil {
		return nil, err
	}
	c := checkers.Get().(*checker)
	defer checkers.Put(c)
	if err := c.decoder.Decode(record, &c.sample); err != nil {
		return nil, err
	}
	return record, nil
}

// Marshal encodes features as a msgpack record that has them where the Schema
// looks for them. The record has no label, so it is for scoring.
func (s Schema) Marshal(features map[string]any) ([]byte, error) {
	if s.Flat {
		return marshal(features)
	}
	return marshal(map[string]any{cmp.Or(s.Features, "features"): features}) // a key with dots is a path
}

func marshal(fields map[string]any) ([]byte, error) {
	var record bytes.Buffer
	if err := encode(msgpack.NewEncoder(&record), reflect.ValueOf(fields), 0); err != nil {
		if refusal, ok := errors.AsType[*Error](err); ok {
			return nil, refusal
		}
		return nil, refuse(ReasonValue, "%v", err)
	}
	return record.Bytes(), nil
}

type checker struct {
	decoder *Decoder
	sample  Sample
}

var checkers = sync.Pool{New: func() any {
	decoder, _ := NewDecoder(Schema{}) // the zero Schema is valid
	return &checker{decoder: decoder}
}}

// encode walks maps and slices itself, because the library sorts only some
// kinds of map and follows a cycle until the stack overflows.
func encode(enc *msgpack.Encoder, v reflect.Value, depth int) error {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	switch {
	case depth > maxDepth:
		return tooDeep()
	case !v.IsValid():
		return enc.EncodeNil()
	case v.Kind() == reflect.Pointer:
		return encode(enc, v.Elem(), depth+1)
	case v.Kind() == reflect.Map:
		return encodeMap(enc, v, depth)
	case v.Kind() == reflect.Array || v.Kind() == reflect.Slice && v.Type().Elem().Kind() != reflect.Uint8:
		err := enc.EncodeArrayLen(v.Len())
		for i := 0; i < v.Len() && err == nil; i++ {
			err = encode(enc, v.Index(i), depth+1)
		}
		return err
	case v.CanInt():
		return enc.EncodeInt(v.Int())
	case v.CanUint():
		return enc.EncodeUint(v.Uint())
	case v.Type() == reflect.TypeFor[json.Number]():
		return encodeNumber(enc, json.Number(v.String()))
	case v.Type() == reflect.TypeFor[time.Time]():
		return enc.EncodeString(v.Interface().(time.Time).Format(time.RFC3339Nano))
	case v.Kind() == reflect.Struct:
		return fmt.Errorf("a %s is no feature value; send a number, a string or a map", v.Type())
	}
	return enc.EncodeValue(v)
}

func encodeMap(enc *msgpack.Encoder, m reflect.Value, depth int) error {
	keys := m.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int {
		if a.Kind() == reflect.String {
			return cmp.Compare(a.String(), b.String())
		}
		return cmp.Compare(fmt.Sprint(a), fmt.Sprint(b))
	})
	err := enc.EncodeMapLen(len(keys))
	for i := 0; i < len(keys) && err == nil; i++ {
		if err = encode(enc, keys[i], depth+1); err == nil {
			err = encode(enc, m.MapIndex(keys[i]), depth+1)
		}
	}
	return err
}

// encodeNumber keeps a json.Number, which is a string, from becoming a category.
func encodeNumber(enc *msgpack.Encoder, n json.Number) error {
	if i, err := n.Int64(); err == nil {
		return enc.EncodeInt(i)
	}
	f, err := n.Float64()
	if err != nil {
		return err
	}
	return enc.EncodeFloat64(f)
}
