package quality

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"

	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// Meter measures what followers get: it scores each event with the model that they
// held when it came.
type Meter struct {
	scorer   *scorer
	fallback *snapshot.Model
	scored   int // up to recentEvents
	standIn  int // the recent figures rest on the fallback until this many more events are scored
	saved    reading
	recent   model.Recent
	summed   bool // recent is up to date
}

// reading is the recent figures as a checkpoint keeps them.
type reading struct {
	Events  int                `json:"events"`
	Figures map[string]float64 `json:"figures"` // the finite ones
}

func figures(r *model.Recent) map[string]*float64 {
	return map[string]*float64{
		"loss": &r.Loss, "constant_loss": &r.ConstantLoss, "error_rate": &r.ErrorRate, "auc": &r.AUC,
		"mean_prediction": &r.MeanPrediction, "mean_label": &r.MeanLabel, "calibration_error": &r.CalibrationError,
	}
}

// NewMeter returns a meter for the events that a learner has yet to get. Saved is nil, or comes from [Meter.State].
func NewMeter(l *model.Learner, saved []byte) (*Meter, error) {
	s, err := newScorer(l)
	if err != nil {
		return nil, err
	}
	m := &Meter{scorer: s}
	if saved != nil {
		if err := json.Unmarshal(saved, &m.saved); err != nil {
			return nil, fmt.Errorf("read the checkpoint's recent figures: %w", err)
		}
	}
	return m, nil
}

// State returns what a checkpoint keeps of the meter.
func (m *Meter) State() json.RawMessage {
	r, recent := reading{Events: min(m.saved.Events+m.scored, recentEvents), Figures: map[string]float64{}}, m.Recent()
	for name, figure := range figures(&recent) {
		if math.Abs(*figure) <= math.MaxFloat64 {
			r.Figures[name] = *figure
		}
	}
	return encode(r)
}

// SetFallback sets the model that scores later records which came without one, such as
// a backlog before the first publication. It ignores nil and a model without events.
func (m *Meter) SetFallback(earlier *snapshot.Model) {
	if earlier != nil && earlier.Info().Events > 0 {
		m.fallback = earlier
	}
}

// Add scores records. Like an app, it passes over those that their model refuses.
func (m *Meter) Add(records []Record) {
	measure := m.follow(m.scorer.reader)
	for _, r := range records[max(0, len(records)-recentEvents):] {
		if cmp.Or(r.Served, m.fallback) != nil && m.scorer.read(r.Value) {
			measure(r.Served)
		}
	}
}

// follow returns a function that scores the record which a reader has read last, given the
// model that followers held. A nil meter's does nothing.
func (m *Meter) follow(r *reader) func(served *snapshot.Model) {
	if m == nil {
		return func(*snapshot.Model) {}
	}
	m.scorer.reader = r
	var last *snapshot.Model
	var score func() []float64
	return func(served *snapshot.Model) {
		if next := cmp.Or(served, m.fallback); next != last {
			last, score = next, m.scorer.with(next)
		}
		if last != nil && m.scorer.Add(&r.sample, score()) == nil {
			if m.scored, m.standIn, m.summed = min(m.scored+1, recentEvents), max(m.standIn-1, 0), false; served == nil {
				m.standIn = recentEvents
			}
		}
	}
}

// sumUp lets the saved figures count for the recent events from before the restart.
func (m *Meter) sumUp() {
	m.recent, m.summed = m.scorer.Recent(), true
	earlier := min(m.saved.Events, recentEvents-m.scored)
	for name, figure := range figures(&m.recent) {
		if saved, ok := m.saved.Figures[name]; !ok || earlier <= 0 {
			continue
		} else if math.IsNaN(*figure) {
			*figure = saved
		} else {
			*figure += (saved - *figure) * float64(earlier) / float64(earlier+m.scored)
		}
	}
}

// Recent describes the last events that a model was there to score.
func (m *Meter) Recent() model.Recent {
	if !m.summed {
		m.sumUp()
	}
	return m.recent
}

// Few reports whether those events are too few to judge a model by.
func (m *Meter) Few() bool { return m.saved.Events+m.scored < minEvents }

// Estimated reports whether the fallback scored any of those events.
func (m *Meter) Estimated() bool { return m.standIn > 0 }
