// Package forest grows decision trees on top of a linear model, from one event at a time.
// docs/internals/trees.md describes the method.
//
//	forest.go               one event's step on its leaves
//	blend.go                how much of the trees' correction is served
//	change.go               when to start again
//	bounds.go               how far the linear model may extrapolate
//	window.go               the recent events, from which trees grow
//	columns.go, column.go   the features that splits may read, and their bins
//	visit.go                one unit of growth: the visit to one tree
//	sample.go               the gradients that it learns from
//	draft.go                pruning that tree
//	grow.go, split.go       splitting its leaves
//	tuning.go               the constants that decide accuracy
//	state.go                checkpoints
//	inherit.go              going on from a published model, and with other classes
package forest

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/trees"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

const (
	// leastWeight is the relative weight below which an event teaches the trees nothing.
	leastWeight = 1e-9
	// maxMove is the most that one event moves a score that has no unit.
	maxMove = 4
	// leastPull is the slope plus curvature below which one of many classes takes no step.
	leastPull = 1e-3
)

// A leaf is one output's coordinate for the events that reach a place in a tree.
type leaf struct {
	weight, stepsize float64
	stale            float64 // the weight when the horizon began, or 0 if its tree is newer
}

type tree struct {
	shape   *trees.Shape
	leaves  []leaf  // per leaf and output
	rows    []uint8 // the leaf of each event in the window
	visited uint64  // the forest's age at the last visit
	renewed bool    // it has had this shape since the horizon began
}

// mix turns a linear score into the score that the trees add to: centre + share × (score − centre).
// Where trees do better alone, a small share spares them from cancelling the linear model.
type mix struct{ centre, share float64 }

// correction is what the mix adds to a linear score.
func (m mix) correction(score float64) float64 { return float64((m.share - 1) * (score - m.centre)) }

// Forest learns a correction to a linear model's scores. That model learns as it would alone.
type Forest struct {
	table      *table.Table
	linear     method.Base
	loss       loss.Loss
	outputs    int
	regression bool
	logLink    bool

	age      uint64 // events learned since the start, or since a change made it start again
	mix      mix
	staleMix mix
	trees    []*tree
	retired  []*tree // replaced within this horizon, and so still part of the stale model
	errors   errorScale
	blend    blend
	change   changeDetector
	columns  columns
	window   window
	schedule schedule

	shapes []*trees.Shape // of the trees, then of the retired ones

	// Scratch for one event.
	reached                      [trees.MaxTrees]uint8 // its leaf in each of the shapes
	fresh, stale, variance, base []float64             // per output
	slopes, curvatures           []float64
	fenced                       fenced
	grower                       grower
}

// New returns a forest without trees. The seed fixes its random choices.
func New(s method.Setup, linear method.Base, seed uint64) *Forest {
	f := &Forest{table: s.Table, linear: linear, loss: s.Loss, outputs: s.Outputs, regression: !loss.IsClassifier(s.Loss), logLink: loss.HasLogLink(s.Loss), staleMix: mix{share: 1}}
	f.schedule.random, f.columns.byName = random(seed), map[string]int{}
	for _, scratch := range []*[]float64{&f.fresh, &f.stale, &f.variance, &f.base, &f.slopes, &f.curvatures, &f.fenced.limited, &f.fenced.bounded, &f.fenced.stale} {
		*scratch = make([]float64, s.Outputs)
	}
	f.start()
	return f
}

// start forgets all that was learned, but for the stale model and the blend's record: where
// changes keep coming, new trees must not be trusted as if it were the first time.
func (f *Forest) start() {
	for _, t := range f.trees {
		f.retire(t)
	}
	f.trees = nil
	f.listShapes()
	f.forget(f.window.len())
	f.age, f.mix, f.errors = 0, mix{share: firstShare}, errorScale{}
	f.schedule = schedule{due: firstVisit, random: f.schedule.random}
	f.change = changeDetector{}
	f.blend.amount, f.blend.paused = 0, true
	f.columns.start()
}

func (f *Forest) retire(t *tree) {
	if t.renewed {
		f.retired = append(f.retired, &tree{shape: t.shape, leaves: t.leaves})
	}
}

func (f *Forest) listShapes() {
	f.shapes = f.shapes[:0]
	for _, list := range [][]*tree{f.trees, f.retired} {
		for _, t := range list {
			f.shapes = append(f.shapes, t.shape)
		}
	}
}

// Renew is told that a horizon of that many events begins.
func (f *Forest) Renew(horizon uint64) {
	for _, t := range f.trees {
		t.renewed = true
		for i := range t.leaves {
			t.leaves[i].stale = t.leaves[i].weight
		}
	}
	for i := range f.columns.all {
		fence := &f.columns.all[i].fence
		fence.stale = fence.bounds()
	}
	f.retired, f.staleMix = nil, f.mix
	f.listShapes()
	f.blend.stale, f.blend.horizon, f.blend.paused = f.blend.amount, float64(horizon), false
}

// Renumbered is told that the table's rows have new indexes.
func (f *Forest) Renumbered() { f.columns.locate(f.table) }

// Learn is the linear model's Learn, and then one step of the trees. The example's scores,
// its served loss and the loss that is returned are those of both together.
func (f *Forest) Learn(e *method.Example) float64 {
	f.columns.read(f.table, e.Terms, f.age)
	f.scoreFenced(e.Terms)
	f.linear.Learn(e)
	lesson := f.linear.Lesson(e)
	if held := f.fenced.outside && f.applyFences(e); lesson.Stray && !held {
		lesson.Weight = 0
	}

	f.sumLeaves()
	amount := f.blend.amount
	changed := f.judge(e, lesson)
	e.Stale[0][f.table.Stale.Serving] += float64(f.blend.stale * f.stale[0])
	copy(f.base, e.Scores)
	for k, linear := range f.base {
		e.Scores[k] = loss.TameScore(linear + float64(amount*(f.mix.correction(linear)+f.fresh[k])))
	}
	switch {
	case changed:
		f.blend.changed = true
		f.start()
	case lesson.Weight >= leastWeight:
		f.age++
		f.remember(lesson)
		f.step(lesson.Weight)
		f.limitWindow()
		if f.age >= f.schedule.due {
			f.visit()
		}
	}
	return f.loss.Value(loss.Margin(f.loss, e.Scores, e.Label))
}

// sumLeaves walks the trees, and adds up the weights and stepsizes of the event's leaves.
func (f *Forest) sumLeaves() {
	trees.Walk(f.shapes, &f.columns.values, f.reached[:])
	for k := range f.outputs {
		var sum leaf
		for i, t := range f.trees {
			l := &t.leaves[int(f.reached[i])*f.outputs+k]
			sum.weight, sum.stepsize, sum.stale = sum.weight+l.weight, sum.stepsize+l.stepsize, sum.stale+l.stale
		}
		for i, t := range f.retired {
			sum.stale += t.leaves[int(f.reached[len(f.trees)+i])*f.outputs+k].stale
		}
		f.fresh[k], f.variance[k], f.stale[k] = sum.weight, sum.stepsize, sum.stale
	}
}

// derivatives are the loss's. With a log link they are divided by the mean label, which
// gives them the mean curvature of 1 that every other regression has.
func (f *Forest) derivatives(slopes, curvatures, scores, labels []float64) {
	f.loss.Derivatives(slopes, curvatures, scores, labels)
	if !f.logLink {
		return
	}
	for i := range labels {
		unit := max(f.errors.labels, curvatures[i]/wildMean, leastError)
		slopes[i], curvatures[i] = slopes[i]/unit, curvatures[i]/unit
	}
}

// step is one mirror step on the leaves of the window's newest event, with the loss replaced by its parabola there.
func (f *Forest) step(weight float64) {
	row := f.window.len() - 1
	scores, labels := f.window.scores[row*f.outputs:], f.window.labels[row:]
	f.derivatives(f.slopes, f.curvatures, scores, labels)
	if f.regression {
		err := scores[0] - labels[0]
		if f.logLink {
			err = f.slopes[0]
		}
		f.errors.add(err, f.slopes[0], f.age)
		gain, limit := f.errors.pull()
		f.slopes[0] = num.Clamp(f.slopes[0]*gain, limit)
	}
	for k, variance := range f.variance {
		slope, curvature := float64(f.slopes[k]*weight), float64(f.curvatures[k]*weight)
		if f.outputs > 1 && math.Abs(slope)+curvature < leastPull {
			continue
		}
		size := -slope / math.FMA(curvature, variance, 1)
		if !f.regression || f.logLink {
			size = num.Clamp(size, maxMove/variance)
		}
		curvature *= curvatureRate
		rate := curvature / math.FMA(curvature, variance, 1)
		for i, t := range f.trees {
			l := &t.leaves[int(f.reached[i])*f.outputs+k]
			l.weight += float64(l.stepsize * size)
			l.stepsize -= float64(l.stepsize * l.stepsize * rate)
		}
	}
}

// Snapshot returns the served trees, and changes the linear model's bias to go with them.
func (f *Forest) Snapshot(bias []float64) *trees.Forest {
	amount, own := f.blend.amount, slices.Clone(bias)
	for k := range bias {
		bias[k] += float64(amount * f.mix.correction(bias[k]))
	}
	served := f.trees
	if amount == 0 {
		served = nil
	}
	shapes, leaves := slices.Clone(f.shapes[:len(served)]), make([][]float64, len(served))
	for i, t := range served {
		leaves[i] = make([]float64, len(t.leaves))
		for j := range t.leaves {
			leaves[i][j] = amount * t.leaves[j].weight
		}
	}
	names, bounds := f.columns.listed(shapes)
	forest := trees.NewForest(math.FMA(amount, f.mix.share-1, 1), names, shapes, leaves)
	if forest.Bounds = bounds; f.regression || forest.LinearShare == 0 {
		forest.LinearBias = own
	}
	return forest
}
