package table

import (
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// MaxSideEntries bounds a side table, and with it the work per event.
const MaxSideEntries = 1024

// Side holds what only a few features need, so that rows stay one cache line.
type Side[T any] struct {
	Entries []SideEntry[T]
	Places  []uint16 // by row, up to the last that has an entry: the entry's place + 1
}

// SideEntry is a feature's value in a [Side].
type SideEntry[T any] struct {
	Name  string
	Row   int
	Value T
}

// At returns a row's value, or nil.
func (s *Side[T]) At(row int) *T {
	if row >= len(s.Places) || s.Places[row] == 0 {
		return nil
	}
	return &s.Entries[s.Places[row]-1].Value
}

// Put sets a row's value, and reports whether there was room.
func (s *Side[T]) Put(t *Table, row int, value T) bool {
	if own := s.At(row); own != nil {
		*own = value
		return true
	}
	if len(s.Entries) == MaxSideEntries {
		return false
	}
	s.Entries = append(s.Entries, SideEntry[T]{string(t.Name(row)), row, value})
	s.index(len(s.Entries) - 1)
	return true
}

func (s *Side[T]) index(place int) {
	row := s.Entries[place].Row
	s.Places = append(s.Places, make([]uint16, max(row+1-len(s.Places), 0))...)
	s.Places[row] = uint16(place + 1)
}

// Remove gives a row's place to the last entry.
func (s *Side[T]) Remove(row int) {
	if s.At(row) == nil {
		return
	}
	place, last := int(s.Places[row]-1), len(s.Entries)-1
	s.Entries[place] = s.Entries[last]
	s.index(place)
	s.Entries, s.Places[row] = s.Entries[:last], 0
}

// Locate finds the entries' rows anew, and drops those that have none.
func (s *Side[T]) Locate(t *Table) {
	named := s.Entries
	s.Entries, s.Places = nil, s.Places[:0]
	for _, e := range named {
		if row := t.Find([]byte(e.Name)); row >= 0 {
			s.Put(t, row, e.Value)
		}
	}
}

// State passes the names and values. A table that has been read must be located.
func (s *Side[T]) State(c *num.Codec, value func(*T, *num.Codec)) {
	n := len(s.Entries)
	c.Int(&n, MaxSideEntries)
	s.Entries = slices.Grow(s.Entries, n)[:n]
	for i := range s.Entries {
		c.String(&s.Entries[i].Name)
		value(&s.Entries[i].Value, c)
	}
}

// ByName returns the values of a side table, which need not be located.
func (s *Side[T]) ByName() map[string]T {
	values := make(map[string]T, len(s.Entries))
	for _, e := range s.Entries {
		values[e.Name] = e.Value
	}
	return values
}
