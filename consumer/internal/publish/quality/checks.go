package quality

import (
	"fmt"
	"math"

	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

const (
	// youngShare is the share of another model's events below which one is much younger.
	youngShare = 0.75
	// A loss is clearly higher by this many standard errors, and by this many times a time series' variation.
	clearErrors, clearVariations = 4, 4
	// classifierSlack is a loss too small to block a model for without a sign of bad data. With
	// rare positives, a constant chosen in hindsight beats a good model by this much through luck.
	classifierSlack = 0.01
)

// limit is the multiple of the reference's loss at which a model is blocked during an alarm.
// It leaves half of the ratio for sampling error and the age of the reference.
func (g *Gate) limit() float64 { return (1 + g.ratio) / 2 }

// examine returns why a candidate is blocked, if it is.
func (g *Gate) examine(m *snapshot.Model, learner model.Stats) Block {
	unproven := g.unproven(m)
	g.state.Young = g.state.Young || unproven.Cause == status.Young
	switch {
	case unproven.Cause == "" && g.good != nil && g.good.Info().Events == m.Info().Events:
		return Block{} // nothing has been learned since the good model
	case g.state.oneLabel():
		return g.oneLabelBlock()
	case unproven.Cause != "" && !g.trial.passed:
		return unproven
	case unproven.Cause == "" && g.state.Alarm == nil && g.clearlyWorse(m):
		g.raise(status.Worse, 0)
	}
	block := g.otherTarget(m)
	if block.Cause == "" {
		block = g.harmed(m)
	}
	if block.Cause == "" {
		block = g.poor(m, learner)
	}
	if block.Cause == "" && (unproven.Cause != "" || g.state.Alarm != nil && g.alarmAge() >= lastingEvents) {
		g.startOver(m)
	}
	return block
}

// unproven blocks a model that must first pass a trial: one that is much younger, has another schema, or comes from a file.
func (g *Gate) unproven(m *snapshot.Model) Block {
	if g.good == nil {
		return Block{}
	}
	ours, theirs := m.Info(), g.good.Info()
	if theirs.Events >= matureEvents && float64(ours.Events) < youngShare*float64(theirs.Events) {
		return Block{status.Young, fmt.Sprintf("it is much younger than the published model, with %d events against %d, and %s", ours.Events, theirs.Events, g.trialSoFar())}
	}
	if g.state.Young && g.state.Runs.Count == 0 && g.state.Runs.Length > 0 { // age alone is no proof
		return Block{status.OneLabel, "it has not been published yet, and its events " + g.sameLabel()}
	}
	// Against a model that knows little, it is proof enough that events fit the new schema.
	needsProof := theirs.Events >= matureEvents || theirs.Events > 0 && len(g.recent) == 0
	if changed := changedSettings(ours.Schema, theirs.Schema); changed != "" && needsProof && g.scorer.compatible(g.good) {
		return Block{status.Schema, fmt.Sprintf("its schema differs from the published model's in %s, and %s", changed, g.trialSoFar())}
	}
	return g.imported(m)
}

// latest returns the newest of some records, on which a change must show to have lasted.
func latest(records [][]byte) [][]byte { return records[max(0, len(records)-lastingEvents/2):] }

// clearlyWorse reports whether a model is worse than the reference on the newest
// records, and on the reference's own if it has any. In a time series a sound model may be.
func (g *Gate) clearlyWorse(m *snapshot.Model) bool {
	r := g.reference
	worseOn := func(records [][]byte) bool {
		c := g.scorer.compare(m, r.model, latest(records), whole)
		slack := g.slack() + r.negligible() + clearVariations*c.variation
		return c.events >= minEvents && c.ours > g.ratio*c.theirs+slack && c.ours > c.theirs+clearErrors*c.stderr
	}
	if !r.outOfSample(g.position) || r.model.Info().Events < lastingEvents || g.state.Level.drifts() || g.state.Runs.Excused {
		return false
	}
	return (len(r.records) < minEvents || worseOn(r.records)) && worseOn(g.recent)
}

func (g *Gate) slack() float64 {
	if g.scorer.Classifies() {
		return classifierSlack
	}
	return 0
}

// harmed blocks a model that the cause of an alarm has made worse,
// unless that was a change which has lasted.
func (g *Gate) harmed(m *snapshot.Model) Block {
	a, r := g.state.Alarm, g.reference
	if a == nil || r == nil { // without a reference, followers have nothing better
		return Block{}
	}
	block := Block{a.Cause, alarmReasons[a.Cause] + ", and the model has yet to show that it is sound"}
	advantage := 0.0 // what a model gains on events from having learned them
	how, limit := trimmed, g.limit()
	if r.drifts && a.Cause != status.OneLabel {
		how, limit = centred, g.ratio
	}
	if old := g.scorer.compare(m, r.model, r.records, how); old.events >= minEvents {
		allowed := limit*old.theirs + r.negligible()
		if a.Cause != status.OneLabel {
			allowed += clearVariations * old.variation
		}
		if old.ours <= allowed {
			if r.drifts || g.alarmAge() >= lastingEvents || !g.state.surprised() {
				return Block{}
			}
			return Block{a.Cause, alarmReasons[a.Cause] + ", and good events have yet to follow"}
		}
		advantage = max(0, g.state.Usual.Mean-old.theirs)
		block.Reason = fmt.Sprintf("%s; on earlier events its loss of %.4g is clearly worse than the %.4g of the last good model (see LEARNER_HOLD_RATIO)",
			alarmReasons[a.Cause], old.ours, old.theirs)
	}
	if g.alarmAge() < lastingEvents {
		return block
	}
	if now := g.scorer.compare(m, r.model, latest(g.recent), trimmed); g.trial.passed || now.events >= minEvents && now.ours+advantage <= now.theirs {
		return Block{}
	}
	return block
}

// poor blocks a model that is clearly worse than a constant. That needs
// neither a reference nor records, and the learner's own figures cover every shard.
func (g *Gate) poor(m *snapshot.Model, learner model.Stats) Block {
	recent := learner.Recent
	// A young model's recent loss includes its first guesses.
	limit := recent.ConstantLoss*(g.ratio+10/math.Sqrt(float64(learner.Events-g.unmeasured))) + g.slack()
	poor := recent.ConstantLoss > 0 && recent.Loss > limit
	if poor { // the figure may stem from a change that the model has since learned
		now := g.scorer.compare(m, m, latest(g.recent), trimmed)
		poor = now.events < minEvents || now.ours > limit
	}
	if g.state.PoorAccepted = g.state.PoorAccepted && poor; !poor || g.state.PoorAccepted {
		return Block{}
	}
	return Block{status.Worse, fmt.Sprintf("its recent loss of %.4g is clearly worse than the %.4g of a constant predictor (see LEARNER_HOLD_RATIO)%s",
		recent.Loss, recent.ConstantLoss, status.Remedy(g.scorer.config))}
}
