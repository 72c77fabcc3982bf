package table

import "math/bits"

// subset is a set of feature indexes, small enough to stay in cache while
// eviction renumbers a large table.
type subset struct {
	words  []uint64
	before []uint32 // members in earlier words
}

func newSubset(size int) *subset {
	n := (size + 63) / 64
	return &subset{words: make([]uint64, n), before: make([]uint32, n)}
}

func (s *subset) add(i int) { s.words[i>>6] |= 1 << (i & 63) }

// count prepares rank, after the last add.
func (s *subset) count() {
	for w := 1; w < len(s.words); w++ {
		s.before[w] = s.before[w-1] + uint32(bits.OnesCount64(s.words[w-1]))
	}
}

// bit is 1 for a member and otherwise 0.
func (s *subset) bit(i int) uint32 { return uint32(s.words[i>>6] >> (i & 63) & 1) }

// rank counts the members below i.
func (s *subset) rank(i int) int {
	return int(s.before[i>>6]) + bits.OnesCount64(s.words[i>>6]&(1<<(i&63)-1))
}
