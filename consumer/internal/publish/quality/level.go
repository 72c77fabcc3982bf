package quality

// wanderShare is the share of the labels' variance that a stream must owe to time,
// beyond chance, to count as a time series.
const wanderShare = 0.04

// level finds out whether the mean label moves over time, as it does with runs, a
// trend or a cycle. A sound model of such a stream moves with it.
type level struct {
	Labels    moments `json:"labels"`    // of the present stretch
	Within    moments `json:"within"`    // the variance inside past stretches
	Stretches moments `json:"stretches"` // their means
}

func (l *level) add(label float64) {
	if l.Labels.add(min(max(label, -mostLabel), mostLabel)); l.Labels.Events == stretchEvents {
		l.Within.add(l.Labels.Variance)
		l.Stretches.add(l.Labels.Mean)
		l.Labels = moments{}
	}
}

// mostLabel keeps the squares of variances finite.
const mostLabel = 1e50

func (l *level) wanders() bool {
	between := l.Stretches.Variance
	return between-l.Within.Mean/stretchEvents > wanderShare*(between+l.Within.Mean)
}
