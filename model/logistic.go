package model

import "math"

// logistic is the log loss log(1 + exp(−label × score)), and with many classes
// the log loss of their softmax.
type logistic struct{}

// maxLogit clips the score in the reported loss, as Vowpal Wabbit does.
const maxLogit = 50

func (logistic) value(score, label float64) float64 {
	if isSoft(label) {
		score = clamp(score, maxLogit)
		return logistic{}.value(score, -1) - float64(positiveShare(label)*score)
	}
	margin := clamp(score*label, maxLogit)
	return log1p(exp(-math.Abs(margin))) + max(-margin, 0)
}

func (logistic) slope(score, label float64) float64 {
	if isSoft(label) {
		return sigmoid(score) - positiveShare(label)
	}
	return -label * sigmoid(-label*score)
}

// isSoft reports whether a label is a probability, which the vector kernels do not take.
func isSoft(label float64) bool { return math.Abs(label) != 1 }

func (logistic) values(dst, scores *lanes, label float64) {
	if isSoft(label) {
		valuesLogisticGo(dst, scores, label)
		return
	}
	valuesLogistic(dst, scores, label)
}

func valuesLogisticGo(dst, scores *lanes, label float64) {
	eachLane(dst, scores, label, logistic{}.value)
}

func (logistic) prox(s *step) {
	if isSoft(s.label) {
		proxSoft(s)
		return
	}
	proxLogistic(s)
}

// proxSoft solves g = p − sigmoid(score + reach × g) by Newton's method, and bisects
// where that is slow or would leave the range that the answer is known to lie in.
func proxSoft(s *step) {
	const tolerance, rounds = 0.01, 64
	p := positiveShare(s.label)
	for i, score := range s.score {
		reach, predicted := float64(s.reach[i]*s.weight), sigmoid(score)
		low, high, g, last := min(p-predicted, 0), max(p-predicted, 0), 0.0, math.Inf(1)
		for range rounds {
			step := (p - predicted - g) / math.FMA(reach, float64(predicted*(1-predicted)), 1)
			if g += step; !(math.Abs(reach*step) > tolerance) {
				break
			}
			if !(g > low && g < high && math.Abs(step) < last/2) {
				g = (low + high) / 2
			}
			last = math.Abs(step)
			if predicted = sigmoid(math.FMA(reach, g, score)); p-predicted > g {
				low = g
			} else {
				high = g
			}
		}
		s.gain[i], s.curvature[i] = g*s.weight, predicted*(1-predicted)*s.weight
	}
}

// longReach is the reach at which a step undoes about half of a wrong margin.
const longReach = 7

// proxLogisticGo solves g = sigmoid(−margin − reach × g) with one Newton step
// from a close guess at the shift reach × g. The result is within 3%.
func proxLogisticGo(s *step) {
	for i, score := range s.score {
		margin, reach := float64(score*s.label), float64(s.reach[i]*s.weight)

		// On the right side the shift is about Lambert's W(reach × odds), which is
		// near half a binary logarithm. A long reach also undoes a wrong margin.
		_, odds := sigmoidParts(margin)
		undone := float64(max(-margin, 0) * (reach / (reach + longReach)))
		shift := min(halfLog2(math.FMA(reach, odds, 1))+undone, reach)

		small, odds := sigmoidParts(margin + shift)
		sum := 1 + small
		g := min(math.FMA(small, shift, odds*sum)/math.FMA(reach, small, sum*sum), 1)
		weighted := g * s.weight
		s.gain[i], s.curvature[i] = weighted*s.label, weighted*(1-g)
	}
}

// sigmoidParts writes sigmoid(−x) as odds/(1+small). Its slope is −small/(1+small)².
func sigmoidParts(x float64) (small, odds float64) {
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

// rivals is the logarithm of the sum of the other classes' exponentials.
func (logistic) rivals(scores []float64, class int, shares []float64) float64 {
	top, sum := scores[topRival(scores, class)], 0.0
	for k, score := range scores {
		share := 0.0
		if k != class {
			share = exp(score - top)
		}
		if sum += share; shares != nil {
			shares[k] = share
		}
	}
	for k := range shares {
		shares[k] /= sum
	}
	return top + log(sum)
}

// constantLoss is the entropy of the classes.
func (logistic) constantLoss(shares []float64) float64 {
	entropy := 0.0
	for _, share := range shares {
		if share > 0 {
			entropy -= float64(share * log(share))
		}
	}
	return entropy
}
