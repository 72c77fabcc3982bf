package event

import (
	"cmp"
	"math"
	"strings"
)

// Keep has every later call note the value at a path, such as an ID, as it stands in the
// record. The path starts at the top of the record or inside the features object. The
// result's Kind is empty while the last record had no such field, and its Path and Field
// are never set. The field gives no features, unless it is one of the Schema's times.
func (d *Decoder) Keep(path string) *Value {
	if d.byPath[path] != nil && d.byPath[path].kept != nil {
		return d.byPath[path].kept
	}
	kept := new(Value)
	d.kept = append(d.kept, kept)
	for _, path := range []string{path, d.prefix + path} {
		own := cmp.Or(d.byPath[path], new(rule))
		if own.roles |= roleKept; own.roles&(roleTime|roleFeatures) == 0 {
			own.roles |= roleIgnore
		}
		own.kept, d.byPath[path], d.longest = kept, own, max(d.longest, len(path))
		if key, inside := strings.CutPrefix(path, d.prefix); inside && key != "" {
			d.special.add(key)
		}
	}
	d.findEnvelope()
	return kept
}

// keep notes the value just read, unless the record has had one.
func (d *Decoder) keep(v *Value) {
	if v.Kind != "" && v.Kind != ValueNull {
		return
	}
	switch v.Kind, v.Number, v.Text = valueKinds[d.kind], 0, v.Text[:0]; {
	case d.kind == kindFloat && math.IsNaN(d.number):
		v.Kind = ValueNull
	case d.kind == kindString:
		v.Text = append(v.Text, d.text...)
	case d.kind == kindBool || d.isNumber():
		v.Number, v.Text = d.number, d.appendSpelling(v.Text)
	}
}

func (d *Decoder) forgetKept() {
	for _, v := range d.kept {
		v.Kind = ""
	}
}

// DecodeLabel is Decode for a record that need have no features. It reads only the label
// and the fields of [Decoder.Keep], and applies neither the filter nor the default label.
func (d *Decoder) DecodeLabel(record []byte, s *Sample) error {
	s.Reset()
	d.forgetKept()
	d.sample, d.path, d.size, d.supervised, d.fault, d.passed = s, d.path[:0], len(record), true, nil, true
	if d.cursor = d.open(record); d.err == nil {
		if d.decimals {
			d.readScales()
		}
		d.labelOnly = true
		d.members(roleIgnore)
		d.labelOnly = false
		d.cursor.end()
	}
	if err := cmp.Or(d.fault, d.err); err != nil {
		s.Reset()
		return err
	}
	return nil
}
