package table

import (
	"math/bits"
)

// bases holds, for each row of a shard, that row without the changes that the shard has yet to send.
type bases struct {
	pages   [][]float64 // laid out as the rows are, without headers
	touched []uint64    // a bit for each feature whose row may have learned what its base has not
}

// KeepBases makes the table a shard's, which keeps a base beside each row. The first
// bases are the rows as they are.
func (t *Table) KeepBases() {
	t.Settle()
	t.HasBases = true
	for i := range t.Len() {
		copy(t.newBase(i), t.Row(i))
	}
}

// Base returns a row without the changes that the shard has yet to send. That of a new feature is zero.
func (t *Table) Base(i int) []float64 { return t.baseAt(t.place(i)) }

func (t *Table) baseAt(place int) []float64 {
	width := t.stride - rowHeader
	return t.bases.pages[place>>pageShift][(place&(pageRows-1))*width:][:width]
}

// newBase makes room for the base at the place after the last.
func (t *Table) newBase(place int) []float64 {
	if b := &t.bases; place>>pageShift == len(b.pages) {
		b.pages = append(b.pages, make([]float64, pageRows*(t.stride-rowHeader)))
	}
	return t.baseAt(place)
}

// Touch notes that a shard learns from these terms. [Table.Edit] does the same for its row.
func (t *Table) Touch(terms []Term) {
	for n := range terms {
		t.bases.touch(terms[n].Index)
	}
}

func (b *bases) touch(i int) {
	if i>>6 >= len(b.touched) {
		b.touched = append(b.touched, make([]uint64, i>>6+1-len(b.touched))...)
	}
	b.touched[i>>6] |= 1 << (i & 63)
}

// Touched reports whether a feature may have learned something since the last TakeTouched.
func (t *Table) Touched(i int) bool {
	return i>>6 < len(t.bases.touched) && t.bases.touched[i>>6]>>(i&63)&1 != 0
}

// TakeTouched returns the features that have been touched since the last call, in order.
func (t *Table) TakeTouched() []int {
	count := 0
	for _, word := range t.bases.touched {
		count += bits.OnesCount64(word)
	}
	rows := make([]int, 0, count)
	for w, word := range t.bases.touched {
		for ; word != 0; word &= word - 1 {
			rows = append(rows, 64*w+bits.TrailingZeros64(word))
		}
	}
	clear(t.bases.touched)
	return rows
}

// renumberTouched follows an eviction.
func (t *Table) renumberTouched(kept *subset) {
	for _, i := range t.TakeTouched() {
		if kept.has(i) {
			t.bases.touch(kept.rank(i))
		}
	}
}
