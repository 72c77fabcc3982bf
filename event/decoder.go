package event

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"unicode/utf8"
)

// Decoder turns records into Samples. It is not safe for concurrent use.
type Decoder struct {
	scanner
	rules
	labelling
	crosser crosser
	scales  scales
	kept    []*Value
	strings [][]byte // memory for the JSON inside strings, by how deep they are embedded

	// The state of one Decode.
	cursor      cursor
	sample      *Sample
	path        []byte // of the field being read
	size        int    // of the record
	supervised  bool   // read the label, the weight and the filter's field
	labelOnly   bool
	sawFeatures bool
	passed      bool   // the filter
	fault       *Error // the first that lets the walk go on, to find the filter's field
	embedded    int    // the number of strings that enclose the cursor
	present     []bool // which optional fields had a number
	sent        int
	visit       func(Value)
}

// NewDecoder returns a Decoder for records of the given Schema.
func NewDecoder(schema Schema) (*Decoder, error) {
	r, err := schema.compile()
	if err != nil {
		return nil, err
	}
	return &Decoder{rules: *r, labelling: newLabelling(schema), crosser: newCrosser(schema.Crosses), present: make([]bool, len(r.optional))}, nil
}

// Decode reads one msgpack or JSON record into s, which keeps no reference to
// it. Once s has grown to fit, nothing is allocated. A missing label is no
// error here. Every error is an *Error, and leaves s empty. One with
// [ReasonFiltered] is no fault of the record.
func (d *Decoder) Decode(record []byte, s *Sample) error { return d.decode(record, s, true) }

// DecodeFeatures is Decode for scoring: it passes over the label, the weight
// and the filter, whatever they hold.
func (d *Decoder) DecodeFeatures(record []byte, s *Sample) error { return d.decode(record, s, false) }

// Sent returns how many of the last Sample's features come from the record's own
// values. Those after them stand for missing numbers, or are crosses.
func (d *Decoder) Sent() int { return d.sent }

func (d *Decoder) decode(record []byte, s *Sample, supervised bool) error {
	s.Reset()
	flat := d.prefix == ""
	d.sample, d.path, d.size, d.supervised, d.sawFeatures, d.fault = s, d.path[:0], len(record), supervised, flat, nil
	d.passed = !supervised || d.filter == nil
	clear(d.present)
	d.forgetKept()
	if d.cursor = d.open(record); d.err == nil {
		// Most names stand in the record as they are. One copy of it is
		// cheaper than a copy of each. The zero stops the fast paths.
		s.Names = append(append(slices.Grow(s.Names, len(record)+window), record...), 0)
		if d.decimals {
			d.readScales()
		}
		switch {
		case flat:
			d.members(roleFeatures)
		case d.visit == nil:
			d.top()
		default:
			d.members(0)
		}
		d.cursor.end()
	}
	if d.err == nil && !d.sawFeatures {
		d.noFeatures("missing")
	}
	if !d.passed && (d.err == nil || len(record) == 0 || string(record) == "null") {
		d.fault = d.filtered // a tombstone too, also as a dump of the topic spells it
	}
	if d.sent = len(s.Features); d.err == nil && d.fault == nil {
		d.complete()
	}
	if err := cmp.Or(d.fault, d.err); err != nil {
		s.Reset()
		d.sent = 0
		return err
	}
	s.pad()
	return nil
}

// complete adds what does not stand in the record.
func (d *Decoder) complete() {
	if d.fallback.kind != kindNull && d.sample.Label.Kind == LabelNone {
		d.token = d.fallback
		d.label()
	}
	if len(d.optional) > 0 {
		d.addMissing()
	}
	if d.err == nil && len(d.crosser.crosses) > 0 {
		d.addCrosses()
	}
	if d.err == nil {
		d.err = checkNamesSize(d.sample)
	}
}

// note keeps the first fault in a value.
func (d *Decoder) note(reason Reason, format string, args ...any) {
	if d.fault == nil && d.err == nil {
		d.fault = refuse(reason, format, args...)
	}
}

func (d *Decoder) noFeatures(found string) {
	d.note(ReasonFeatures, "the features object %q is %s; name it with LEARNER_FEATURES_FIELD, "+
		"or set LEARNER_FLAT=true if the features stand beside the label (`learner inspect` proposes settings)", d.featuresPath, found)
}

// members reads the open map, whose fields inherit the given roles.
func (d *Decoder) members(inherited role) {
	base := len(d.path)
	unprefixed := inherited == roleFeatures && base == len(d.prefix) && d.embedded == 0 && d.visit == nil
	for {
		if unprefixed && d.err == nil && d.cursor.plain(d.sample, &d.special) || !d.cursor.key() {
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
	own := d.ruleOf(d.path)
	categoryEnd = max(categoryEnd, len(d.prefix)) // the list may be the features object itself
	if d.cursor.value(); own.roles&roleJSON != 0 && d.kind == kindString {
		d.embeddedJSON(own, roles, categoryEnd)
	} else {
		d.value(own, roles, categoryEnd)
	}
}

// value uses the value just read, and reads the rest of it.
func (d *Decoder) value(own *rule, roles role, categoryEnd int) {
	if roles |= own.roles; roles&^roleFeatures != 0 {
		roles = d.apply(own, roles)
	}
	if d.visit != nil {
		d.report(roles, categoryEnd)
	}
	if own.roles&roleFeatures != 0 && !d.labelOnly {
		if d.sawFeatures = true; d.kind != kindMap && (d.kind != kindList || roles&rolePairs == 0) {
			d.noFeatures(d.kind.String())
		}
	}
	switch {
	case d.kind == kindMap || d.kind == kindList:
		d.path = append(d.path, '.')
		switch inherited := roles & roleInherited; {
		case roles&rolePairs != 0:
			d.pairs(own.keys, inherited)
		case d.kind == kindMap:
			d.members(inherited)
		default:
			d.elements(inherited)
		}
	case d.kind != kindNull && roles&(roleFeatures|roleIgnore) == roleFeatures && d.fault == nil:
		d.feature(own, roles, categoryEnd)
	}
}

// apply gives the value just read its field's type, and uses it if it is more than a feature.
func (d *Decoder) apply(own *rule, roles role) role {
	if roles&roleKept != 0 {
		d.keep(own.kept)
	}
	switch {
	case roles&roleTime != 0:
		d.readTime(own.time)
	case roles&roleDecimal != 0:
		d.readDecimal(own.scale)
	case roles&(roleNumber|roleCategorical|roleText) == roleNumber && d.kind == kindString:
		d.unquote()
	}
	if roles&roleOptional != 0 {
		amount := d.kind == kindBool || d.isNumber() && !math.IsNaN(d.number)
		d.present[own.gap] = d.present[own.gap] || d.kind == kindTime && d.hasDate || amount && roles&roleTime == 0
	}
	if roles&roleFilter != 0 && !d.passed {
		d.passed = d.spellsOneOf(d.filter)
	}
	switch {
	case roles&roleLabel != 0:
		d.label()
	case roles&roleWeight != 0:
		d.weight()
	default:
		return roles
	}
	return roles | roleIgnore
}

// feature turns the scalar just read into features.
func (d *Decoder) feature(own *rule, roles role, categoryEnd int) {
	s, name, field := d.sample, clip(d.path[len(d.prefix):]), clip(d.path[len(d.prefix):categoryEnd])
	start := len(s.Names)
	switch {
	case d.kind == kindBinary:
		d.note(ReasonValue, "feature %.80q is of a msgpack extension type; send a string or a number, or list it in LEARNER_IGNORE_FIELDS", name)
	case d.kind == kindFloat && math.IsNaN(d.number): // how Python and data frames write a missing value
	case d.kind == kindFloat && !isFinite(d.number):
		d.note(ReasonValue, "feature %.80q is %v; send null for a missing value", name, d.number)
	case d.kind == kindTime:
		d.addTime(name, own)
	case d.kind == kindString && roles&roleText != 0:
		d.addWords(field, d.text)
	case d.kind == kindString || roles&(roleCategorical|roleText) != 0:
		d.text = clip(d.text)
		s.Names = d.appendSpelling(append(append(s.Names, field...), '='))
		d.add(start, 1)
	case d.number != 0:
		s.Names = append(s.Names, name...)
		d.add(start, d.number)
	}
}

// add makes a feature of the name that was just appended at start.
func (d *Decoder) add(start int, value float64) {
	s := d.sample
	if end := start + maxNameBytes; len(s.Names) > end {
		for !utf8.RuneStart(s.Names[end]) {
			end--
		}
		s.Names = s.Names[:end]
	}
	switch end := len(s.Names); {
	case len(s.Features) == maxFeatures:
		d.fail(tooManyFeatures())
	case end > d.size+1+maxNamesSize:
		d.fail(namesTooLarge())
	default:
		s.Features = append(s.Features, Feature{uint32(start), uint32(end), value})
	}
}
