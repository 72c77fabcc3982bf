package datafile

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/checks"
	"github.com/mirrorstream/mirrorstream/internal/input/numeral"
	"github.com/mirrorstream/mirrorstream/internal/pack"
)

// builder writes one row at a time as a msgpack event in the shape of a
// Schema. A dotted path is written as one key, which a Decoder reads alike.
type builder struct {
	labelPath, weightPath, featuresPath string // featuresPath is empty if flat

	positive       string // the label that means 1, from either the flag or the Schema
	schemaPositive bool   // the Decoder will compare labels with positive too
	defaultLabel   string
	labels         seenLabels

	w    pack.Writer // whose limits are left to the Decoder
	maps []openMap
}

// openMap is a map whose size is filled in when it is closed.
type openMap struct {
	at, size int
}

func newBuilder(schema event.Schema, positive string) *builder {
	b := &builder{
		labelPath: cmp.Or(schema.Label, "label"), weightPath: schema.Weight,
		positive: cmp.Or(positive, schema.Positive), schemaPositive: schema.Positive != "", defaultLabel: schema.DefaultLabel,
	}
	if !schema.Flat {
		b.featuresPath = cmp.Or(schema.Features, "features")
		if b.weightPath == "" && b.labelPath != "weight" {
			b.weightPath = "weight"
		}
	}
	return b
}

// begin starts an event. Label and weight follow, then beginFeatures.
func (b *builder) begin() {
	b.w.Reset()
	if b.maps = b.maps[:0]; b.featuresPath == "" {
		b.openMap()
	} else {
		b.maps = append(b.maps, openMap{at: b.w.OpenFields(4)}) // label, weight, filter and features
	}
}

func (b *builder) beginFeatures() {
	if b.featuresPath != "" {
		b.nest(b.featuresPath)
	}
}

// finish returns the event, which is valid until the next begin.
func (b *builder) finish() []byte {
	for len(b.maps) > 0 {
		b.closeMap()
	}
	return b.w.Out
}

func (b *builder) openMap() { b.maps = append(b.maps, openMap{at: b.w.OpenMap()}) }

func (b *builder) closeMap() {
	m := b.maps[len(b.maps)-1]
	b.w.Close(m.at, m.size)
	b.maps = b.maps[:len(b.maps)-1]
}

func (b *builder) key(name string) {
	b.maps[len(b.maps)-1].size++
	b.w.String(name)
}

func (b *builder) nest(name string) {
	b.key(name)
	b.openMap()
}

func (b *builder) number(name string, v float64) {
	b.maps[len(b.maps)-1].size++
	b.w.NumberMember(name, v)
}

func (b *builder) text(name, v string) {
	b.key(name)
	b.w.String(v)
}

func (b *builder) null(name string) {
	b.key(name)
	b.w.Null()
}

func (b *builder) boolean(name string, v bool) {
	b.key(name)
	b.w.Bool(v)
}

// packed writes a value that is msgpack already.
func (b *builder) packed(name, v string) {
	b.key(name)
	b.w.Raw([]byte(v))
}

// label writes a label as it stands in the file; number is NaN if it is none.
func (b *builder) label(text string, number float64) {
	truth, isBool := parseBool(text)
	switch {
	case b.positive != "":
		b.binaryLabel(text, number)
	case isBool:
		b.boolean(b.labelPath, truth)
	case math.IsNaN(number):
		b.text(b.labelPath, text)
	default:
		b.number(b.labelPath, number)
	}
}

// noLabel leaves the default label to the Decoder, unless only --positive says what it means.
func (b *builder) noLabel() {
	if b.defaultLabel != "" && b.positive != "" && !b.schemaPositive {
		b.label(b.defaultLabel, numberOrNaN(b.defaultLabel))
	}
}

func (b *builder) binaryLabel(text string, number float64) {
	_, isBool := parseBool(text)
	positive := text == b.positive || isBool && strings.EqualFold(text, b.positive) || !math.IsNaN(number) && number == numberOrNaN(b.positive)
	switch {
	case !b.schemaPositive:
		if b.labels.add(text, positive); checks.Variant(text, b.positive) && !positive {
			b.labels.variant = strings.Clone(text)
		}
		b.boolean(b.labelPath, positive)
	case positive:
		b.text(b.labelPath, b.positive)
	default:
		b.text(b.labelPath, text)
	}
}

func numberOrNaN(text string) float64 {
	if v, ok := numeral.Plain(text); ok {
		return v
	}
	return math.NaN()
}

// checkFeatureName refuses a name that a Decoder would take for the label or the weight.
func (b *builder) checkFeatureName(name string) error {
	if b.featuresPath == "" && (name == b.labelPath || name == b.weightPath) {
		return fmt.Errorf("the feature %q has the name of the label or weight field of a flat event; rename it or unset LEARNER_FLAT", name)
	}
	return nil
}

func parseBool(text string) (value, ok bool) {
	if len(text) < len("true") || text[0] < 'A' { // spares numbers the calls
		return false, false
	}
	value = strings.EqualFold(text, "true")
	return value, value || strings.EqualFold(text, "false")
}
