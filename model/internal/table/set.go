package table

import "math/bits"

// Set holds indexes of features, in a bit each. The zero value is empty.
type Set struct{ words []uint64 }

// newSet returns an empty one with room for the indexes below size.
func newSet(size int) Set { return Set{make([]uint64, (size+63)/64)} }

// Add puts an index in.
func (s *Set) Add(i int) {
	for i>>6 >= len(s.words) {
		s.words = append(s.words, 0)
	}
	s.words[i>>6] |= 1 << (i & 63)
}

// Remove takes a member out.
func (s *Set) Remove(i int) { s.words[i>>6] &^= 1 << (i & 63) }

// Has reports whether an index is a member.
func (s *Set) Has(i int) bool { return uint(i>>6) < uint(len(s.words)) && s.words[i>>6]>>(i&63)&1 != 0 }

// first returns the least member in a range that the set has room for, or the range's end.
func (s *Set) first(from, to int) int {
	for ; from < to; from = (from | 63) + 1 {
		if rest := s.words[from>>6] >> (from & 63); rest != 0 {
			return min(from+bits.TrailingZeros64(rest), to)
		}
	}
	return to
}

// All yields the members in order. The one that it has yielded may be removed.
func (s *Set) All(yield func(int) bool) {
	for w, word := range s.words {
		for ; word != 0; word &= word - 1 {
			if !yield(64*w + bits.TrailingZeros64(word)) {
				return
			}
		}
	}
}
