package loss

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// Margin reduces an event's scores, one per output, to the score and label that a loss takes.
func Margin(l Loss, scores []float64, label float64) (float64, float64) {
	if len(scores) == 1 {
		return scores[0], label
	}
	class := int(label)
	return scores[class] - l.(Classifier).Rivals(scores, class, nil), 1
}

// Gradient returns the loss of an event's scores and writes its derivative in
// each score into slopes. Neither is weighted.
func Gradient(l Loss, scores []float64, label float64, slopes []float64) float64 {
	if len(scores) == 1 {
		slopes[0] = l.Slope(scores[0], label)
		return l.Value(scores[0], label)
	}
	class := int(label)
	margin := scores[class] - l.(Classifier).Rivals(scores, class, slopes)
	slope := l.Slope(margin, 1)
	for k := range slopes {
		slopes[k] *= -slope
	}
	slopes[class] = slope
	return l.Value(margin, 1)
}

// GradientBounds returns the largest norm of a loss's derivative in the scores, and
// its largest curvature. Either is infinite if there is none.
func GradientBounds(l Loss, outputs int) (slope, curvature float64) {
	// With many classes the derivative has two parts, for the class and its rivals.
	parts := float64(min(outputs, 2))
	slope, curvature = l.Bounds()
	return slope * math.Sqrt(parts), curvature * parts
}

// TopRival returns the first of the other classes with the highest score.
func TopRival(scores []float64, class int) int {
	top := -1
	for k, score := range scores {
		if k != class && (top < 0 || score > scores[top]) {
			top = k
		}
	}
	return top
}

// PositiveShare is the part of a binary event that counts as positive.
func PositiveShare(label float64) float64 { return min(max(float64((label+1)*0.5), 0), 1) }

// TameScore gives a score that has overflowed a value that the losses can take.
func TameScore(score float64) float64 {
	if math.IsNaN(score) {
		return 0
	}
	return num.Clamp(score, MaxLabel)
}

// IsClassifier reports whether a loss's labels are classes and not amounts.
func IsClassifier(l Loss) bool {
	_, ok := l.(Classifier)
	return ok
}
