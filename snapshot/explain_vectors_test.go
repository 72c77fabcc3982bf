package snapshot

import (
	"cmp"
	"math"
	"slices"
	"testing"
)

// The vectors hold other clients to these explanations. That they are right is tested from their definition elsewhere.
func TestExplanationVectors(t *testing.T) {
	near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-9 }
	same := func(a, b Contribution) bool {
		return a.Name == b.Name && near(a.Value, b.Value) && near(a.Weight, b.Weight) && near(a.Contribution, b.Contribution)
	}
	// Rounding decides the order of ties, and whether an absent field's part is exactly 0.
	settled := func(all []Contribution) []Contribution {
		all = slices.DeleteFunc(all, func(c Contribution) bool { return c.Value == 0 && near(c.Contribution, 0) })
		slices.SortFunc(all, func(a, b Contribution) int { return cmp.Compare(a.Name, b.Name) })
		return all
	}
	for _, v := range readVectors(t, "explanations.json") {
		t.Run(v.Name, func(t *testing.T) {
			m := v.assemble(t)
			v.checkModel(t, m)
			for _, want := range v.Predictions {
				got, err := m.Explain(want.Event)
				if err != nil || !near(got.Bias, want.Bias) || !slices.EqualFunc(settled(got.Contributions), settled(want.Contributions), same) {
					t.Errorf("%s gives %+v, %v; want %+v", want.Event, got, err, want.Prediction)
				}
			}
		})
	}
}
