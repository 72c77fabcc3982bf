package datafile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/mirrorstream/mirrorstream/event"
)

// Kept is fields, such as an ID, that a reader hands on beside each event as the file spells them.
type Kept struct {
	// Names are columns, or dotted paths from the top of an object or from inside its features.
	Names []string
	// Values are those of the current event, as JSON, or nil where it has none. A cell of delimited text is a string.
	Values []json.RawMessage
}

// isKeptOnly reports whether a column is kept and not scored, so that it needs no type.
func (t *table) isKeptOnly(c *column) bool {
	return t.Kept != nil && t.modelUses()[c.name] == use{} &&
		slices.ContainsFunc(t.Kept.Names, func(name string) bool { return strings.EqualFold(name, c.name) })
}

// keepRow takes the kept values of a row, which a table of objects has found already.
func (t *table) keepRow(r *row) error {
	if t.Kept.Values = r.kept; r.kept != nil {
		return nil
	}
	for _, name := range t.Kept.Names {
		c := t.find(name)
		if c == nil {
			return fmt.Errorf("%s: --keep: no column %q among %s", t.name, name, t.describeColumns())
		}
		t.Kept.Values = append(t.Kept.Values, marshal(cellOf(c, r.cells).text))
	}
	return nil
}

// keptOf returns the kept values of an object, or nil if none are asked for.
func (r *reader) keptOf(object []byte) (values []json.RawMessage) {
	if r.Kept == nil {
		return nil
	}
	lookUp := lookUpJSON
	if r.format == "parquet" {
		lookUp = lookUpMsgpack
	} else if !json.Valid(object) { // it may have the NaN that Python writes
		if packed, err := event.ToMsgpack(nil, object); err == nil {
			object, lookUp = packed, lookUpMsgpack
		}
	}
	for _, name := range r.Kept.Names {
		value := lookUp(object, name)
		if value == nil && r.out.featuresPath != "" {
			value = lookUp(object, r.out.featuresPath+"."+name)
		}
		values = append(values, value)
	}
	return values
}

// lookUpJSON leaves a number its own digits, however many.
func lookUpJSON(object []byte, path string) json.RawMessage {
	var compact bytes.Buffer
	if json.Compact(&compact, member[json.RawMessage](object, path, json.Unmarshal)) != nil {
		return nil
	}
	return compact.Bytes()
}

func lookUpMsgpack(object []byte, path string) json.RawMessage {
	var value any
	if msgpack.Unmarshal(member[msgpack.RawMessage](object, path, msgpack.Unmarshal), &value) != nil {
		return nil
	}
	return marshal(value)
}

// member follows a dotted path, any part of which may be one key.
func member[Raw ~[]byte](object []byte, path string, unmarshal func([]byte, any) error) []byte {
	var members map[string]Raw
	if unmarshal(object, &members) != nil {
		return nil
	}
	value := []byte(members[path])
	for i := range len(path) {
		if inner := members[path[:i]]; value == nil && path[i] == '.' && inner != nil {
			value = member[Raw](inner, path[i+1:], unmarshal)
		}
	}
	return value
}

// marshal gives nil for what JSON cannot hold, such as an infinity.
func marshal(value any) json.RawMessage {
	text, _ := json.Marshal(value)
	return text
}
