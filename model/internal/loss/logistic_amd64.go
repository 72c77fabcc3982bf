//go:build !purego

package loss

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

//go:noescape
func solveLogistic(s *Equation)

//go:noescape
func valuesLogistic(dst, scores *num.Vector, label float64)

// The rest is for the assembly, which tools do not see.
var _ = []any{solveLogisticGo, valuesLogisticGo, useAVX2, &constants}

var useAVX2 = &num.AVX2

type vectorConstants struct {
	one, two, largeVariance, sign num.Vector
	maxLogit, minLogit            num.Vector
	minExp, log2E, ln2, rounder   num.Vector
	exp                           [len(num.ExpSeries)]num.Vector
	log                           [len(num.LogSeries)]num.Vector
	integers, log2Bias, log2Scale num.Vector
}

var constants = func() vectorConstants {
	all := num.Broadcast
	c := vectorConstants{
		one: all(1), two: all(2), largeVariance: all(7), sign: all(math.Copysign(0, -1)),
		maxLogit: all(MaxLogit), minLogit: all(-MaxLogit),
		minExp: all(num.MinExp), log2E: all(math.Log2E), ln2: all(math.Ln2), rounder: all(num.ExpRounder),
		integers: all(1 << 52), log2Bias: all(1<<52 + 1023<<20), log2Scale: all(0x1p-21),
	}
	for i := range c.exp {
		c.exp[i], c.log[i] = all(num.ExpSeries[i]), all(num.LogSeries[i])
	}
	return c
}()
