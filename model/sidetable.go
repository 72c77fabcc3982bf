package model

import "slices"

// maxSideEntries bounds a side table, and with it the work per event.
const maxSideEntries = 1024

// sideTable holds what only a few features need, so that rows stay one cache line.
type sideTable[T any] struct {
	entries []sideEntry[T]
	places  []uint16 // by row, up to the last that has an entry: the entry's place + 1
}

type sideEntry[T any] struct {
	name  string
	row   int
	value T
}

// at returns a row's value, or nil.
func (s *sideTable[T]) at(row int) *T {
	if row >= len(s.places) || s.places[row] == 0 {
		return nil
	}
	return &s.entries[s.places[row]-1].value
}

// put sets a row's value, and reports whether there was room.
func (s *sideTable[T]) put(t *table, row int, value T) bool {
	if own := s.at(row); own != nil {
		*own = value
		return true
	}
	if len(s.entries) == maxSideEntries {
		return false
	}
	s.entries = append(s.entries, sideEntry[T]{string(t.name(row)), row, value})
	s.index(len(s.entries) - 1)
	return true
}

func (s *sideTable[T]) index(place int) {
	row := s.entries[place].row
	s.places = append(s.places, make([]uint16, max(row+1-len(s.places), 0))...)
	s.places[row] = uint16(place + 1)
}

// remove gives a row's place to the last entry.
func (s *sideTable[T]) remove(row int) {
	if s.at(row) == nil {
		return
	}
	place, last := int(s.places[row]-1), len(s.entries)-1
	s.entries[place] = s.entries[last]
	s.index(place)
	s.entries, s.places[row] = s.entries[:last], 0
}

// locate finds the entries' rows anew, and drops those that have none.
func (s *sideTable[T]) locate(t *table) {
	named := s.entries
	s.entries, s.places = nil, s.places[:0]
	for _, e := range named {
		if row := t.find([]byte(e.name)); row >= 0 {
			s.put(t, row, e.value)
		}
	}
}

// state passes the names and values. A table that has been read must be located.
func (s *sideTable[T]) state(c *codec, value func(*T, *codec)) {
	n := len(s.entries)
	c.int(&n, maxSideEntries)
	s.entries = slices.Grow(s.entries, n)[:n]
	for i := range s.entries {
		c.string(&s.entries[i].name)
		value(&s.entries[i].value, c)
	}
}
