package table

// bases holds, for each row of a shard, that row without the changes that the shard has yet to send.
type bases struct {
	pages   [][]float64 // laid out as the rows are, without headers
	touched Set         // the features whose rows may have learned what their bases have not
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
		t.bases.touched.Add(terms[n].Index)
	}
}

// Touched reports whether a feature may have learned something since the last TakeTouched.
func (t *Table) Touched(i int) bool { return t.bases.touched.Has(i) }

// TakeTouched returns the features that have been touched since the last call.
func (t *Table) TakeTouched() *Set {
	touched := t.bases.touched
	t.bases.touched = Set{}
	return &touched
}

// renumberTouched follows an eviction.
func (t *Table) renumberTouched(kept *subset) {
	for i := range t.TakeTouched().All {
		if kept.has(i) {
			t.bases.touched.Add(kept.rank(i))
		}
	}
}
