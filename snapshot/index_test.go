package snapshot

import (
	"slices"
	"testing"
)

func TestSuccessiveModelsShareAnIndexWhileNamesAreOnlyAdded(t *testing.T) {
	indexed := func(names []string, earlier *Model) *Model {
		return build(1, names, func(int) float64 { return 1 }).Indexed(earlier)
	}
	first := indexed(numbered(70), nil)
	grown := indexed(numbered(100), first)
	for _, c := range []struct {
		name    string
		names   []string
		earlier *Model
		shares  bool
	}{
		{"the same names", numbered(70), first, true},
		{"a second heir", append(numbered(70), "other"), first, false},
		{"fewer names", numbered(99), grown, false},
		{"one was evicted", numbered(102)[1:], grown, false},
		{"the same bytes, cut elsewhere", slices.Concat([]string{"feature-0f", "eature-1"}, numbered(100)[2:]), grown, false},
		{"more names", numbered(110), grown, true},
		{"not from Indexed", numbered(70), New(first.info, first.table), false},
	} {
		m := indexed(c.names, c.earlier)
		if shares := &m.index[0] == &first.index[0]; shares != c.shares {
			t.Errorf("%s: sharing is %v", c.name, shares)
		}
		for i, name := range c.names {
			if got := m.find([]byte(name)); got != i {
				t.Fatalf("%s: %s is at %d, want %d", c.name, name, got, i)
			}
		}
	}
	small := indexed(numbered(70), nil)
	full := indexed(numbered(128), small)
	if over := indexed(numbered(129), full); &full.index[0] != &small.index[0] || len(over.index) <= len(full.index) || over.lineage != small.lineage {
		t.Errorf("128 names have %d slots and 129 have %d; a larger index should keep the lineage", len(full.index), len(over.index))
	}
	if at := first.find([]byte("feature-99")); at != -1 {
		t.Errorf("the first model finds a later name at %d", at)
	}
}
