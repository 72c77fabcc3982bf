//go:build !purego

package model

import (
	"math"

	"golang.org/x/sys/cpu"
)

// useAVX2 says whether the kernels and the lookup of names run in assembly.
// Otherwise the kernels jump to their Go twins.
var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA && cpu.X86.HasAES && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

// Tools do not see that the assembly uses these.
var _ = []any{normalizeRoutineGo, measureTermsGo, measureMatrixGo, moveBlockGo, measureStaleGo, proxLogisticGo, valuesLogisticGo,
	&constants, sampleFeature{}}

//go:noescape
func normalizeRoutine(terms []term, seats *seatValues) (done int)

//go:noescape
func measureTerms(t *tally, terms []term, output int, p *tempo)

//go:noescape
func measureMatrix(t *tally, m *matrix, values []float64, p *tempo)

//go:noescape
func moveBlock(t *tally, terms []term, output int, p *tempo, m *matrix, seats int)

//go:noescape
func measureStale(score *lanes, terms []term, output int, s *staleModel) (kept uint32)

//go:noescape
func proxLogistic(s *step)

//go:noescape
func valuesLogistic(dst, scores *lanes, label float64)

// vectorConstants holds the kernels' constants, each in all four lanes.
type vectorConstants struct {
	one, two, longReach, sign          lanes
	maxStepsize, maxBoost, inverseBits lanes
	maxLogit, minLogit                 lanes
	minExp, log2E, ln2, rounder        lanes
	exp                                [len(expSeries)]lanes
	log                                [len(logSeries)]lanes
	integers, log2Bias, log2Scale      lanes
}

var constants = func() vectorConstants {
	all := func(x float64) lanes { return lanes{x, x, x, x} }
	c := vectorConstants{
		one: all(1), two: all(2), longReach: all(longReach), sign: all(math.Copysign(0, -1)),
		maxStepsize: all(maxStepsize), maxBoost: all(maxBoost), inverseBits: all(math.Float64frombits(inverseBits)),
		maxLogit: all(maxLogit), minLogit: all(-maxLogit),
		minExp: all(minExp), log2E: all(math.Log2E), ln2: all(math.Ln2), rounder: all(expRounder),
		integers: all(1 << 52), log2Bias: all(1<<52 + 1023<<20), log2Scale: all(0x1p-21),
	}
	for i := range c.exp {
		c.exp[i], c.log[i] = all(expSeries[i]), all(logSeries[i])
	}
	return c
}()

// smallSizes is farBelow in the form that sizes compares.
var smallSizes = math.Float64bits(farBelow) << 1 //nolint:unused // The assembly reads it.
