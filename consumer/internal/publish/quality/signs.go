package quality

import "math"

const (
	// leastRun is the shortest run of one label that can be unusual.
	leastRun = 100

	// Surprise is a cumulative sum of the reference model's loss above its usual
	// one, in standard deviations. Each event adds at most mostSurprise, so that no
	// single one is unusual, and takes off surpriseDecay.
	mostSurprise, surpriseDecay = 4, 0.5
	leastSurprise               = 40
	// A streak that grows by less than this an event is a gradual change, and no burst.
	leastSlope = 0.25
	// In a burst the model does worse than one that knows nothing. An event counts for at most this many times that.
	mostExcess = 10
	// A classifier's loss is taken to vary by this many times its slack at least.
	leastSlacks = 5
	// eventsPerStreak is how many events count as one past streak of surprise.
	eventsPerStreak = 50

	// The usual loss is a moving mean over usualEvents, of use after leastUsualEvents.
	// An event moves it by wildDeviations at most.
	usualEvents, leastUsualEvents = 2000, 250
	wildDeviations                = 10
	// mostLoss keeps squares of losses finite.
	mostLoss = 1e100
)

// signs looks for two signs of bad data: a run of one label, and a burst of events
// that a good model gets wrong.
type signs struct {
	Label     float64 `json:"label"` // of the present run
	Runs      streaks `json:"runs"`
	Surprises streaks `json:"surprises"`
	Usual     moments `json:"usual_loss"`
}

type moments struct {
	Events   float64 `json:"events"`
	Mean     float64 `json:"mean"`
	Variance float64 `json:"variance"`
}

func (m *moments) add(x float64) {
	m.Events = min(m.Events+1, usualEvents)
	gap := x - m.Mean
	m.Mean += gap / m.Events
	m.Variance += (gap*(x-m.Mean) - m.Variance) / m.Events
}

// addLabel reports whether the label's run is unusual.
func (w *signs) addLabel(label float64) bool {
	if label != w.Label && w.Runs.Length > 0 {
		w.Runs.end(1)
	}
	w.Label = label
	w.Runs.grow(w.Runs.Height + 1)
	return w.oneLabel()
}

func (w *signs) oneLabel() bool { return w.Runs.Height > w.Runs.limit(leastRun) }

func (w *signs) inBurst() bool { return w.Surprises.Peak > w.Surprises.limit(leastSurprise) }

// surprised reports whether the newest events are those of a burst.
func (w *signs) surprised() bool { return w.Surprises.Height > w.Surprises.limit(leastSurprise) }

// suspect reports whether the present run of one label may yet turn out to be unusual.
func (w *signs) suspect() bool {
	return w.Runs.Height > math.Ceil(w.Runs.Top[0]) && !math.IsInf(w.Runs.limit(leastRun), 1)
}

// addLoss takes an event's loss under the reference model, and under one that knows
// nothing. It reports whether the event makes the present streak of surprise a burst.
func (w *signs) addLoss(loss, blind, leastDeviation float64) bool {
	s, usual := &w.Surprises, &w.Usual
	if loss = min(loss, mostLoss); usual.Events < leastUsualEvents {
		usual.add(loss)
		return false
	}
	deviation, limit := max(math.Sqrt(usual.Variance), leastDeviation), s.limit(leastSurprise)
	surprise, was := 0.0, s.Peak > limit
	if loss != usual.Mean {
		surprise = max(min((loss-usual.Mean)/deviation, mostSurprise), -mostSurprise)
	}
	// The cap lets a streak end soon after its cause does.
	s.grow(min(s.Height+surprise-surpriseDecay, 2*limit))
	s.Excess += min(loss, mostExcess*blind) - blind
	unusual := s.Peak > limit
	if unusual && !was && (s.Peak < leastSlope*float64(s.Length) || s.Excess < 0) { // the stream has only moved on
		w.Usual = moments{}
		s.end(1)
		return false
	}
	if !unusual {
		if deviation > 0 {
			loss = min(loss, usual.Mean+wildDeviations*deviation)
		}
		usual.add(loss)
	}
	if s.Height <= 0 {
		s.end(min(1, float64(s.Length)/eventsPerStreak))
	}
	return unusual && !was
}

// startOver takes the present events for the usual ones, if they were not.
func (w *signs) startOver() {
	if w.inBurst() {
		w.Usual = moments{}
	}
	w.Surprises.end(0)
	w.Runs.Excused = w.Runs.Excused || w.oneLabel()
}
