package table

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestNthSmallestAgreesWithSorting(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		xs, distinct := make([]float64, 1+r.IntN(300)), 1<<r.IntN(12)
		for i := range xs {
			xs[i] = float64(r.IntN(distinct))
		}
		n, sorted := r.IntN(len(xs)), slices.Sorted(slices.Values(xs))
		if nth, smaller := nthSmallest(xs, n); nth != sorted[n] || smaller != slices.Index(sorted, nth) {
			t.Fatalf("place %d of %v: got %g, with %d smaller", n, sorted, nth, smaller)
		}
	}
}
