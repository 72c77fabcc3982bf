// Package num is arithmetic that gives the same bits on every processor, and the codec
// of the learner's state.
//
// Compilers may fuse x*y+z into one instruction on some processors, which changes the
// last bit. So throughout the learner a product that feeds a sum is written either as
// math.FMA or inside float64(), which forbids fusing, and Exp and Log come from here.
package num

import "math"

// Finite reports whether x is neither infinite nor NaN.
func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Clamp limits x to ±bound.
func Clamp(x, bound float64) float64 {
	switch {
	case x > bound:
		return bound
	case x < -bound:
		return -bound
	}
	return x
}
