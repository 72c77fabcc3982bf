package table

import (
	"math/bits"
	"slices"
)

// subset is the features that an eviction keeps, by the indexes that they had. It is small
// enough to stay in cache while a large table is renumbered. All indexes from its size on
// are members, as they belong to features that came later.
type subset struct {
	words   []uint64
	before  []uint32 // members in earlier words
	dropped int      // indexes that are not members
}

// newSubset returns one that has every index.
func newSubset(size int) *subset {
	return &subset{words: slices.Repeat([]uint64{1<<64 - 1}, (size+63)/64), before: make([]uint32, (size+63)/64)}
}

func (s *subset) remove(i int) { s.words[i>>6] &^= 1 << (i & 63) }

// count prepares dropped, rank and member, after the last remove.
func (s *subset) count() {
	members := 0
	for w, word := range s.words {
		s.before[w], members = uint32(members), members+bits.OnesCount64(word)
	}
	s.dropped = 64*len(s.words) - members
}

func (s *subset) has(i int) bool { return i>>6 >= len(s.words) || s.words[i>>6]>>(i&63)&1 != 0 }

// others yields the indexes that are not members, in order.
func (s *subset) others(yield func(int) bool) {
	for w, word := range s.words {
		for rest := ^word; rest != 0; rest &= rest - 1 {
			if !yield(64*w + bits.TrailingZeros64(rest)) {
				return
			}
		}
	}
}

// rank counts the members below i, which is a member's new index.
func (s *subset) rank(i int) int {
	if i>>6 >= len(s.words) {
		return i - s.dropped
	}
	return int(s.before[i>>6]) + bits.OnesCount64(s.words[i>>6]&(1<<(i&63)-1))
}

// member is the inverse of rank.
func (s *subset) member(rank int) int {
	if s.dropped == 0 || rank+s.dropped >= 64*len(s.words) {
		return rank + s.dropped
	}
	w, _ := slices.BinarySearch(s.before, uint32(rank+1))
	word, i := s.words[w-1], 64*(w-1)
	rank -= int(s.before[w-1])
	for half := 32; half > 0; half /= 2 {
		if low := bits.OnesCount64(word & (1<<half - 1)); rank >= low {
			word, i, rank = word>>half, i+half, rank-low
		}
	}
	return i
}
