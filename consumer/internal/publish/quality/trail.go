package quality

import (
	"fmt"
	"slices"
)

const (
	// The usual trail is the median of this many, so that one backlog does not set it.
	keptTrails, minTrails = 7, 3
	// A trail is far from the horizon at these many times more or less. Weights that
	// are older than the learner expects cost more than those that are fresher.
	farAbove, farBelow = 3, 10
)

// Trail is by how many events followers' model is behind when the next one reaches
// them. Its zero value has seen none replaced.
type Trail struct{ last []uint64 }

// Add notes that a model was replaced when it was that many events behind.
func (t *Trail) Add(events uint64) {
	if events > 0 {
		t.last = append(t.last[max(0, len(t.last)+1-keptTrails):], events)
	}
}

// Usual is the median of the last few.
func (t *Trail) Usual() uint64 {
	if len(t.last) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(t.last))[(len(t.last)-1)/2]
}

// Advice says what to change if the usual trail is far from the horizon. Otherwise it is "".
func (t *Trail) Advice(horizon int) string {
	switch trail := t.Usual(); {
	case len(t.last) < minTrails:
	case trail > farAbove*uint64(horizon):
		return fmt.Sprintf("followers trail by about %d events, far more than LEARNER_HORIZON=%d; "+
			"if the stream changes over time, shorten LEARNER_PUBLISH_INTERVAL or raise LEARNER_HORIZON to match", trail, horizon)
	case farBelow*trail < uint64(horizon):
		return fmt.Sprintf("followers trail by about %d events, far less than LEARNER_HORIZON=%d; "+
			"if the stream changes over time, lowering LEARNER_HORIZON to match gives them a better model", trail, horizon)
	}
	return ""
}
