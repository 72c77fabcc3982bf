// Package avro turns Avro's binary encoding into msgpack in one pass, by the writer's schema.
// A library would build a Go value first, at many times the cost and in no fixed order.
package avro

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/pack"
)

type kind uint8

const (
	kindNull kind = iota
	kindBoolean
	kindLong // and int, which has the same encoding
	kindFloat
	kindDouble
	kindString
	kindEnum
	kindBytes // and fixed
	kindRecord
	kindArray
	kindMap
	kindUnion
	kindDecimal
	kindBigDecimal    // has its scale in each value
	kindScaledDecimal // Debezium's record of a scale and a value
	kindUUID
	kindDuration
	kindDate
	kindTime
)

var primitives = map[string]kind{
	"null": kindNull, "boolean": kindBoolean, "int": kindLong, "long": kindLong,
	"float": kindFloat, "double": kindDouble, "string": kindString, "bytes": kindBytes,
}

// clock is a logical type that counts time in units of less than a day.
type clock struct {
	layout    string
	perSecond int64
}

var clocks = map[string]clock{
	"time-millis": {pack.TimeOfDay, 1e3}, "time-micros": {pack.TimeOfDay, 1e6},
	"timestamp-millis": {pack.Instant, 1e3}, "timestamp-micros": {pack.Instant, 1e6}, "timestamp-nanos": {pack.Instant, 1e9},
	"local-timestamp-millis": {pack.LocalTime, 1e3}, "local-timestamp-micros": {pack.LocalTime, 1e6}, "local-timestamp-nanos": {pack.LocalTime, 1e9},
}

// Schema is an Avro type, ready to read values. It is safe for concurrent use.
type Schema struct {
	kind     kind
	members  []member  // a record's fields, or the one type of an array's or a map's items
	branches []*Schema // of a union
	symbols  [][]byte  // of an enum, as msgpack
	fixed    bool
	size     int64 // if fixed
	scale    int64
	clock    clock
}

// member is a place for a value in a record, an array or a map.
type member struct {
	key    []byte // a field's name, as msgpack
	schema *Schema
}

// Parse reads a schema, which comes last among the sources, after those that it refers to. It
// passes over defaults and aliases: they matter only to readers' schemas, and are often invalid.
func Parse(sources ...string) (schema *Schema, err error) {
	known := names{}
	for _, source := range sources {
		if err := pack.CheckNesting(source); err != nil {
			return nil, err
		}
		var tree any
		if err := json.Unmarshal([]byte(source), &tree); err != nil {
			return nil, fmt.Errorf("it is not JSON: %w", err)
		}
		if schema, err = known.parse(tree, ""); err != nil {
			return nil, err
		}
	}
	return schema, nil
}

// names holds the records, enums and fixed types by full name.
type names map[string]*Schema

func fullName(name, namespace string) string {
	if namespace != "" && !strings.Contains(name, ".") {
		return namespace + "." + name
	}
	return strings.TrimPrefix(name, ".")
}

func (n names) parse(tree any, namespace string) (*Schema, error) {
	switch tree := tree.(type) {
	case string:
		if k, ok := primitives[tree]; ok {
			return &Schema{kind: k}, nil
		}
		for _, name := range []string{fullName(tree, namespace), tree} {
			if s := n[name]; s != nil {
				return s, nil
			}
		}
		return nil, fmt.Errorf("the type %.80q is not defined", tree)
	case []any:
		union := &Schema{kind: kindUnion}
		for _, branch := range tree {
			s, err := n.parse(branch, namespace)
			if err != nil {
				return nil, err
			} else if s.kind == kindUnion {
				return nil, errors.New("a union holds a union")
			}
			union.branches = append(union.branches, s)
		}
		return union, nil
	case map[string]any:
		return n.parseObject(tree, namespace)
	}
	return nil, errors.New("a type is missing, or is not a name, a list or an object")
}

func (n names) parseObject(object map[string]any, namespace string) (*Schema, error) {
	name, _ := object["type"].(string)
	switch name {
	case "record", "error", "enum", "fixed":
		return n.define(name, object, namespace)
	case "array":
		items, err := n.parse(object["items"], namespace)
		return &Schema{kind: kindArray, members: []member{{schema: items}}}, err
	case "map":
		values, err := n.parse(object["values"], namespace)
		return &Schema{kind: kindMap, members: []member{{schema: values}}}, err
	}
	s, err := n.parse(object["type"], namespace)
	if _, primitive := primitives[name]; primitive {
		s.annotate(object)
	}
	return s, err
}

func (n names) define(which string, object map[string]any, namespace string) (*Schema, error) {
	name, _ := object["name"].(string)
	if own, ok := object["namespace"].(string); ok {
		namespace = own
	}
	if len(name)+len(namespace) > pack.MaxNameBytes {
		return nil, fmt.Errorf("the name of %.40q has more than %d bytes", name, pack.MaxNameBytes)
	}
	name = fullName(name, namespace)
	s := &Schema{kind: kindRecord}
	n[name] = s
	switch which {
	case "fixed":
		size, ok := whole(object["size"])
		if !ok {
			return nil, fmt.Errorf("%.80s has no valid size", name)
		}
		s.kind, s.fixed, s.size = kindBytes, true, size
		s.annotate(object)
		return s, nil
	case "enum":
		s.kind = kindEnum
		symbols, _ := object["symbols"].([]any)
		for _, symbol := range symbols {
			s.symbols = append(s.symbols, shortName(fmt.Sprint(symbol)))
		}
		return s, nil
	}
	fields, ok := object["fields"].([]any)
	if !ok {
		return nil, fmt.Errorf("%.80s has no list of fields", name)
	}
	for _, entry := range fields {
		field, _ := entry.(map[string]any)
		key, ok := field["name"].(string)
		if !ok {
			return nil, fmt.Errorf("a field of %.80s has no name", name)
		}
		schema, err := n.parse(field["type"], name[:max(0, strings.LastIndexByte(name, '.'))])
		if err != nil {
			return nil, err
		}
		s.members = append(s.members, member{key: shortName(key), schema: schema})
	}
	if m := s.members; name == "io.debezium.data.VariableScaleDecimal" && len(m) == 2 && m[0].schema.kind == kindLong && m[1].schema.kind == kindBytes && !m[1].schema.fixed {
		s.kind = kindScaledDecimal
	}
	return s, nil
}

// annotate applies a logical type. One that is unknown or does not suit the type is ignored, as Avro asks.
func (s *Schema) annotate(object map[string]any) {
	logical, _ := object["logicalType"].(string)
	scale, hasScale := whole(object["scale"])
	clock, isClock := clocks[logical]
	switch {
	case s.kind == kindLong && isClock:
		s.kind, s.clock = kindTime, clock
	case s.kind == kindLong && logical == "date":
		s.kind = kindDate
	case s.kind != kindBytes:
	case logical == "decimal" && (hasScale || object["scale"] == nil):
		s.kind, s.scale = kindDecimal, scale
	case logical == "big-decimal" && !s.fixed:
		s.kind = kindBigDecimal
	case logical == "uuid" && s.size == 16:
		s.kind = kindUUID
	case logical == "duration" && s.size == 12:
		s.kind = kindDuration
	}
}

func whole(value any) (int64, bool) {
	x, ok := value.(float64)
	return int64(x), ok && x >= 0 && x <= math.MaxInt32 && x == math.Trunc(x)
}
