package adaptive

import (
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// Reclass gives a new class the mean of the others' weights, a lower bias, and the stepsizes of a new model.
func (a *adaptive) Reclass(earlier method.Method, classes method.ClassMap) {
	old, empty := earlier.(*adaptive), *a
	*a = *old
	a.table, a.outputs, a.offsets, a.classes, a.covariance.outputs = empty.table, empty.outputs, empty.offsets, empty.classes, empty.covariance.outputs

	for k, from := range classes {
		if from >= 0 {
			a.covariance.outputs[k] = old.covariance.outputs[from]
			continue
		}
		for slot := a.covariance.firstFeature(); slot < len(a.covariance.names); slot++ {
			a.covariance.set(slot, k, coordinate{stepsize: priors.Narrow()}, slotFactor)
		}
	}
	column := make([]float64, a.outputs)
	mapWeights := func(to, from func(class int) *num.Vector, gap float64) {
		for expert := range len(num.Vector{}) {
			classes.Apply(column, func(class int) float64 { return from(class)[expert] }, gap)
			for k, weight := range column {
				to(k)[expert] = weight
			}
		}
	}
	if a.covariance.hasBias {
		mapWeights(func(k int) *num.Vector { return &a.covariance.outputs[k].weights[0] },
			func(k int) *num.Vector { return &old.covariance.outputs[k].weights[0] }, method.NewClassGap)
	}
	for i := range a.table.Len() {
		f, was := featureAt(&a.table.Row(i)[0]), featureAt(&old.table.Row(i)[0])
		*f = *was
		for k, from := range classes {
			if from >= 0 {
				a.coordinates(f)[k] = old.coordinates(was)[from]
			} else if f.slot == 0 {
				a.coordinates(f)[k].stepsize = priors.Narrow()
			}
		}
		mapWeights(func(k int) *num.Vector { return a.weight(f, k) }, func(k int) *num.Vector { return old.weight(was, k) }, 0)
	}
}
