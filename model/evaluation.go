package model

import (
	"fmt"

	"github.com/mirrorstream/mirrorstream/event"
)

// Evaluation judges scores that were computed elsewhere, such as with a published
// model, as its [Learner] judges its own. It is not safe for
// concurrent use.
type Evaluation struct {
	labels     *labels
	loss       loss
	importance importance
	progress   progress
	example    example
	slopes     []float64
}

// Outcome is how a model did on one event.
type Outcome struct {
	// Label is from -1 to 1 for a binary model, the index of the class for a
	// multiclass one, and the value for regression.
	Label float64
	// Weight is the event's capped weight times its class's.
	Weight float64
	// Loss is finite, and for a classifier capped as in [Recent].
	Loss float64
}

// Evaluation returns one without events, which shares nothing that the learner
// changes. It caps weights as the learner would from here on.
func (l *Learner) Evaluation() *Evaluation {
	outputs := l.config.outputs()
	return &Evaluation{labels: l.labels, loss: l.loss, importance: l.importance, progress: newProgress(l.loss, outputs), slopes: make([]float64, outputs)}
}

// RecentLabels returns the labels of the events in [Recent], oldest first and as in [Outcome].
func (l *Learner) RecentLabels() []float64 {
	p := &l.progress
	labels := make([]float64, len(p.recent))
	for i := range labels {
		labels[i] = p.recent[(p.oldest+i)%len(labels)].label
	}
	return labels
}

// Classifies reports whether labels are classes and not amounts.
func (v *Evaluation) Classifies() bool { return v.progress.classifies }

// read fills the example, and returns its class's weight and its loss.
func (v *Evaluation) read(s *event.Sample, scores []float64) (classWeight, loss float64, err error) {
	if len(scores) != len(v.slopes) {
		return 0, 0, fmt.Errorf("got %d scores for %d outputs", len(scores), len(v.slopes))
	}
	for _, score := range scores {
		if !finite(score) {
			return 0, 0, fmt.Errorf("got a score of %v", score)
		}
	}
	if v.example.label, classWeight, err = v.labels.read(&s.Label); err != nil {
		return 0, 0, err
	}
	v.example.scores = scores
	return classWeight, gradient(v.loss, &v.example, v.slopes), nil
}

// Judge returns the outcome of a sample's scores, one per output, and keeps nothing.
func (v *Evaluation) Judge(s *event.Sample, scores []float64) (Outcome, error) {
	classWeight, loss, err := v.read(s, scores)
	if err != nil {
		return Outcome{}, err
	}
	limit := maxLoss
	if v.Classifies() {
		limit = maxRecentLoss
	}
	if !(loss < limit) {
		loss = limit
	}
	unchanged := v.importance
	return Outcome{Label: v.example.label, Weight: max(unchanged.admit(s.Weight)*classWeight, minWeight), Loss: loss}, nil
}

// Admit moves the cap on weights past a sample, as [Evaluation.Add] does.
func (v *Evaluation) Admit(s *event.Sample) { v.importance.admit(s.Weight) }

// Add counts a sample's scores in the recent figures, unless its weight is 0.
func (v *Evaluation) Add(s *event.Sample, scores []float64) error {
	classWeight, loss, err := v.read(s, scores)
	if err == nil && s.Weight > 0 {
		v.example.weight = max(v.importance.admit(s.Weight)*classWeight, minWeight)
		v.progress.add(&v.example, loss)
	}
	return err
}

// Recent describes the last events that were added. A classifier's Loss counts up to
// 50 per event, where a learner's own counts 10: it is the figure that an app measures.
func (v *Evaluation) Recent() Recent {
	var s Stats
	if v.progress.report(&s); v.Classifies() {
		s.Recent.Loss = meanOf(v.progress.recent, func(o *outcome) float64 { return min(o.loss, maxLogit) })
	}
	return s.Recent
}
