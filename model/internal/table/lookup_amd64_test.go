//go:build !purego

package table

import (
	"bytes"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// A lookup that missed everything would still be right, only slow.
func TestAssemblyFindsNearlyAllKnownNames(t *testing.T) {
	if !num.AVX2 {
		t.Skip("this processor does not run the assembly")
	}
	s, table := new(event.Sample), plainTable()
	for i := range 2000 {
		s.Add(string(bytes.Repeat([]byte("x"), i%70))+strconv.Itoa(i), 1)
	}
	table.Gather(nil, s, 1)
	terms, missed := make([]Term, len(s.Features)), 0
	if !hashNames(table, terms, s.Features, s.Names) {
		t.Fatal("the sample was refused")
	}
	pickRows(table, terms)
	compareNames(table, terms, s.Features, s.Names, 2)
	for i := range terms {
		if terms[i].Index != i {
			missed++
		}
	}
	if missed > len(terms)/20 {
		t.Errorf("missed %d of %d", missed, len(terms))
	}
}

// With one hash for all names, only comparing them tells them apart.
func TestAssemblyComparesEveryByteOfAName(t *testing.T) {
	if !num.AVX2 {
		t.Skip("this processor does not run the assembly")
	}
	for size := 1; size <= 100; size++ {
		name := bytes.Repeat([]byte("a"), size)
		table := plainTable()
		first := &table.Row(table.insert(name))[0]
		matches := func(other []byte) bool {
			var s event.Sample
			s.Add(string(other), 1)
			missing, _ := compareNames(table, []Term{{First: first}}, s.Features, s.Names, 1)
			return !missing
		}
		if !matches(name) || matches(name[1:]) || matches(append(bytes.Clone(name), 0)) {
			t.Fatalf("%d bytes: wrong on the name itself, or on another length", size)
		}
		for at := range name {
			other := bytes.Clone(name)
			if other[at] = 'b'; matches(other) {
				t.Fatalf("%s matches %s", other, name)
			}
		}
	}
}
