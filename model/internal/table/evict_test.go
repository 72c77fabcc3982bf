package table

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCompareToBarFollowsUsefulness(t *testing.T) {
	r, worths := rand.New(rand.NewPCG(1, 2)), []float64{0, 5e-324, 1, 2, 3, 6, math.MaxFloat64, math.Inf(1)}
	for range 500 {
		const now = 10
		worth := make([]float64, 63+r.IntN(2)) // only 64 go to the assembly
		lastSeen := make([]float64, len(worth))
		for n := range worth {
			worth[n], lastSeen[n] = worths[r.IntN(len(worths))], float64(now-r.IntN(4))
		}
		bar := min(usefulness(worth[0], now-lastSeen[0]), math.MaxFloat64)
		below, tied := compareToBar(worth, lastSeen, now, bar)
		for n := range worth {
			if u := usefulness(worth[n], now-lastSeen[n]); below>>n&1 != bit(u < bar) || tied>>n&1 != bit(u == bar) {
				t.Fatalf("row %d has %g and the bar is %g, but the bits are %b and %b", n, u, bar, below, tied)
			}
		}
	}
}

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
