package model

// A loss judges a score against a label, which is ±1 for a classifier. The logistic
// loss also takes labels in between; see labels.
type loss interface {
	// value is the loss as it is reported.
	value(score, label float64) float64
	// slope is the derivative in the score of the loss that is minimized. For
	// squared loss that is half the squared error.
	slope(score, label float64) float64
	// values is value in each lane.
	values(dst, scores *lanes, label float64)
	// prox solves the adaptive method's step in each lane.
	prox(s *step)
}

// A classifier's loss also serves many classes: it then judges the margin of
// the true class over its rivals, with label 1.
type classifier interface {
	loss
	// rivals returns the score that a class has to beat. If shares is not nil,
	// it receives that score's derivative in each class's score.
	rivals(scores []float64, class int, shares []float64) float64
	// constantLoss is the least mean loss of a constant prediction, given each
	// class's share of the events.
	constantLoss(shares []float64) float64
}

// A regressor's label is any number.
type regressor interface {
	loss
	// constantLoss is the least mean loss of a constant prediction.
	constantLoss(outcomes []outcome) float64
}

// losses holds a constructor for each value of LEARNER_LOSS.
var losses = map[string]func(*Config) loss{
	"logistic": func(*Config) loss { return logistic{} },
	"hinge":    func(*Config) loss { return hinge{} },
	"squared":  func(*Config) loss { return squared{} },
	"huber":    func(c *Config) loss { return huber{c.HuberDelta} },
}

// step is one event's proximal step on the score, in each lane. Moving every
// weight by stepsize × value × gain moves the score by reach × gain, and the
// proximal gain is the one that equals −weight × slope at the score it leads to.
type step struct {
	tally

	label, weight float64
	spread        float64 // regression only: the size of a typical error
}

// tally is what passes between a loss and the weights of one output.
type tally struct {
	score lanes
	reach lanes // V = Σ stepsize × value², over the drawn block

	gain      lanes // the result, g
	curvature lanes // of the weighted loss at the new score, h
}

func eachLane(dst, scores *lanes, label float64, value func(score, label float64) float64) {
	for i, score := range scores {
		dst[i] = value(score, label)
	}
}

// gradient returns the loss of an example's scores and writes its derivative in
// each score into slopes. Neither is weighted.
func gradient(l loss, e *example, slopes []float64) float64 {
	if len(e.scores) == 1 {
		slopes[0] = l.slope(e.scores[0], e.label)
		return l.value(e.scores[0], e.label)
	}
	class := int(e.label)
	margin := e.scores[class] - l.(classifier).rivals(e.scores, class, slopes)
	slope := l.slope(margin, 1)
	for k := range slopes {
		slopes[k] *= -slope
	}
	slopes[class] = slope
	return l.value(margin, 1)
}
