package quality

import "github.com/mirrorstream/mirrorstream/model"

const (
	// A round of a trial takes this many events, with minOfEachKind labels on both
	// sides of their mean.
	trialEvents, minOfEachKind = 500, 10
	// A round's effective sample size is at least this, so that a few heavy events cannot decide it.
	minEffective = 50
	// asGood is the most loss, as a multiple of another model's, that counts as equal.
	asGood = 1.05
)

// trial compares the learner with the reference model on events that neither has
// learned: each is scored by the last candidate before it. On learned events, a
// model with many features would pass for better than it is.
type trial struct {
	passed       bool    // the last round
	ours, theirs float64 // its mean losses

	round        pairs
	meanLabel    float64
	above, below int
}

// add takes both outcomes of one event. A round goes on until it shows the learner
// to be worse, or leaves no real chance that its loss is over limit times the other's.
func (t *trial) add(ours, theirs model.Outcome, limit float64) {
	t.round.add(ours.Weight, ours.Loss, theirs.Loss)
	t.meanLabel += (ours.Label - t.meanLabel) / float64(t.round.events)
	if ours.Label > t.meanLabel {
		t.above++
	} else if ours.Label < t.meanLabel {
		t.below++
	}
	if t.round.events%trialEvents != 0 || min(t.above, t.below) < minOfEachKind || t.round.effective() < minEffective {
		return
	}
	a, b, stderr := t.round.means()
	if worse := a > asGood*b; worse || a+2*stderr <= max(limit, asGood)*b {
		*t = trial{passed: !worse, ours: a, theirs: b}
	}
}
