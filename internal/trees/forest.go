package trees

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// MaxTrees bounds a forest.
const MaxTrees = 1024

// Forest is the trees of a model. It does not change once it is made.
type Forest struct {
	// LinearShare multiplies the weights of the linear model that the trees add to.
	LinearShare float64
	// LinearBias is that model's own bias, where it does not follow from the served one. Scoring does not need it.
	LinearBias []float64
	// Features names what a node's Feature refers to. Places that no split reads may be empty.
	Features []string
	// Bounds is empty, or has for each of the features the range that the linear model sees of it.
	Bounds []Bounds
	Shapes []*Shape
	// Leaves holds each tree's values: per leaf, one for each output.
	Leaves [][]float64

	places map[string]uint8
}

// Bounds is the least and the greatest value of a feature. Either may be infinite.
type Bounds [2]float64

// Unbounded holds every value.
var Unbounded = Bounds{math.Inf(-1), math.Inf(1)}

// Clamp returns the nearest value within the bounds. An absent feature, which is 0, stays absent.
func (b Bounds) Clamp(x float64) float64 {
	switch {
	case x < b[0] && x != 0:
		return b[0]
	case x > b[1] && x != 0:
		return b[1]
	}
	return x
}

// Sound reports whether the bounds hold a finite value.
func (b Bounds) Sound() bool { return b[0] <= b[1] && finite(b.Clamp(1)) }

// NewForest keeps the given slices.
func NewForest(linearShare float64, features []string, shapes []*Shape, leaves [][]float64) *Forest {
	f := &Forest{LinearShare: linearShare, Features: features, Shapes: shapes, Leaves: leaves, places: make(map[string]uint8, len(features))}
	for place, name := range features {
		if name != "" {
			f.places[name] = uint8(place)
		}
	}
	return f
}

// Place returns where a feature's value goes in [Values], if a split may read it.
func (f *Forest) Place(name []byte) (place uint8, ok bool) {
	place, ok = f.places[string(name)]
	return place, ok
}

// Add adds the values of the event's leaves to its scores, one per output.
func (f *Forest) Add(x *Values, scores []float64) {
	var found [MaxTrees]uint8
	Walk(f.Shapes, x, found[:])
	for t, values := range f.Leaves {
		for k, value := range values[int(found[t])*len(scores):][:len(scores)] {
			scores[k] += value
		}
	}
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Check reports why a forest is unfit to score that many outputs with, if it is.
func (f *Forest) Check(outputs int) error {
	named := 0
	for _, name := range f.Features {
		named += min(len(name), 1)
	}
	switch {
	case !finite(f.LinearShare):
		return fmt.Errorf("the linear share is %v", f.LinearShare)
	case slices.ContainsFunc(f.LinearBias, func(x float64) bool { return !finite(x) }):
		return fmt.Errorf("the linear model's bias is %v", f.LinearBias)
	case len(f.Shapes) > MaxTrees || len(f.Features) > MaxFeatures:
		return fmt.Errorf("there may be %d trees on %d features, not %d on %d", MaxTrees, MaxFeatures, len(f.Shapes), len(f.Features))
	case len(f.Bounds) != 0 && len(f.Bounds) != len(f.Features) || slices.ContainsFunc(f.Bounds, func(b Bounds) bool { return !b.Sound() }):
		return errors.New("the trees' features do not each have a range as their bounds")
	case named != len(f.places):
		return errors.New("the trees list a feature twice")
	}
	for t, s := range f.Shapes {
		switch {
		case s == nil || len(f.Leaves[t]) != s.Leaves()*outputs:
			return fmt.Errorf("tree %d lacks its shape, or %d values for each leaf", t, outputs)
		case slices.ContainsFunc(f.Leaves[t], func(x float64) bool { return !finite(x) }):
			return fmt.Errorf("tree %d has a value that is not finite", t)
		case slices.ContainsFunc(s.Nodes[:s.Len], func(n Node) bool { return !n.IsLeaf() && int(n.Feature) >= len(f.Features) }):
			return fmt.Errorf("tree %d reads a feature that is not listed", t)
		}
	}
	return nil
}
