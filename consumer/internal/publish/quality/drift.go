package quality

// driftShare is the share of the labels' variance that a stream must owe to time,
// beyond chance, to count as a time series.
const driftShare = 0.04

// labelDrift finds out whether the mean label moves over time, as it does with runs, a
// trend or a cycle. A sound model of such a stream moves with it.
type labelDrift struct {
	Labels  moments `json:"labels"`    // of the present window
	Within  moments `json:"within"`    // the variance inside past windows
	Windows moments `json:"stretches"` // their means
}

func (l *labelDrift) add(label float64) {
	if l.Labels.add(min(max(label, -maxLabel), maxLabel)); l.Labels.Events == windowEvents {
		l.Within.add(l.Labels.Variance)
		l.Windows.add(l.Labels.Mean)
		l.Labels = moments{}
	}
}

// maxLabel keeps the squares of variances finite.
const maxLabel = 1e50

func (l *labelDrift) drifts() bool {
	between := l.Windows.Variance
	return between-l.Within.Mean/windowEvents > driftShare*(between+l.Within.Mean)
}
