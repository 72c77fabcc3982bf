package snapshot

import (
	"cmp"
	"math"
	"slices"
)

const (
	curveBins     = 40
	maxCategories = 32 // the days of a month, and their absence
	// tailShare of the numbers at each end are left out of a curve, so that an outlier does not squeeze the rest.
	tailShare = 0.01
)

// plot is one field in a sample of events. A field may have both numbers and categories, as age and age=missing.
type plot struct {
	tally      *tally
	mean       []float64 // of its parts, per class
	numbers    []number
	categories []group
}

// number is a field's value in one observation, or its 0 in all the events that lack it.
type number struct {
	value       float64
	events      int32
	observation int32 // or -1
}

// group is the events in which a field has one category, or about one number.
type group struct {
	name   []byte
	value  float64
	events int
	parts  []float64 // their sum, per class
}

func newPlot(t *tally, field int32, mean []float64) *plot {
	p := &plot{tally: t, mean: mean}
	if absent := int32(t.events) - t.named[field].field.events; absent > 0 {
		p.numbers = append(p.numbers, number{events: absent, observation: -1})
	}
	return p
}

// points returns the field's effect over its numbers and over its categories.
func (p *plot) points() (curve, categories []EffectPoint) {
	if slices.ContainsFunc(p.numbers, func(n number) bool { return n.value != 0 }) {
		curve = p.curve()
	} else if len(p.numbers) > 0 {
		p.categories = append(p.categories, p.merge(p.numbers))
	}

	best := topK{size: maxCategories}
	for i, g := range p.categories {
		pull := 0.0 // a category's part in the field's effect
		for class, mean := range p.mean {
			pull += math.Abs(g.parts[class] - float64(g.events)*mean)
		}
		best.add(ranked{g.name, pull, int32(i)})
	}
	for _, c := range best.sorted() {
		categories = append(categories, p.point(p.categories[c.id]))
	}
	return curve, categories
}

// curve has a point for each bin that holds events. The bins are equally wide.
func (p *plot) curve() (curve []EffectPoint) {
	slices.SortFunc(p.numbers, func(a, b number) int { return cmp.Compare(a.value, b.value) })
	numbers := withoutTails(p.numbers)
	low, high := numbers[0].value, numbers[len(numbers)-1].value
	width := max((high-low)/curveBins, math.SmallestNonzeroFloat64)
	if !slices.ContainsFunc(numbers, func(n number) bool { return n.value != math.Trunc(n.value) }) {
		width = math.Ceil(width) // so that each bin spans as many whole numbers
	}
	bin := func(i int) float64 { return math.Floor((numbers[i].value - low) / width) }
	for start, end := 0, 1; start < len(numbers); end++ {
		if end == len(numbers) || bin(end) != bin(start) {
			curve, start = append(curve, p.point(p.merge(numbers[start:end]))), end
		}
	}
	return curve
}

// withoutTails takes numbers in rising order.
func withoutTails(numbers []number) []number {
	var events int32
	for _, n := range numbers {
		events += n.events
	}
	nth := func(rank int32) float64 {
		i := 0
		for ; rank >= numbers[i].events; i++ {
			rank -= numbers[i].events
		}
		return numbers[i].value
	}
	tail := int32(tailShare * float64(events))
	low, high := nth(tail), nth(events-1-tail)
	if low == high {
		return numbers // the tails are all that varies
	}
	return slices.DeleteFunc(numbers, func(n number) bool { return n.value < low || n.value > high })
}

// merge returns one group, at the mean of some numbers.
func (p *plot) merge(numbers []number) group {
	g := group{parts: make([]float64, len(p.mean))}
	for _, n := range numbers {
		if g.events += int(n.events); n.observation >= 0 {
			g.value += n.value
			addScaled(g.parts, p.tally.row(p.tally.seenParts, n.observation), 1)
		}
	}
	g.value /= float64(g.events)
	return g
}

func (p *plot) point(g group) EffectPoint {
	effects := make([]float64, len(p.mean))
	for class, mean := range p.mean {
		effects[class] = g.parts[class]/float64(g.events) - mean
	}
	return EffectPoint{Name: string(g.name), Value: g.value, Share: float64(g.events) / float64(p.tally.events), Effects: effects}
}
