package forest

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/trees"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

const (
	// Trees from a published model are not visited until the window has refillEvents, or as many as they had.
	refillEvents = maxRows / 4
	// leafEvidence is the precision that such a leaf has from each event that reached it.
	leafEvidence = 1
	// inheritedBlend is the curvature, in nats, of the belief that the published amount is right.
	inheritedBlend = 400
)

// Reclass takes over a forest of other classes. A new class gets the mean of the others' leaves.
func (f *Forest) Reclass(old *Forest, classes method.ClassMap) {
	f.age, f.mix, f.staleMix, f.blend, f.change, f.columns, f.schedule = old.age, old.mix, old.mix, old.blend, old.change, old.columns, old.schedule
	f.trees, f.window = old.trees, old.window
	column := make([]float64, f.outputs)
	for _, t := range f.trees {
		var leaves []leaf
		for was := range slices.Chunk(t.leaves, old.outputs) {
			classes.Apply(column, func(class int) float64 { return was[class].weight }, 0)
			for k, from := range classes {
				l := leaf{weight: column[k], stepsize: f.firstStepsize()}
				if from >= 0 {
					l = was[from]
				}
				leaves = append(leaves, l)
			}
		}
		t.leaves = leaves
	}
	w := &f.window
	for row, label := range w.labels {
		w.labels[row] = float64(slices.Index(classes, int(label)))
	}
	for _, scores := range []*[]float64{&w.scores, &w.bases} {
		var mapped []float64
		for was := range slices.Chunk(*scores, old.outputs) {
			classes.Apply(column, func(class int) float64 { return was[class] }, method.NewClassGap)
			mapped = append(mapped, column...)
		}
		*scores = mapped
	}
	f.forget(max(0, w.len()-maxScores/f.outputs))
	f.listShapes()
}

// Inherit gives an empty forest the trees of a published model of that many events, and changes that
// model's bias to the linear model's own. It is the inverse of Snapshot.
func (f *Forest) Inherit(served *trees.Forest, bias []float64, events uint64) {
	if len(served.Shapes) == 0 {
		events = 0
	}
	f.columns.inherit(served, events)
	if events == 0 {
		return
	}
	amount := min(max(1, math.Abs(served.LinearShare-1)), maxBlend)
	f.mix.share = min(max(1+(served.LinearShare-1)/amount, 0), 2)
	for k, own := range bias {
		switch {
		case len(served.LinearBias) == len(bias):
			bias[k] = served.LinearBias[k]
		case !f.regression && served.LinearShare != 0:
			bias[k] = own / served.LinearShare
		}
		if f.regression && served.LinearShare != 1 {
			f.mix.centre = num.Clamp(bias[k]+(own-bias[k])/(1-served.LinearShare), maxScore)
		}
	}
	if f.logLink {
		f.errors.labels = min(f.loss.Link(f.mix.centre), maxScore)
	}
	f.age, f.schedule.due = events, events+min(events, refillEvents)
	f.blend.amount, f.blend.unevenness = amount, 1
	for i := range f.blend.regret {
		// The least of these plus the blend's own prior is at the amount.
		x := float64(i) * probeGap
		f.blend.regret[i] = float64(inheritedBlend*((x-amount)*(x-amount)-(1-amount)*(1-amount))/2) - float64(blendPrior*(amount-firstBlend)*(x-1))
	}

	for i, shape := range served.Shapes {
		t := &tree{shape: shape, visited: events}
		for j, value := range served.Leaves[i] {
			reached := float64(events) * shape.Shares[j/f.outputs] / float64(max(f.outputs/2, 1))
			t.leaves = append(t.leaves, leaf{weight: num.Clamp(value/amount, maxScore), stepsize: 1 / math.FMA(leafEvidence, reached, 1/f.firstStepsize())})
		}
		f.trees = append(f.trees, t)
	}
	f.listShapes()
}

// inherit gives the features that the trees read or bound the columns that they had.
func (cs *columns) inherit(served *trees.Forest, age uint64) {
	for place, name := range served.Features {
		if name == "" {
			continue
		}
		c := column{name: name, cuts: indicatorCuts, since: age, credit: 1, fence: noFence}
		if len(served.Bounds) > 0 && served.Bounds[place] != trees.Unbounded {
			c.values, c.cuts, c.fence.limits = []float64{}, nil, served.Bounds[place]
			cs.measurements++
		}
		cs.all[place], cs.byName[name] = c, place
	}
}

// CanInherit reports whether a published model has no more trees than a forest grows.
func CanInherit(served *trees.Forest) bool { return len(served.Shapes) <= maxTrees }
