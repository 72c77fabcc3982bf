package demo

import (
	"math"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/cli/clicks"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

const examEvents = 10_000

// exam is generated events that the learner never sees. Losses on it are taken
// against the true click probabilities, so no model can beat best by luck.
type exam struct {
	events         []event.Event
	truth          []float64
	best, constant float64
}

func newExam() *exam {
	x, stream, rate := &exam{}, clicks.New(2), 0.0
	for range examEvents {
		e, p := stream.Next()
		x.events, x.truth = append(x.events, e), append(x.truth, p)
		x.best, rate = x.best+expectedLoss(p, p)/examEvents, rate+p/examEvents
	}
	x.constant = expectedLoss(rate, rate)
	return x
}

func expectedLoss(truth, predicted float64) float64 {
	predicted = min(max(predicted, 1e-15), 1-1e-15)
	return -truth*math.Log(predicted) - (1-truth)*math.Log1p(-predicted)
}

func (x *exam) loss(m *snapshot.Model) (mean float64, _ error) {
	for i, e := range x.events {
		record, err := e.Marshal()
		if err != nil {
			return 0, err
		}
		p, err := m.Predict(record)
		if err != nil {
			return 0, err
		}
		mean += expectedLoss(x.truth[i], p.Probability) / examEvents
	}
	return mean, nil
}
