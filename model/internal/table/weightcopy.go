package table

import (
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// Weigher writes the served weights of consecutive rows, one per output and row, into
// dst. Row i starts at rows[i*stride].
type Weigher func(dst, rows []float64, stride int)

// WeightCopy is a copy-on-write snapshot of the served weights. It is copied in turns, and
// a row that is about to change is copied out of turn.
type WeightCopy struct {
	Names   []byte    // of the features, back to back
	Ends    []uint32  // where each name ends; nil while it waits for a rebuild
	Weights []float64 // per feature and output

	table   *Table
	outputs int
	weigh   Weigher
	rows    int
	copied  Set // out of turn
	cursor  int // the rows before it are copied
}

// CopyWeights starts a copy of the served weights, after finishing the one before. weigh must not
// depend on later learning. The listed rows are copied at once.
func (t *Table) CopyWeights(outputs int, weigh Weigher, now []int) *WeightCopy {
	t.FinishCopy()
	d := &WeightCopy{table: t, outputs: outputs, weigh: weigh, rows: t.Len(), copied: newSet(t.Len()), Weights: num.Uncleared[float64](t.Len() * outputs)}
	if t.rebuild == nil {
		d.takeNames()
	}
	for _, i := range now {
		d.preserve(i)
	}
	t.weightCopy = d
	return d
}

// takeNames is called when no rebuild is under way.
func (d *WeightCopy) takeNames() {
	if t := d.table; d.Ends == nil {
		d.Names, d.Ends = slices.Clip(t.names[:t.bounds[d.rows]]), slices.Clip(t.bounds[1:1+d.rows])
	}
}

// preserve copies a row, unless it is copied or newer than the copy.
func (d *WeightCopy) preserve(i int) {
	place := d.table.place(i)
	if r := d.table.rebuild; r != nil && r.oldCopy == d {
		i = place
	}
	if i >= d.cursor && i < d.rows && !d.copied.Has(i) {
		d.copyRows(i, i+1, place)
		d.copied.Add(i)
	}
}

// Advance copies that many more rows, or does as much for the rebuild that it waits for.
// After the last, the table forgets the copy.
func (d *WeightCopy) Advance(rows int) (done bool) {
	if d.Ends == nil {
		d.table.advance(rows/4 + 1) // moving a row takes longer than copying its weight
		return false
	}
	for end := min(d.cursor+rows, d.rows); d.cursor < end; {
		from, to := d.cursor, min(end, (d.cursor/pageRows+1)*pageRows)
		gap := d.copied.first(from, to)
		d.copyRows(from, gap, from)
		d.cursor = min(gap+1, to)
	}
	if d.cursor == d.rows && d.table.weightCopy == d {
		d.table.weightCopy = nil
	}
	return d.cursor == d.rows
}

// copyRows takes rows of one page, of which the first lies at that place.
func (d *WeightCopy) copyRows(from, to, place int) {
	t := d.table
	d.weigh(d.Weights[from*d.outputs:to*d.outputs], t.pages[place/pageRows][place%pageRows*t.stride+rowHeader:], t.stride)
}

// FinishCopy copies what is left at once. Rows may move.
func (t *Table) FinishCopy() {
	if d := t.weightCopy; d != nil {
		if d.Ends == nil {
			t.Settle()
		}
		d.Advance(d.rows)
	}
}
