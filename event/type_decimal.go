package event

import (
	"bytes"
	"encoding/base64"
	"math/big"
	"strconv"

	"github.com/mirrorstream/mirrorstream/internal/decimal"
)

const (
	maxDecimalBytes = 64
	maxScale        = 1000
)

// scales holds the scales of decimals that a record's own schema states, where
// Kafka Connect's JSON converter writes {"schema": ..., "payload": ...}.
type scales struct {
	schema []byte // as it stood in the record; the next record's is nearly always the same
	byPath map[string]int
}

// readScales looks at the record's schema, and returns to the start of the record.
func (d *Decoder) readScales() {
	start := d.bookmark()
	found := d.seek(start, "schema")
	if from := d.pos; !found || len(d.scales.schema) == 0 || !bytes.HasPrefix(d.data[from:], d.scales.schema) {
		d.scales = scales{schema: d.scales.schema[:0]}
		if found {
			d.cursor.value()
		}
		if found && d.kind == kindMap {
			d.scales.byPath = map[string]int{}
			if d.readFieldSchema("payload"); d.err == nil {
				d.scales.schema = append(d.scales.schema, d.data[from:d.pos]...)
			}
		}
	}
	d.resume(start)
}

// readFieldSchema reads the open map, which describes the field at path.
func (d *Decoder) readFieldSchema(path string) {
	schema := d.bookmark()
	if d.ruleOf([]byte(path)).roles&roleDecimal != 0 && d.member(schema, "parameters") == kindMap {
		if scale, ok := d.scaleIn(d.bookmark()); ok {
			d.scales.byPath[path] = scale
		}
	}
	if len(path) < d.longest && d.member(schema, "fields") == kindList {
		for d.nextItem() {
			if field := d.bookmark(); d.kind != kindMap {
				d.skip()
			} else if d.member(field, "field") == kindString {
				name := string(d.text)
				d.resume(field)
				d.readFieldSchema(path + "." + name)
			} else {
				d.leave(field, kindMap)
			}
		}
	}
	d.leave(schema, kindMap)
}

// scaleIn reads the member "scale" of the map at a bookmark.
func (d *Decoder) scaleIn(from bookmark) (int, bool) {
	if d.member(from, "scale") == kindString {
		d.unquote()
	}
	return int(d.number), d.kind == kindInteger && d.magnitude <= maxScale
}

// readDecimal makes a number of the value just read, if it is base64, or an object
// with that as its "value" and with a "scale" of its own.
func (d *Decoder) readDecimal(scale int) {
	switch d.kind {
	case kindString:
		if stated, ok := d.scales.byPath[string(d.path)]; ok {
			scale = stated
		}
		if number, ok := unscale(d.text, scale); ok {
			d.kind, d.number = kindFloat, number
		} else {
			d.unquote()
		}
	case kindMap:
		whole := d.bookmark()
		if scale, ok := d.scaleIn(whole); ok && d.member(whole, "value") == kindString {
			if number, ok := unscale(d.text, scale); ok {
				if d.leave(whole, kindMap); d.err == nil {
					d.kind, d.number = kindFloat, number
				}
				return
			}
		}
		if d.resume(whole); d.err == nil {
			d.kind = kindMap
		}
	}
}

// unscale returns the float64 nearest to a big-endian two's complement integer over 10^scale.
func unscale(text []byte, scale int) (float64, bool) {
	var buffer [maxDecimalBytes + 2]byte
	if len(text) == 0 || base64.StdEncoding.DecodedLen(len(text)) > len(buffer) || bytes.ContainsAny(text, "\r\n") {
		return 0, false
	}
	n, err := base64.StdEncoding.Decode(buffer[:], text)
	if err != nil {
		return 0, false
	}
	if n <= 6 && scale >= 0 && scale < len(decimal.PowersOfTen) { // both are exact, so the quotient is rounded once
		unscaled := int64(int8(buffer[0]))
		for _, b := range buffer[1:n] {
			unscaled = unscaled<<8 | int64(b)
		}
		return float64(unscaled) / decimal.PowersOfTen[scale], true
	}
	unscaled := new(big.Int).SetBytes(buffer[:n])
	if int8(buffer[0]) < 0 {
		unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*n)))
	}
	number, _ := strconv.ParseFloat(unscaled.String()+"e"+strconv.Itoa(-scale), 64) // an overflow gives an infinity
	return number, true
}
