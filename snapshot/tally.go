package snapshot

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
)

// tally collects each field's parts in the scores of a sample of events. It numbers the names
// of features and fields, so that each is parsed once, and holds no pointers per name or event.
type tally struct {
	model   *Model
	classes int
	events  int

	names Table // without weights
	index index
	named []named

	seen       []observation
	seenParts  []float64 // per observation and class
	categories []occurrence

	// The event that was read last, as in its explanation.
	ids     []int32
	entries []entry
	parts   []float64 // per entry and class
}

// named is what is known under one name. That of a number is both a feature's and a field's.
type named struct {
	feature struct {
		position int32 // in the model, or -1
		field    int32 // -1 until the name has come as a feature's
		entry    int32 // its last
		events   int32 // in which it is not 0
		sum      float64
	}
	field struct {
		events int32 // that have it. In the others it contributes 0.
		last   int32 // observation, if there are any events
	}
}

// observation is one field in one event.
type observation struct {
	field       int32
	hasCategory bool
	value       float64
}

// occurrence is one category of an observation.
type occurrence struct{ feature, observation int32 }

type entry struct {
	feature int32
	value   float64
}

func newTally(m *Model) *tally {
	t := &tally{model: m, classes: len(m.info.Bias)}
	t.index, _ = newIndex(&t.names)
	return t
}

// row returns the i-th of the rows in a list that have one number per class.
func (t *tally) row(rows []float64, i int32) []float64 { return rows[int(i)*t.classes:][:t.classes] }

// reserve makes room for that many events like the last.
func (t *tally) reserve(events int) {
	t.seen, t.seenParts = slices.Grow(t.seen, events*len(t.entries)), slices.Grow(t.seenParts, events*len(t.parts))
}

func (t *tally) name(id int32) []byte { return t.names.name(int(id)) }

// id finds or adds a name.
func (t *tally) id(name []byte) int32 {
	if _, at := t.index.probe(&t.names, name, hash(name)); at >= 0 {
		return int32(at)
	}
	var n named
	n.feature.field = -1
	t.index, t.named = t.index.add(&t.names, name), append(t.named, n)
	return int32(len(t.named) - 1)
}

// featureID is id for a feature. At its first sight it finds its weights and its field.
func (t *tally) featureID(name []byte) int32 {
	id := t.id(name)
	if t.named[id].feature.field < 0 {
		fieldID := id
		if field := t.model.fieldOf(string(name)); field != string(name) {
			fieldID = t.id([]byte(field))
		}
		f := &t.named[id].feature
		f.position, f.field = int32(t.model.find(name)), fieldID
	}
	return id
}

// read splits an event's scores into entries and their parts.
func (t *tally) read(s *event.Sample) {
	t.entries, t.parts = t.entries[:0], t.parts[:0]
	if t.model.forest != nil {
		e := t.model.split(s, 0, t.classes)
		for _, c := range e.entries {
			t.entries = append(t.entries, entry{t.featureID([]byte(c.Name)), c.Value})
		}
		t.parts = e.parts
		return
	}
	t.parts = append(t.parts, make([]float64, len(s.Features)*t.classes)...)
	t.ids = t.index.locate(&t.names, t.ids, s)
	for i, sent := range s.Features {
		id := t.ids[i]
		if id < 0 || t.named[id].feature.field < 0 {
			id = t.featureID(s.Names[sent.Start:sent.End])
		}
		f := &t.named[id].feature
		if int(f.entry) >= len(t.entries) || t.entries[f.entry].feature != id {
			f.entry, t.entries = int32(len(t.entries)), append(t.entries, entry{feature: id})
		}
		if t.entries[f.entry].value += sent.Value; f.position >= 0 {
			addScaled(t.row(t.parts, f.entry), t.model.weights(int(f.position)), sent.Value)
		}
	}
}

func (t *tally) measurable() bool {
	outsize := func(x float64) bool { return !(math.Abs(x) < maxMeasured) }
	return !slices.ContainsFunc(t.parts, outsize) && !slices.ContainsFunc(t.entries, func(e entry) bool { return outsize(e.value) })
}

// add counts the event that was read last.
func (t *tally) add() {
	first := int32(len(t.seen))
	for i, e := range t.entries {
		feature, parts := &t.named[e.feature].feature, t.row(t.parts, int32(i))
		if e.value != 0 {
			feature.events, feature.sum = feature.events+1, feature.sum+e.value
		}
		dropCommon(parts)
		field := &t.named[feature.field].field
		if field.events > 0 && field.last >= first {
			addScaled(t.row(t.seenParts, field.last), parts, 1)
		} else {
			field.events, field.last = field.events+1, int32(len(t.seen))
			t.seen, t.seenParts = append(t.seen, observation{field: feature.field}), append(t.seenParts, parts...)
		}
		if o := &t.seen[field.last]; feature.field != e.feature {
			o.hasCategory, t.categories = true, append(t.categories, occurrence{e.feature, field.last})
		} else {
			o.value = e.value
		}
	}
	t.events++
}

// dropCommon takes away what all classes gain alike, which changes no prediction.
func dropCommon(parts []float64) {
	if len(parts) == 1 {
		return
	}
	common := 0.0
	for _, part := range parts {
		common += part / float64(len(parts))
	}
	for class := range parts {
		parts[class] -= common
	}
}

// fill gives each field that has a plot its numbers and categories.
func (t *tally) fill(plots []*plot) {
	for i, o := range t.seen {
		if p := plots[o.field]; p != nil && !o.hasCategory {
			p.numbers = append(p.numbers, number{o.value, 1, int32(i)})
		}
	}
	events, sums := make([]int32, len(t.named)), make([]float64, len(t.named)*t.classes)
	for _, c := range t.categories {
		events[c.feature]++
		addScaled(t.row(sums, c.feature), t.row(t.seenParts, c.observation), 1)
	}
	for i, count := range events {
		if id := int32(i); count > 0 && plots[t.named[id].feature.field] != nil {
			p := plots[t.named[id].feature.field]
			p.categories = append(p.categories, group{name: t.name(id), events: int(count), parts: t.row(sums, id)})
		}
	}
}
