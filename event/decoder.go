package event

import (
	"math"
	"slices"
	"strconv"
)

// Decoder turns records into Samples. It is not safe for concurrent use.
type Decoder struct {
	scanner
	rules
	positive       string
	positiveNumber float64 // NaN unless positive is a number
	crosser        crosser

	// The state of one Decode.
	cursor      cursor
	sample      *Sample
	path        []byte // of the field being read
	supervised  bool   // read the label and the weight
	sawFeatures bool
}

// NewDecoder returns a Decoder for records of the given Schema.
func NewDecoder(schema Schema) (*Decoder, error) {
	r, err := schema.compile()
	if err != nil {
		return nil, err
	}
	d := &Decoder{rules: *r, positive: schema.Positive, crosser: newCrosser(schema.Crosses)}
	if d.positiveNumber, err = strconv.ParseFloat(schema.Positive, 64); err != nil {
		d.positiveNumber = math.NaN()
	}
	return d, nil
}

// Decode reads one msgpack or JSON record into s, which keeps no reference to
// it. Once s has grown to fit, nothing is allocated. A missing label is no
// error here. Every error is an *Error, and leaves s empty.
func (d *Decoder) Decode(record []byte, s *Sample) error { return d.decode(record, s, true) }

// DecodeFeatures is Decode for scoring: it passes over the label and the
// weight, whatever they hold.
func (d *Decoder) DecodeFeatures(record []byte, s *Sample) error { return d.decode(record, s, false) }

func (d *Decoder) decode(record []byte, s *Sample, supervised bool) error {
	s.Reset()
	flat := d.prefix == ""
	d.sample, d.path, d.supervised, d.sawFeatures = s, d.path[:0], supervised, flat
	if d.cursor = d.open(record); d.err == nil {
		// Most names stand in the record as they are. One copy of it is
		// cheaper than a copy of each. The zero stops the fast paths.
		s.Names = append(append(slices.Grow(s.Names, len(record)+window), record...), 0)
		if flat {
			d.members(roleFeatures)
		} else {
			d.members(0)
		}
		d.cursor.end()
	}
	if d.err == nil && !d.sawFeatures {
		d.noFeatures("missing")
	}
	if d.err == nil && len(d.crosser.crosses) > 0 {
		d.addCrosses()
	}
	if d.err == nil {
		d.err = checkNamesSize(s)
	}
	if d.err != nil {
		s.Reset()
		return d.err
	}
	s.pad()
	return nil
}

func (d *Decoder) noFeatures(found string) {
	d.fail(refuse(ReasonFeatures, "the features object %q is %s; name it with LEARNER_FEATURES_FIELD, "+
		"or set LEARNER_FLAT=true if the features stand beside the label", d.featuresPath, found))
}

// members reads the open map, whose fields inherit the given roles.
func (d *Decoder) members(inherited role) {
	base := len(d.path)
	unprefixed := inherited == roleFeatures && base == len(d.prefix)
	for {
		if unprefixed && d.err == nil {
			d.cursor.plain(d.sample, &d.special)
		}
		if !d.cursor.key() {
			return
		}
		d.path = append(d.path[:base], d.text...)
		d.field(inherited, len(d.path))
	}
}

// elements reads the open list. Amounts are named by position, categories by
// the list alone.
func (d *Decoder) elements(inherited role) {
	base := len(d.path)
	for i := int64(0); d.cursor.element(); i++ {
		d.path = strconv.AppendInt(d.path[:base], i, 10)
		d.field(inherited, base-1)
	}
}

// field reads the value at d.path. A category in it is named d.path[:categoryEnd].
func (d *Decoder) field(roles role, categoryEnd int) {
	own := d.roleOf(d.path)
	d.cursor.value()
	switch own {
	case roleLabel:
		d.label()
		own = roleIgnore
	case roleWeight:
		d.weight()
		own = roleIgnore
	case roleFeatures:
		if d.sawFeatures = true; d.kind != kindMap {
			d.noFeatures(d.kind.String())
		}
	}
	roles |= own
	switch {
	case d.kind == kindMap:
		d.path = append(d.path, '.')
		d.members(roles)
	case d.kind == kindList:
		d.path = append(d.path, '.')
		d.elements(roles)
	case d.kind != kindNull && roles&(roleFeatures|roleIgnore) == roleFeatures:
		d.feature(roles, categoryEnd)
	}
}

func (d *Decoder) label() {
	if !d.supervised {
		return
	}
	l := &d.sample.Label
	*l = Label{Text: l.Text[:0]}
	switch {
	case d.kind == kindNull:
	case d.kind > kindString:
		d.fail(refuse(ReasonLabel, "the label is %s, not a number, a boolean or a string", d.kind))
	case d.kind == kindFloat && !isFinite(d.number):
		d.fail(refuse(ReasonLabel, "the label is %v", d.number))
	case d.positive != "":
		l.Kind, l.Text = LabelBool, d.appendSpelling(l.Text)
		if string(l.Text) == d.positive || d.kind != kindString && d.number == d.positiveNumber {
			l.Number = 1
		}
		l.Text = l.Text[:0]
	case d.kind == kindString:
		l.Kind, l.Text = LabelText, append(l.Text, d.text...)
	case d.kind == kindBool:
		l.Kind, l.Number = LabelBool, d.number
	default:
		l.Kind, l.Number = LabelNumber, d.number
	}
}

func (d *Decoder) weight() {
	switch {
	case !d.supervised || d.kind == kindNull:
	case !d.isNumber():
		d.fail(refuse(ReasonWeight, "the weight is %s, not a number", d.kind))
	case d.number < 0 || !isFinite(d.number):
		d.fail(refuse(ReasonWeight, "the weight is %v; it must be finite and not negative", d.number))
	default:
		d.sample.Weight = d.number
	}
}

// feature turns the scalar just read into features.
func (d *Decoder) feature(roles role, categoryEnd int) {
	s, name := d.sample, d.path[len(d.prefix):]
	start := len(s.Names)
	switch {
	case d.kind == kindBinary:
		d.fail(refuse(ReasonValue, "feature %.80q is binary data; send a string or a number, or list it in LEARNER_IGNORE_FIELDS", name))
	case d.kind == kindFloat && math.IsNaN(d.number): // how Python and data frames write a missing value
	case d.kind == kindFloat && !isFinite(d.number):
		d.fail(refuse(ReasonValue, "feature %.80q is %v; send null for a missing value", name, d.number))
	case d.kind == kindString && roles&roleText != 0:
		d.addWords(d.path[len(d.prefix):categoryEnd], d.text)
	case d.kind == kindString || roles&(roleCategorical|roleText) != 0:
		s.Names = append(append(s.Names, d.path[len(d.prefix):categoryEnd]...), '=')
		s.Names = d.appendSpelling(s.Names)
		d.add(start, 1)
	case d.number != 0:
		s.Names = append(s.Names, name...)
		d.add(start, d.number)
	}
}

// add makes a feature of the name that was just appended at start.
func (d *Decoder) add(start int, value float64) {
	s := d.sample
	switch end := len(s.Names); {
	case end-start > maxNameBytes:
		d.fail(refuse(ReasonTooLarge, "feature name %.40q... has %d bytes; the limit is %d (see LEARNER_TEXT_FIELDS and LEARNER_IGNORE_FIELDS)",
			s.Names[start:], end-start, maxNameBytes))
	case len(s.Features) == maxFeatures:
		d.fail(tooManyFeatures())
	case end > len(d.data)+1+maxNamesSize:
		d.fail(namesTooLarge())
	default:
		s.Features = append(s.Features, Feature{uint32(start), uint32(end), value})
	}
}
