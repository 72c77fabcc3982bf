package model

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/metrics"
)

// Stats describes a learner. Its losses are progressive: each event is scored by
// the served model before it is learned. Means are weighted by the events'
// capped weights and their class weights. NaN marks a figure that does not apply
// or has no event behind it.
type Stats struct {
	Events                uint64
	Features, MaxFeatures int
	Evicted               uint64 // features dropped so far
	// Loss and ErrorRate are means over the whole run. Squared loss is the mean
	// squared error, and log loss takes the score clipped to ±50.
	Loss, ErrorRate float64
	// ServedLoss is the mean loss, over the whole run, of weights that are renewed
	// once per horizon, as an app's are.
	ServedLoss float64
	// Horizon is the horizon in force, in events. It is below Config.Horizon while
	// the model is young.
	Horizon int
	// CappedWeights counts the events that counted for less than their weight.
	CappedWeights uint64
	Recent        Recent
	// Stepsize is the current stepsize. The adaptive method has one per feature,
	// and reports their sum over recent events' features, in units of the score.
	Stepsize float64
	// Lane is the adaptive method's serving expert, from 0, and otherwise -1.
	Lane int
	// ErrorBound is the paper's bound on the mean squared distance to the best
	// weights, where its assumptions hold.
	ErrorBound float64
}

// Recent describes the last 5,000 events of positive weight. So that one wild
// event cannot dominate, a classifier's Loss counts at most 10 per event, and a
// regression leaves out up to 5 events with 100 times the loss of any other.
type Recent struct {
	Loss float64
	// ConstantLoss is the loss of the best constant prediction for those events,
	// chosen in hindsight. It is 0 if they all have one label.
	ConstantLoss float64
	ErrorRate    float64
	// AUC is the area under a binary classifier's ROC curve.
	AUC float64
	// MeanPrediction and MeanLabel are the mean probability and the share of
	// positives of a binary logistic model, or the means of a regression. Of a
	// multiclass logistic model they are the mean probability of the predicted
	// class and the share of events where it was right.
	MeanPrediction, MeanLabel float64
	// CalibrationError is the mean gap between probability and outcome over ten
	// equally wide ranges of probability.
	CalibrationError float64
}

// Stats returns the current figures. It sorts the recent events' scores, which
// takes under a millisecond.
func (l *Learner) Stats() Stats {
	s := Stats{
		Events: l.events, Features: l.table.Len(), MaxFeatures: l.config.MaxFeatures, Evicted: l.evicted, Horizon: int(l.horizon()),
		CappedWeights: uint64(min(l.progress.Capped, 1<<52)), Recent: Recent(l.progress.Report(metrics.MaxRecentLoss)),
	}
	s.Loss, s.ServedLoss, s.ErrorRate = l.progress.Means()
	if s.Stepsize, s.Lane, s.ErrorBound = l.method.Report(); l.evicted > 0 {
		s.ErrorBound = math.NaN() // eviction moves weights in a way that the proof does not cover
	}
	return s
}
