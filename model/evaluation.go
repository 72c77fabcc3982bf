package model

import (
	"fmt"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/importance"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/metrics"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// Evaluation judges scores that were computed elsewhere, such as with a published
// model, as its [Learner] judges its own. It is not safe for
// concurrent use.
type Evaluation struct {
	labels     *labels
	loss       loss.Loss
	importance importance.Cap
	progress   metrics.Progress
	outputs    int
}

// Outcome is how a model did on one event.
type Outcome struct {
	// Label is from -1 to 1 for a binary model, the index of the class for a
	// multiclass one, and the value for regression.
	Label float64
	// Weight is the event's capped weight times its class's.
	Weight float64
	// Loss is finite. From [Evaluation.Judge], a classifier's is capped as in [Recent].
	Loss float64
	// Score is the model's, or with many classes that of the first.
	Score float64
}

// LastOutcome returns how the stale model behind [Stats.ServedLoss] did on the
// last event of positive weight that Learn took.
func (l *Learner) LastOutcome() Outcome {
	e := &l.example
	return Outcome{Label: e.Label, Weight: e.Weight, Loss: e.ServedLoss, Score: e.Stale[0][l.table.Stale.Serving]}
}

// Evaluation returns one without events, which shares nothing that the learner
// changes. It caps weights as the learner would from here on.
func (l *Learner) Evaluation() *Evaluation {
	outputs := l.config.outputs()
	return &Evaluation{labels: l.labels, loss: l.loss, importance: l.importance, progress: metrics.New(l.loss, outputs), outputs: outputs}
}

// RecentLabels returns the labels of the events in [Recent], oldest first and as in [Outcome].
func (l *Learner) RecentLabels() []float64 { return l.progress.RecentLabels() }

// Classifies reports whether labels are classes and not amounts.
func (v *Evaluation) Classifies() bool { return loss.IsClassifier(v.loss) }

// read returns a sample's outcome, with its class's weight for a weight and no limit on the loss.
func (v *Evaluation) read(s *event.Sample, scores []float64) (o Outcome, err error) {
	if len(scores) != v.outputs {
		return o, fmt.Errorf("got %d scores for %d outputs", len(scores), v.outputs)
	}
	for _, score := range scores {
		if !num.Finite(score) {
			return o, fmt.Errorf("got a score of %v", score)
		}
	}
	if o.Label, o.Weight, err = v.labels.read(&s.Label); err == nil {
		o.Loss, o.Score = v.loss.Value(loss.Margin(v.loss, scores, o.Label)), scores[0]
	}
	return o, err
}

// Judge returns the outcome of a sample's scores, one per output, and keeps nothing.
func (v *Evaluation) Judge(s *event.Sample, scores []float64) (Outcome, error) {
	o, err := v.read(s, scores)
	if err != nil {
		return Outcome{}, err
	}
	limit := metrics.MaxLoss
	if v.Classifies() {
		limit = metrics.MaxRecentLoss
	}
	if !(o.Loss < limit) {
		o.Loss = limit
	}
	unchanged := v.importance
	o.Weight = max(unchanged.Admit(s.Weight)*o.Weight, importance.MinWeight)
	return o, nil
}

// Measure is Judge for a test set: it caps neither the weight nor a classifier's loss.
func (v *Evaluation) Measure(s *event.Sample, scores []float64) (Outcome, error) {
	o, err := v.read(s, scores)
	o.Weight, o.Loss = o.Weight*s.Weight, min(o.Loss, metrics.MaxLoss)
	return o, err
}

// Margin returns a model's only score, or how far a class's is above its rivals'.
func (v *Evaluation) Margin(scores []float64, class int) float64 {
	margin, _ := loss.Margin(v.loss, scores, float64(class))
	return margin
}

// Link turns a margin into the prediction: a probability, a mean, or the margin itself.
func (v *Evaluation) Link(margin float64) float64 { return v.loss.Link(margin) }

// ConstantLoss returns the least mean loss of one prediction for all the labels, which are as in [Outcome].
func (v *Evaluation) ConstantLoss(labels, weights []float64) float64 {
	return metrics.ConstantLoss(v.loss, v.outputs, labels, weights)
}

// Admit moves the cap on weights past a sample, as [Evaluation.Add] does.
func (v *Evaluation) Admit(s *event.Sample) { v.importance.Admit(s.Weight) }

// Add counts a sample's scores in the recent figures, unless its weight is 0.
func (v *Evaluation) Add(s *event.Sample, scores []float64) error {
	o, err := v.read(s, scores)
	if err == nil && s.Weight > 0 {
		v.progress.Add(scores, o.Label, max(v.importance.Admit(s.Weight)*o.Weight, importance.MinWeight), o.Loss)
	}
	return err
}

// Recent describes the last events that were added. A classifier's Loss counts up to
// 50 per event, where a learner's own counts 10: it is the figure that an app measures.
func (v *Evaluation) Recent() Recent { return Recent(v.progress.Report(loss.MaxLogit)) }

// Cost returns what the sample adds to the objective of a model that gives it
// these scores, one per output: its weight, times its class's, times its loss.
// As in learning, squared loss counts half the squared error and log loss is not
// clipped. Nothing is learned, and a label is refused as in [Learner.Learn].
func (l *Learner) Cost(s *event.Sample, scores []float64) (float64, error) {
	label, classWeight, err := l.labels.read(&s.Label)
	if err != nil {
		return 0, err
	}
	if len(scores) != l.config.outputs() {
		return 0, fmt.Errorf("got %d scores for %d outputs", len(scores), l.config.outputs())
	}
	return s.Weight * classWeight * l.loss.Objective(loss.Margin(l.loss, scores, label)), nil
}
