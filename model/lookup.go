package model

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
)

// gather turns a sample's features into terms, one per distinct name and with its
// row ready for writing once the stale model has seen it. It reuses the given slice, and adds the names that are
// new. now is the event's number.
//
// Finding a name takes reads that depend on each other and often miss the cache.
// So the assembly makes one pass per read, which prefetches for the next, and the
// misses of all the features overlap. It tries one slot per name and leaves the
// rest, which are nearly all new, to the dictionary's find.
func (t *table) gather(terms []term, s *event.Sample, now float64) []term {
	terms = slices.Grow(terms[:0], len(s.Features))[:len(s.Features)]
	missing, repeats := true, false
	guessed := useAVX2 && len(terms) > 0 && t.len() > 0 && hashNames(t, terms, s.Features, s.Names)
	if guessed {
		pickRows(t, terms)
		if t.image != nil || t.draft != nil {
			for n := range terms {
				t.preserve(terms[n].index)
			}
		}
		missing, repeats = compareNames(t, terms, s.Features, s.Names, now)
	}
	for n := 0; missing && n < len(terms); n++ {
		if guessed && terms[n].index >= 0 {
			continue
		}
		f := s.Features[n]
		i := t.find(s.Names[f.Start:f.End])
		if i < 0 {
			i = t.insert(s.Names[f.Start:f.End])
		}
		t.preserve(i)
		terms[n] = term{first: &t.row(i)[0], value: f.Value, index: i}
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
func addUp(terms []term, now float64) []term {
	merged := terms[:0]
	for _, next := range terms {
		header := next.header()
		if *header == now {
			merged = append(merged, next)
			*header = -float64(len(merged))
			continue
		}
		sum := &merged[int(-*header)-1].value
		*sum = clamp(*sum+next.value, math.MaxFloat64)
	}
	for _, m := range merged {
		*m.header() = now
	}
	return slices.DeleteFunc(merged, func(m term) bool { return m.value == 0 })
}
