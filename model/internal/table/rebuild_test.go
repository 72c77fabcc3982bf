package table

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

func TestMemberIsTheInverseOfRank(t *testing.T) {
	r, s := rand.New(rand.NewPCG(1, 2)), newSubset(1000)
	for i := range 1000 {
		if r.IntN(3) == 0 || i < 70 || i > 300 && i < 500 {
			s.remove(i)
		}
	}
	s.count()
	for i, rank := 0, 0; i < 1200; i++ {
		if s.rank(i) != rank || s.has(i) && s.member(rank) != i {
			t.Fatalf("%d has the rank %d, want %d, whose member is %d", i, s.rank(i), rank, s.member(rank))
		} else if s.has(i) {
			rank++
		}
	}
}

func TestFeaturesKeepNamesRowsBasesAndOrderThroughEveryStageOfARebuild(t *testing.T) {
	const limit = 3 * leastRebuilt / 2
	type feature struct {
		name  string
		worth float64
	}
	r, table := rand.New(rand.NewPCG(1, 2)), plainTable()
	table.KeepBases()
	var present, gone []feature
	var grew, shrank int // checks during rebuilds of each kind
	for n := range 2000 {
		var s event.Sample
		before := table.rebuild
		for i := n * 16; i < n*16+16; i++ {
			// Some differ only in their trailing zeros.
			f := feature{strings.Repeat("p", i/4%40) + strconv.Itoa(i/4) + strings.Repeat("\x00", i%4), r.Float64()}
			if len(gone) > 0 && i%16 == 0 {
				f, gone = gone[0], gone[1:]
			}
			s.Add(f.name, f.worth)
			present = append(present, f)
		}
		for _, term := range table.Gather(nil, &s, 1) {
			if *term.First != 0 || table.Base(term.Index)[0] != 0 || table.Touched(term.Index) {
				t.Fatalf("%q is new, and has the row %g, a base or a change", table.Name(term.Index), *term.First)
			}
			*term.First, table.Base(term.Index)[0] = term.Value, -term.Value
			if term.Value > 0.5 {
				table.Touch([]Term{term})
			}
		}
		if evicted := table.Trim(limit, 1); evicted > 0 {
			byWorth := slices.SortedFunc(slices.Values(present), func(a, b feature) int { return int(1e18 * (a.worth - b.worth)) })
			gone = byWorth[:evicted]
			present = slices.DeleteFunc(present, func(f feature) bool { return f.worth < byWorth[evicted].worth })
		}
		if changed := table.rebuild != before; !changed && (before == nil || n%10 != 0) {
			continue
		} else if table.renumbering() {
			shrank++
		} else if table.rebuild != nil {
			grew++
		}
		for i, f := range present {
			if got := table.Find([]byte(f.name)); got != i || string(table.Name(i)) != f.name || table.Row(i)[0] != f.worth {
				t.Fatalf("event %d: %q is at %d, want %d, where %q has %g", n, f.name, got, i, table.Name(i), table.Row(i))
			} else if table.Base(i)[0] != -f.worth || table.Touched(i) != (f.worth > 0.5) {
				t.Fatalf("event %d: %q has another feature's base or change", n, f.name)
			}
		}
		if table.Len() != len(present) || slices.ContainsFunc(gone, func(f feature) bool { return table.Find([]byte(f.name)) >= 0 }) {
			t.Fatalf("event %d: an evicted feature is still there", n)
		}
	}
	if grew == 0 || shrank < 5 {
		t.Errorf("%d checks while the table grew, and %d after evictions", grew, shrank)
	}
}
