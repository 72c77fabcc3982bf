package table

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// Gather turns a sample's features into terms, one per distinct name and with its
// row ready for writing once the stale model has seen it. It reuses the given slice, and adds the names that are
// new. now is the event's number.
//
// Finding a name takes reads that depend on each other and often miss the cache.
// So the assembly makes one pass per read, which prefetches for the next, and the
// misses of all the features overlap. It tries one slot per name and leaves the
// rest, which are nearly all new, to the dictionary's Find.
func (t *Table) Gather(terms []Term, s *event.Sample, now float64) []Term {
	terms = slices.Grow(terms[:0], len(s.Features))[:len(s.Features)]
	if t.rebuild != nil {
		t.advance(stepsPerTerm * len(terms))
	}
	missing, repeats := true, false
	guessed := num.AVX2 && !t.renumbering() && len(terms) > 0 && t.Len() > 0 && hashNames(t, terms, s.Features, s.Names)
	if guessed {
		pickRows(t, terms)
		if t.watched() {
			for n := range terms {
				t.preserve(terms[n].Index)
			}
		}
		missing, repeats = compareNames(t, terms, s.Features, s.Names, now)
	}
	for n := 0; missing && n < len(terms); n++ {
		if guessed && terms[n].Index >= 0 {
			continue
		}
		f := s.Features[n]
		i := t.Find(s.Names[f.Start:f.End])
		if i < 0 {
			i = t.insert(s.Names[f.Start:f.End])
		}
		t.preserve(i)
		terms[n] = Term{First: &t.Row(i)[0], Value: f.Value, Index: i}
		lastSeen := terms[n].header()
		*lastSeen, repeats = now, repeats || *lastSeen == now
	}
	if repeats {
		return addUp(terms, now)
	}
	return terms
}

// addUp merges the terms of each feature into the first of them. While it
// works, a row's header holds that term's position as a negative number.
func addUp(terms []Term, now float64) []Term {
	merged := terms[:0]
	for _, next := range terms {
		header := next.header()
		if *header == now {
			merged = append(merged, next)
			*header = -float64(len(merged))
			continue
		}
		sum := &merged[int(-*header)-1].Value
		*sum = num.Clamp(*sum+next.Value, math.MaxFloat64)
	}
	for _, m := range merged {
		*m.header() = now
	}
	return slices.DeleteFunc(merged, func(m Term) bool { return m.Value == 0 })
}
