package mirrordescent

import "math"

// Implicit returns the arguments of [Prediction.Step] for the implicit step on weight × loss:
// the size g = −weight × slope(Score + Variance·g), and the weighted curvature there.
//
// The paper's step takes the slope at the old score, and overshoots if the stepsize is too
// long. This one takes it at the new score, and cannot. derivatives gives the slope and the
// curvature of a smooth convex loss. The search is Newton's method, which ends with a move of
// the score below 0.01. It bisects where that is slow or would leave the range of the answer.
func (p Prediction) Implicit(weight float64, derivatives func(score float64) (slope, curvature float64)) (size, curvature float64) {
	const tolerance, rounds = 0.01, 64
	variance := float64(p.Variance * weight)
	slope, curvature := derivatives(p.Score)
	low, high, g, last := min(-slope, 0), max(-slope, 0), 0.0, math.Inf(1)
	for range rounds {
		step := (-slope - g) / math.FMA(variance, curvature, 1)
		if g += step; !(math.Abs(variance*step) > tolerance) {
			break
		}
		if !(g > low && g < high && math.Abs(step) < last/2) {
			g = (low + high) / 2
		}
		last = math.Abs(step)
		if slope, curvature = derivatives(math.FMA(variance, g, p.Score)); -slope > g {
			low = g
		} else {
			high = g
		}
	}
	return g * weight, curvature * weight
}

// ImplicitLogistic is [Prediction.Implicit] for the log loss of a label of ±1, to within 3% and
// without a loop: it takes one Newton step from a close guess. exp is [math.Exp], or a version for
// arguments up to 0 that gives the same bits on every processor.
func (p Prediction) ImplicitLogistic(label, weight float64, exp func(float64) float64) (size, curvature float64) {
	const largeVariance = 7 // at which a step undoes about half of a wrong margin
	margin, variance := float64(p.Score*label), float64(p.Variance*weight)

	// On the right side the margin moves by about Lambert's W(variance × odds), which is
	// near half a binary logarithm.
	_, odds := sigmoidParts(margin, exp)
	undone := float64(max(-margin, 0) * (variance / (variance + largeVariance)))
	shift := min(halfLog2(math.FMA(variance, odds, 1))+undone, variance)

	small, odds := sigmoidParts(margin+shift, exp)
	sum := 1 + small
	g := min(math.FMA(small, shift, odds*sum)/math.FMA(variance, small, sum*sum), 1)
	weighted := g * weight
	return weighted * label, weighted * (1 - g)
}

// sigmoidParts writes sigmoid(−x) as odds/(1+small). Its slope is −small/(1+small)².
func sigmoidParts(x float64, exp func(float64) float64) (small, odds float64) {
	small = exp(-math.Abs(x))
	if x < 0 {
		return small, 1
	}
	return small, small
}

// halfLog2 is half the binary logarithm of x ≥ 1, made straight between powers of two.
func halfLog2(x float64) float64 {
	return float64(float64(int64(math.Float64bits(x)>>32)-1023<<20) * 0x1p-21)
}
