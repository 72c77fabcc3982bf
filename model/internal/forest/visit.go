package forest

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/trees"
)

const (
	firstVisit = 32
	// maxWeights bounds the leaves that one tree grows, times the outputs.
	maxWeights = 1 << 12
	// chunkScores is how many scores are turned into slopes at once.
	chunkScores = 1024
)

// schedule says which tree is visited when.
type schedule struct {
	due    uint64 // the forest's age at the next visit
	visits uint64
	// importance is the sum over an event's scores, on average at the last visit. See [Forest.sample].
	importance float64
	random     random
}

// random is the SplitMix64 generator.
type random uint64

func (r *random) next() uint64 {
	*r += 0x9e3779b97f4a7c15
	x := uint64(*r)
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// below returns a number from 0 to n-1.
func (r *random) below(n int) int { return int(r.next() >> 32 * uint64(n) >> 32) }

// grower is the working memory of a visit. Nothing in it lasts until the next.
type grower struct {
	slopes, curvatures []float64
	points             []point
	draft              draft
	search             search
	unit               float64 // of slopes and bases in the points, and of the weights that follow from them
	ridge              float64 // added to a leaf's curvature
	noise              float64 // the variance of a slope per unit of curvature
}

// visit is one unit of growth. It prunes one tree and splits its leaves, or starts a new one.
// Its work is bounded by the window's size, and is spread over the stream by the time between visits.
func (f *Forest) visit() {
	s, rows := &f.schedule, f.window.len()
	age := float64(f.age)
	s.due = f.age + uint64(min(max(age/float64(visitsPerAge)*(1+age/slowAge), youngGap*math.Sqrt(age), 1), float64(maxGap)))
	f.columns.review(f.table, f.shapes[:len(f.trees)], f.age, rows)
	f.columns.prepare(f.age, rows)
	if !f.sample() {
		return
	}
	s.visits++

	most := max(min(maxLeaves+int(classLeaves*math.Sqrt(float64(f.outputs-1))), trees.MaxLeaves, maxWeights/f.outputs), 2)
	if len(f.trees) == 0 || len(f.trees) < maxTrees && math.Mod(float64(s.visits), newTreeVisits) < 1 {
		if t := f.regrow(f.newTree(), 1, most); t.shape.Len > 1 { // without a split, it would only add noise to the bias
			f.trees = append(f.trees, t)
		}
	} else {
		place := f.stalest()
		keep := f.trees[place].shape.Leaves()
		if len(f.trees) == maxTrees && s.random.below(replaceVisits) == 0 {
			keep = 1
		} else if keep >= most {
			keep = int(float64(most) * keptShare)
		}
		f.retire(f.trees[place])
		f.trees[place] = f.regrow(f.trees[place], keep, most)
	}
	f.listShapes()
}

// newTree returns one of a single leaf.
func (f *Forest) newTree() *tree {
	t := &tree{shape: &trees.Shape{Len: 1}, rows: make([]uint8, f.window.len()), visited: f.age}
	t.shape.Nodes[0], t.leaves = trees.NewLeaf(0, 0), slices.Repeat([]leaf{{stepsize: f.firstStepsize()}}, f.outputs)
	return t
}

// regrow returns a tree's successor, which keeps that many of its leaves and grows up to the most.
func (f *Forest) regrow(t *tree, keep, most int) *tree {
	f.grower.draft.load(t, f.outputs)
	shareChange := f.refit(t)
	f.grower.draft.prune(keep, &f.columns)
	f.grow(t, shareChange, most)
	return f.commit(t, shareChange)
}

// stalest returns the place of the tree whose last visit is longest ago.
func (f *Forest) stalest() (place int) {
	for i, t := range f.trees {
		if t.visited < f.trees[place].visited {
			place = i
		}
	}
	return place
}

func (f *Forest) firstStepsize() float64 {
	if f.regression {
		return amountStepsize
	}
	return classStepsize
}

// refit shrinks the draft's weights, which were learned from fewer events than there are now, and moves them
// and the linear share part of the way to their best fit to the points. It returns the change in that share.
func (f *Forest) refit(t *tree) float64 {
	g := &f.grower
	type sums struct{ pull, curvature, base float64 }
	each := make([]sums, len(t.leaves))
	var pull, curvature float64 // of the share
	for _, p := range g.points {
		s, base := &each[int(t.rows[p.row])*f.outputs+int(p.output)], float64(float64(p.curvature)*float64(p.base))
		s.pull, s.curvature, s.base = s.pull+float64(p.pull), s.curvature+float64(p.curvature), s.base+base
		pull, curvature = pull+float64(float64(p.pull)*float64(p.base)), curvature+float64(base*float64(p.base))
	}
	// The leaves take up what the linear score has in common within each, so only the rest decides the share.
	for _, s := range each {
		mean := s.base / (s.curvature + g.ridge)
		pull, curvature = pull-float64(mean*s.pull), curvature-float64(mean*s.base)
	}
	share := min(max(f.mix.share+shareRate*pull/(max(curvature, 0)+float64(10*g.noise)), 0), 1.2)
	change := share - f.mix.share
	f.mix.share = share

	left := 1 - decay*float64(f.age-t.visited)/float64(f.age)
	for i, s := range each {
		move := (float64(refitRate*s.pull) - float64(change*s.base)) / (s.curvature + g.ridge)
		l := &g.draft.leaves[i]
		l.weight, l.curvature = float64(l.weight*left)+float64(move*g.unit), s.curvature
	}
	return change
}

// commit returns the draft as a tree, and brings the window up to date with it.
func (f *Forest) commit(old *tree, shareChange float64) *tree {
	d, w, outputs := &f.grower.draft, &f.window, f.outputs
	t, leafOf := d.finish()
	t.rows, t.visited = old.rows, f.age

	// Each event goes on from the node that its old leaf has become, a level at a time.
	type turn struct {
		bins      []uint8
		bin, left uint16
	}
	var turns [maxDraftNodes]turn
	for i, n := range d.nodes {
		if turns[i] = (turn{t.rows, math.MaxUint8, uint16(i)}); n.left >= d.loaded {
			turns[i] = turn{f.columns.all[n.column].bins, uint16(n.bin), uint16(n.left)}
		}
	}
	var counts [trees.MaxLeaves]int
	var places [chunkScores]uint16
	for from := 0; from < len(t.rows); from += len(places) {
		rows := t.rows[from:min(from+len(places), len(t.rows))]
		for i, leaf := range rows {
			places[i] = uint16(d.nodeOf[leaf%trees.MaxLeaves])
		}
		for range d.levels {
			for i, place := range places[:len(rows)] {
				turn := &turns[place%maxDraftNodes]
				places[i] = turn.left + (turn.bin-uint16(turn.bins[from+i]))>>15
			}
		}
		for i, was := range rows {
			now, at := leafOf[places[i]], (from+i)*outputs
			for k := range outputs {
				change := t.leaves[int(now)*outputs+k].weight - old.leaves[int(was)*outputs+k].weight
				w.scores[at+k] += change + float64(shareChange*w.bases[at+k])
			}
			rows[i] = now
			counts[now%trees.MaxLeaves]++
		}
	}
	for _, count := range counts[:t.shape.Leaves()] {
		t.shape.Shares = append(t.shape.Shares, float64(count)/float64(len(t.rows)))
	}
	return t
}
