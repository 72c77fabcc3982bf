package demo

import (
	"math"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/cli/produce/clicks"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

const holdoutEvents = 10_000

// holdout is generated events that the learner never sees. Losses on it are taken
// against the true click probabilities, so no model can beat best by luck.
type holdout struct {
	events         []event.Event
	truth          []float64
	best, constant float64
}

func newHoldout() *holdout {
	h, stream, rate := &holdout{}, clicks.New(2), 0.0
	for range holdoutEvents {
		e, p := stream.Next()
		h.events, h.truth = append(h.events, e), append(h.truth, p)
		h.best, rate = h.best+expectedLoss(p, p)/holdoutEvents, rate+p/holdoutEvents
	}
	h.constant = expectedLoss(rate, rate)
	return h
}

func expectedLoss(truth, predicted float64) float64 {
	predicted = min(max(predicted, 1e-15), 1-1e-15)
	return -truth*math.Log(predicted) - (1-truth)*math.Log1p(-predicted)
}

func (h *holdout) loss(m *snapshot.Model) (mean float64, _ error) {
	for i, e := range h.events {
		record, err := e.Marshal()
		if err != nil {
			return 0, err
		}
		p, err := m.Predict(record)
		if err != nil {
			return 0, err
		}
		mean += expectedLoss(h.truth[i], p.Probability) / holdoutEvents
	}
	return mean, nil
}
