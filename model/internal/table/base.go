package table

// KeepBases makes the table a shard's, which keeps a base beside each row. The first
// bases are the rows as they are.
func (t *Table) KeepBases() {
	t.HasBases = true
	for i := range t.Len() {
		copy(t.Base(i), t.Row(i))
	}
}

// Base returns a row without the changes that the shard has yet to send. That of a new feature is zero.
func (t *Table) Base(i int) []float64 {
	width := t.stride - rowHeader
	if len(t.bases) <= i*width {
		t.bases = append(t.bases, make([]float64, t.Len()*width-len(t.bases))...)
	}
	return t.bases[i*width:][:width]
}

// renumberBases follows an eviction.
func (t *Table) renumberBases(kept *subset) {
	width, n := t.stride-rowHeader, 0
	for i := range len(t.bases) / width {
		if kept.has(i) {
			copy(t.Base(n), t.Base(i))
			n++
		}
	}
	t.bases = t.bases[:n*width]
}
