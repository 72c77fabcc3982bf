package model

import (
	"fmt"

	"github.com/mirrorstream/mirrorstream/event"
)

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
	score := scores[0]
	if len(scores) > 1 {
		class := int(label)
		score, label = scores[class]-l.loss.(classifier).rivals(scores, class, nil), 1
	}
	loss := l.loss.value(score, label)
	switch l.loss.(type) {
	case squared:
		loss /= 2
	case logistic:
		p := positiveShare(label)
		loss = max(loss, (1-p)*score, -p*score) // what it is past the clip, to rounding
	}
	return s.Weight * classWeight * loss, nil
}
