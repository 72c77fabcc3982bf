package forest

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/trees"
	"github.com/mirrorstream/mirrorstream/model/internal/importance"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// maxScore is far above any score or weight that learning reaches, and keeps their sums finite.
const maxScore = 1e20 * loss.MaxLabel

// State passes the forest through the codec. The window's bins and leaves follow from the rest, and are left out.
func (f *Forest) State(c *num.Codec) {
	if !c.Reading {
		c.Data = slices.Grow(c.Data, f.stateSize())
	}
	s, b, e := &f.schedule, &f.blend, &f.errors
	for _, count := range []*uint64{&f.age, &s.due, &s.visits, (*uint64)(&s.random)} {
		c.Uint(count)
	}
	if f.age > method.MaxEvents {
		c.Fail("%d events are more than can be numbered", f.age)
	}
	for _, m := range []*mix{&f.mix, &f.staleMix} {
		c.Within(&m.centre, -maxScore, maxScore)
		c.Within(&m.share, 0, 2)
	}
	for _, size := range []*float64{&s.importance, &e.labels, &e.errors, &e.slopes, &e.deviation, &b.horizon, &b.unevenness, &f.change.evidence} {
		c.Within(size, 0, maxScore)
	}
	if e.deviation > 0 && min(e.errors, e.slopes, e.deviation) < leastError {
		c.Fail("the trees' errors have no size")
	}
	c.Within(&b.amount, 0, maxBlend)
	c.Within(&b.stale, 0, maxBlend)
	c.AllWithin(b.regret[:], -maxScore, maxScore)
	c.Within(&b.recent, -maxScore, maxScore)
	c.Within(&b.covariance, -maxScore, maxScore)
	c.Bool(&b.changed)
	c.Bool(&b.paused)
	c.Bool(&f.change.proven)
	c.AllWithin(f.change.losses[:], 0, math.MaxFloat64)
	f.windowState(c)
	f.columns.state(c, f.window.len(), f.age)
	f.treesState(c, &f.trees)
	f.treesState(c, &f.retired)
}

// stateSize is at least the number of bytes that State writes.
func (f *Forest) stateSize() int {
	size := 1<<10 + 16*f.window.len()*(1+f.outputs)
	for i := range f.columns.all {
		c := &f.columns.all[i]
		size += 120 + len(c.name) + 8*(len(c.values)+len(c.cuts)) + len(c.bins)/8
	}
	for _, s := range f.shapes {
		size += 32 + s.Leaves()*(32+24*f.outputs)
	}
	return size
}

func (f *Forest) windowState(c *num.Codec) {
	w, rows := &f.window, f.window.len()
	c.Int(&rows, min(maxRows, maxScores/f.outputs+1, int(min(f.age, maxRows))))
	w.labels, w.weights = extend(w.labels, rows), extend(w.weights, rows)
	w.scores, w.bases = extend(w.scores, rows*f.outputs), extend(w.bases, rows*f.outputs)
	switch {
	case f.regression:
		c.AllWithin(w.labels, -maxScore, maxScore)
	case f.outputs > 1:
		c.AllWithin(w.labels, 0, float64(f.outputs-1))
	default:
		c.AllWithin(w.labels, -1, 1)
	}
	c.AllWithin(w.weights, leastWeight, 2*importance.MaxMemory)
	c.AllWithin(w.scores, -maxScore, maxScore)
	c.AllWithin(w.bases, -maxScore, maxScore)
}

func (cs *columns) state(c *num.Codec, rows int, age uint64) {
	c.Bool(&cs.crowded)
	for i := range cs.all {
		own := &cs.all[i]
		if c.String(&own.name); own.name == "" {
			continue
		}
		own.state(c, rows)
		if !c.Reading {
			continue
		}
		if _, twice := cs.byName[own.name]; twice || own.since > age || own.cutAt > age {
			c.Fail("the trees' feature %.40q is listed twice, or is newer than they are", own.name)
		}
		if cs.byName[own.name] = i; own.values != nil {
			cs.measurements++
		}
	}
}

func (col *column) state(c *num.Codec, rows int) {
	c.Uint(&col.since)
	c.Within(&col.credit, 0, maxCredit)
	c.Bool(&col.leaving)
	measurement := col.values != nil
	if c.Bool(&measurement); !measurement {
		if col.indicatorState(c, rows); c.Reading {
			col.cuts, col.fence, col.present = indicatorCuts, noFence, nonzero(col.bins)
		}
		return
	}
	for _, b := range []*trees.Bounds{&col.fence.limits, &col.fence.stale} {
		if c.AllWithin(b[:], math.Inf(-1), math.Inf(1)); !b.Sound() {
			c.Fail("the trees' feature %.40q has bounds that hold no value", col.name)
		}
	}
	c.Within(&col.fence.trust, -2*trustMemory*maxTrust, 2*trustMemory*maxTrust)
	c.Uint(&col.cutAt)
	cuts, values := len(col.cuts), len(col.values)
	for values > 0 && col.values[values-1] == 0 { // binning adds zeros, at times that a restored forest does not share
		values--
	}
	c.Int(&cuts, fineBins-1)
	if c.Int(&values, rows); c.Reading {
		col.cuts, col.values = make([]float64, cuts), make([]float64, values)
	}
	c.Floats(col.cuts)
	if c.AllWithin(col.values[:values], -math.MaxFloat64, math.MaxFloat64); c.Reading {
		col.present = nonzero(col.values)
	}
	if !slices.IsSorted(col.cuts) {
		c.Fail("the cuts of the trees' feature %.40q are out of order", col.name)
	}
}

// indicatorState passes one bit per event.
func (col *column) indicatorState(c *num.Codec, rows int) {
	bits := make([]int32, (rows+31)/32)
	for from := 0; from < len(col.bins); from += 32 {
		var word int32
		for i, bin := range col.bins[from:min(from+32, len(col.bins))] {
			word |= int32(bin>>groupShift) << (i & 31)
		}
		bits[from/32] = word
	}
	if num.Ints(c, bits); c.Reading {
		col.bins = make([]uint8, rows)
		for i := range col.bins {
			col.bins[i] = uint8(bits[i/32]>>(i%32)&1) << groupShift
		}
	}
}

func (f *Forest) treesState(c *num.Codec, list *[]*tree) {
	count := len(*list)
	c.Int(&count, len(f.reached)/2)
	for i := 0; i < count && c.Err == nil; i++ {
		if c.Reading {
			*list = append(*list, &tree{})
		}
		t := (*list)[i]
		if t.shapeState(c); c.Err != nil {
			return
		}
		c.Uint(&t.visited)
		c.Bool(&t.renewed)
		if t.visited > f.age {
			c.Fail("tree %d is newer than the forest", i)
			return
		}
		t.leaves = extend(t.leaves, t.shape.Leaves()*f.outputs)
		for j := range t.leaves {
			l := &t.leaves[j]
			c.Within(&l.weight, -maxScore, maxScore)
			c.Within(&l.stepsize, math.SmallestNonzeroFloat64, 1)
			c.Within(&l.stale, -maxScore, maxScore)
		}
	}
}

func (t *tree) shapeState(c *num.Codec) {
	var o trees.Outline
	if !c.Reading {
		o = t.shape.Outline()
	}
	splits := len(o.Thresholds)
	c.Int(&splits, trees.MaxLeaves-1)
	o.Nodes, o.Thresholds, o.Shares = extend(o.Nodes, 2*splits+1), extend(o.Thresholds, splits), extend(o.Shares, splits+1)
	num.Ints(c, o.Nodes)
	c.Floats(o.Thresholds)
	if c.AllWithin(o.Shares, 0, 1); c.Reading && c.Err == nil {
		t.shape, c.Err = o.Shape()
	}
}

// Restored checks a forest that was read, once the table is there too, and rebuilds what State left out.
func (f *Forest) Restored() error {
	cs, rows := &f.columns, f.window.len()
	cs.locate(f.table)
	f.listShapes()
	shapes := f.shapes[:len(f.trees)]
	for i, read := range readBy(shapes) {
		if read && cs.all[i].name == "" {
			return method.Unsound("a split on the feature", nil)
		}
	}
	for i := range cs.all {
		if cs.all[i].usable() {
			cs.all[i].fill(rows)
		}
	}
	for row := range rows {
		var x trees.Values
		for _, place := range cs.byName {
			x[place] = cs.all[place].valueAt(row)
		}
		trees.Walk(shapes, &x, f.reached[:])
		for i, t := range f.trees {
			t.rows = append(t.rows, f.reached[i])
		}
	}
	return nil
}
