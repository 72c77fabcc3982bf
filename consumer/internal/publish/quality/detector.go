package quality

import "math"

const (
	// minRun is the shortest run of one label that can be unusual.
	minRun = 100

	// Surprise is a cumulative sum (CUSUM) of the reference model's loss above its usual
	// one, in standard deviations. Each event adds at most maxSurprise, so that no
	// single one is unusual, and takes off surpriseDecay.
	maxSurprise, surpriseDecay = 4, 0.5
	minSurprise                = 40
	// A streak that grows by less than this an event is a gradual change, and no burst.
	minSlope = 0.25
	// In a burst the model does worse than one that knows nothing. An event counts for at most this many times that.
	maxExcess = 10
	// A classifier's loss is taken to vary by this many times its slack at least.
	minSlacks = 5
	// eventsPerStreak is how many events count as one past streak of surprise.
	eventsPerStreak = 50

	// The usual loss is a moving mean over usualEvents, of use after minUsualEvents.
	// An event moves it by outlierDeviations at most.
	usualEvents, minUsualEvents = 2000, 250
	outlierDeviations           = 10
	// maxLoss keeps squares of losses finite.
	maxLoss = 1e100
)

// detector looks for two signs of bad data: a run of one label, and a burst of events
// that a good model gets wrong.
type detector struct {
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
func (d *detector) addLabel(label float64) bool {
	if label != d.Label && d.Runs.Length > 0 {
		d.Runs.end(1)
	}
	d.Label = label
	d.Runs.grow(d.Runs.Height + 1)
	return d.oneLabel()
}

func (d *detector) oneLabel() bool { return d.Runs.Height > d.Runs.limit(minRun) }

func (d *detector) inBurst() bool { return d.Surprises.Peak > d.Surprises.limit(minSurprise) }

// surprised reports whether the newest events are those of a burst.
func (d *detector) surprised() bool { return d.Surprises.Height > d.Surprises.limit(minSurprise) }

// suspect reports whether the present run of one label may yet turn out to be unusual.
func (d *detector) suspect() bool {
	return d.Runs.Height > math.Ceil(d.Runs.Top[0]) && !math.IsInf(d.Runs.limit(minRun), 1)
}

// addLoss takes an event's loss under the reference model, and under one that knows
// nothing. It reports whether the event makes the present streak of surprise a burst.
func (d *detector) addLoss(loss, baseline, minDeviation float64) bool {
	s, usual := &d.Surprises, &d.Usual
	if loss = min(loss, maxLoss); usual.Events < minUsualEvents {
		usual.add(loss)
		return false
	}
	deviation, limit := max(math.Sqrt(usual.Variance), minDeviation), s.limit(minSurprise)
	surprise, was := 0.0, s.Peak > limit
	if loss != usual.Mean {
		surprise = max(min((loss-usual.Mean)/deviation, maxSurprise), -maxSurprise)
	}
	// The cap lets a streak end soon after its cause does.
	s.grow(min(s.Height+surprise-surpriseDecay, 2*limit))
	s.Excess += min(loss, maxExcess*baseline) - baseline
	unusual := s.Peak > limit
	if unusual && !was && (s.Peak < minSlope*float64(s.Length) || s.Excess < 0) { // the stream has only moved on
		d.Usual = moments{}
		s.end(1)
		return false
	}
	if !unusual {
		if deviation > 0 {
			loss = min(loss, usual.Mean+outlierDeviations*deviation)
		}
		usual.add(loss)
	}
	if s.Height <= 0 {
		s.end(min(1, float64(s.Length)/eventsPerStreak))
	}
	return unusual && !was
}

// startOver makes the present events the usual ones, if they were not.
func (d *detector) startOver() {
	if d.inBurst() {
		d.Usual = moments{}
	}
	d.Surprises.end(0)
	d.Runs.Excused = d.Runs.Excused || d.oneLabel()
}
