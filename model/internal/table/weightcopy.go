package table

import "slices"

// Weigher writes the served weights of consecutive rows, one per output and row, into
// dst. Row i starts at rows[i*stride].
type Weigher func(dst, rows []float64, stride int)

// WeightCopy is a copy-on-write snapshot of the served weights. It is copied in turns, and
// a row that is about to change is copied out of turn.
type WeightCopy struct {
	Names   []byte    // of the features, back to back
	Ends    []uint32  // where each name ends
	Weights []float64 // per feature and output

	table   *Table
	outputs int
	weigh   Weigher
	copied  []bool // by row, out of turn
	cursor  int    // the rows before it are copied
}

// CopyWeights starts a copy of the served weights, after finishing the one before. weigh must not
// depend on later learning. The listed rows are copied at once.
func (t *Table) CopyWeights(outputs int, weigh Weigher, now []int) *WeightCopy {
	t.FinishCopy()
	d := &WeightCopy{
		table: t, outputs: outputs, weigh: weigh, copied: make([]bool, t.Len()),
		Names: slices.Clip(t.names), Ends: t.ends(), Weights: make([]float64, t.Len()*outputs),
	}
	for _, i := range now {
		d.preserve(i)
	}
	t.weightCopy = d
	return d
}

// preserve copies a row, unless it is copied or newer than the copy.
func (d *WeightCopy) preserve(i int) {
	if i >= d.cursor && i < len(d.copied) && !d.copied[i] {
		d.copyRows(i, i+1)
		d.copied[i] = true
	}
}

// Advance copies that many more rows. After the last, the table forgets the copy.
func (d *WeightCopy) Advance(rows int) (done bool) {
	for end := min(d.cursor+rows, len(d.copied)); d.cursor < end; {
		from, to := d.cursor, min(end, (d.cursor/pageRows+1)*pageRows)
		d.cursor = to
		if n := slices.Index(d.copied[from:to], true); n >= 0 {
			to, d.cursor = from+n, from+n+1
		}
		d.copyRows(from, to)
	}
	if d.cursor == len(d.copied) && d.table.weightCopy == d {
		d.table.weightCopy = nil
	}
	return d.cursor == len(d.copied)
}

// copyRows takes rows of one page.
func (d *WeightCopy) copyRows(from, to int) {
	t := d.table
	d.weigh(d.Weights[from*d.outputs:to*d.outputs], t.pages[from/pageRows][from%pageRows*t.stride+rowHeader:], t.stride)
}

// FinishCopy copies what is left at once. It must come before rows move.
func (t *Table) FinishCopy() {
	if t.weightCopy != nil {
		t.weightCopy.Advance(len(t.weightCopy.copied))
	}
}
