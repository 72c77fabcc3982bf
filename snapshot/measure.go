package snapshot

import (
	"bytes"
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
)

const (
	// These keep a manifest small, however many features the model has.
	maxFields, maxMeans = 100, 256
	// commonShare is the share of events from which a feature's mean is kept. A rarer one's is about 0.
	commonShare = 0.05

	// maxWork bounds the time and memory of a measurement. It pays for about 1,000 events of
	// 3,000 leaves, or for 125,000 features. An event costs (leaves + entryWork × features) × (classes + baseWork).
	maxWork, entryWork, baseWork = 27_000_000, 24, 8
	// minEvents give a rough order, for a caller in a hurry.
	minEvents = 100
	// maxMeasured keeps sums over the sample finite.
	maxMeasured = 1e300
)

// Measure finds the effect of each field on the scores of some records, which should be like those
// that the model learned from. It passes over bad ones. It starts with the last, and stops early if they
// are too much work, or if ctx has ended and it has done 100.
func (m *Model) Measure(ctx context.Context, records [][]byte) Effects {
	decoder, err := event.NewDecoder(m.info.Schema)
	if err != nil {
		return Effects{}
	}
	var s event.Sample
	t := newTally(m)
	_, leaves := m.Trees()
	for i, work := len(records)-1, 0; i >= 0 && work < maxWork && (t.events < minEvents || ctx.Err() == nil); i-- {
		if decoder.DecodeFeatures(records[i], &s) != nil {
			continue
		}
		t.read(&s)
		cost := (leaves + entryWork*len(t.entries)) * (t.classes + baseWork)
		if work == 0 && cost > 0 { // events are alike, so the first tells what all need
			t.reserve(min(i, maxWork/cost) + 1)
		}
		if work += cost; t.measurable() {
			t.add()
		}
	}
	return Effects{Events: t.events, Fields: t.rank(), means: t.means()}
}

// rank returns the fields with the largest effects. An effect is the mean absolute deviation
// of a field's parts. A standard deviation would let one rare and large weight outrank the rest.
func (t *tally) rank() (effects []FieldEffect) {
	events := float64(t.events)
	means, distances := make([]float64, len(t.named)*t.classes), make([]float64, len(t.named))
	for i, o := range t.seen {
		addScaled(t.row(means, o.field), t.row(t.seenParts, int32(i)), 1/events)
	}
	for i, o := range t.seen {
		for class, mean := range t.row(means, o.field) {
			distances[o.field] += math.Abs(t.seenParts[i*t.classes+class] - mean)
		}
	}
	best := topK{size: maxFields}
	for i := range t.named {
		for _, mean := range t.row(means, int32(i)) {
			distances[i] += (events - float64(t.named[i].field.events)) * math.Abs(mean)
		}
		if effect := distances[i] / events / float64(t.classes); effect > 0 && finite(effect) {
			best.add(ranked{t.name(int32(i)), effect, int32(i)})
		}
	}

	plots := make([]*plot, len(t.named))
	for _, f := range best.sorted() {
		plots[f.id] = newPlot(t, f.id, t.row(means, f.id))
	}
	t.fill(plots)
	for _, f := range best.sorted() {
		curve, categories := plots[f.id].points()
		effects = append(effects, FieldEffect{Field: string(f.name), Effect: f.amount, Curve: curve, Categories: categories})
	}
	return effects
}

// means returns the features' means that add most to a score. Only a model with trees needs them.
func (t *tally) means() (means []featureMean) {
	if t.model.forest == nil {
		return nil
	}
	best := topK{size: maxMeans}
	for i, n := range t.named {
		if f := n.feature; f.events > 0 && f.position >= 0 && float64(f.events) >= commonShare*float64(t.events) {
			term := 0.0
			for _, w := range t.model.weights(int(f.position)) {
				term += math.Abs(w * f.sum / float64(t.events))
			}
			best.add(ranked{t.name(int32(i)), term, int32(i)})
		}
	}
	for _, f := range best.sorted() {
		means = append(means, featureMean{string(f.name), t.named[f.id].feature.sum / float64(t.events)})
	}
	return means
}

func addScaled(sums, terms []float64, factor float64) {
	for i, term := range terms {
		sums[i] += factor * term
	}
}

// topK keeps the largest few of many amounts. Equal ones go by name.
type topK struct {
	size  int
	top   []ranked
	floor float64 // what is below it is out
}

type ranked struct {
	name   []byte
	amount float64 // not negative
	id     int32
}

func (r *topK) add(entry ranked) {
	if entry.amount < r.floor {
		return
	}
	if r.top = append(r.top, entry); len(r.top) == 2*r.size {
		r.floor = r.sorted()[r.size-1].amount
	}
}

// sorted returns the largest first.
func (r *topK) sorted() []ranked {
	slices.SortFunc(r.top, func(a, b ranked) int {
		if order := cmp.Compare(b.amount, a.amount); order != 0 {
			return order
		}
		return bytes.Compare(a.name, b.name)
	})
	r.top = r.top[:min(len(r.top), r.size)]
	return r.top
}
