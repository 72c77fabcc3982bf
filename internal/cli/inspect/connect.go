package inspect

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/mirrorstream/mirrorstream/event"
)

// connectField is a field in the schema that Kafka Connect's JSON converter writes into each record.
type connectField struct {
	Field      string `msgpack:"field"`
	Name       string `msgpack:"name"`
	Parameters struct {
		Scale json.Number `msgpack:"scale"`
	} `msgpack:"parameters"`
	Fields []connectField `msgpack:"fields"`
}

// connectHints returns the fields of the newest record's schema, by their paths.
func (p *proposal) connectHints() map[string]connectField {
	hints := map[string]connectField{}
	var collect func(path string, f connectField)
	collect = func(path string, f connectField) {
		hints[path] = f
		for _, member := range f.Fields {
			collect(path+"."+member.Field, member)
		}
	}
	for _, record := range [][]byte{p.records[0], p.records[len(p.records)-1]} {
		var envelope struct {
			Schema connectField `msgpack:"schema"`
		}
		if json.Unmarshal(record, &envelope) != nil { // `learner produce` sends JSON as msgpack
			_ = msgpack.Unmarshal(record, &envelope) // what does not fit gives no hint
		}
		collect("payload", envelope.Schema)
	}
	return hints
}

// readDecimal finds the decimals that the converter writes as base64.
func (p *proposal) readDecimal(c *column, hints map[string]connectField) (reading, bool) {
	found := func(cells []cell, scale, because string) (reading, bool) {
		return reading{column: c, what: "decimal", cells: cells, amount: true, list: func() {
			p.list("DECIMAL_FIELDS", &p.Schema.Decimals, c.path, ":"+scale, "%s", because)
		}}, true
	}
	as := func(cells []cell, scale string) []cell {
		return retyped(cells, event.Schema{Decimals: []string{"x:" + scale}})
	}
	scale, value := p.profile.child(c.path, "scale"), p.profile.child(c.path, "value")
	if len(p.profile.children[c.path]) == 2 && scale != nil && value != nil && all(value.cells, isString) && len(scale.cells) == len(value.cells) {
		var cells []cell
		for i, own := range scale.cells {
			if i > 0 && own.text == scale.cells[i-1].text {
				continue
			}
			run := 1
			for i+run < len(scale.cells) && scale.cells[i+run].text == own.text {
				run++
			}
			cells = append(cells, as(value.cells[i:i+run], own.text)...)
		}
		if share(cells, isNumber) >= nearlyAll {
			return found(cells, "", "base64 decimals, each with its scale.")
		}
	}
	if share(c.cells, isString) == 0 {
		return reading{}, false
	}
	if hint := hints[c.path]; hint.Name == "org.apache.kafka.connect.data.Decimal" {
		scale := cmp.Or(hint.Parameters.Scale.String(), "0")
		return found(as(c.cells, scale), scale, "base64 decimals, says the record's schema.")
	}
	// Padding tells base64 from a code of four or eight letters, and length from an ID.
	short := all(c.cells, func(c cell) bool { return len(c.text) <= 8 && len(c.text)%4 == 0 })
	if short && share(c.cells, func(c cell) bool { return strings.ContainsAny(c.text, "=+") }) > 0.01 && all(as(c.cells, "0"), isNumber) && hints[c.path].Field == "" {
		return found(as(c.cells, "0"), "0", "base64 decimals. No schema gives the scale, so they are read as whole numbers. Put the column's scale in place of 0.")
	}
	return reading{}, false
}
