package quality

import (
	"fmt"
	"math"

	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// Verdict is the gate's answer to a candidate.
type Verdict struct {
	// Model is what followers should have: the candidate, or while that is blocked the
	// last good model. It is nil if there has been none.
	Model *snapshot.Model
	Block
}

// Block says why the gate keeps a candidate from followers. It is zero if it is not.
type Block struct {
	Cause  status.Cause
	Reason string // for a person
}

var alarmReasons = map[status.Cause]string{
	status.OneLabel: "for a while all events had the same label",
	status.Burst:    "a burst of events contradicted the published model, as flipped or wrong labels would",
	status.Worse:    "it predicts new events worse than an earlier model does",
}

func (g *Gate) oneLabelBlock() Block {
	return Block{status.OneLabel, fmt.Sprintf("the last %d events or more %s, where runs of one label used to end by about %.0f",
		g.state.Runs.Length, g.sameLabel(), math.Ceil(g.state.Runs.Top[0]))}
}

// sameLabel describes the events of the present run.
func (g *Gate) sameLabel() string {
	switch c, label := g.scorer.config, g.state.Label; {
	case len(c.Classes) > 0:
		return fmt.Sprintf("all have the label %q", c.Classes[int(label)])
	case !g.scorer.Classifies():
		return fmt.Sprintf("all have the label %g", label)
	case math.Abs(label) < 1:
		return "all have the same probability for a label"
	case label > 0:
		return "have no negative label"
	case c.Schema.Positive != "":
		return "have no label that matches LEARNER_POSITIVE_LABEL=" + c.Schema.Positive
	}
	return "have no positive label"
}

func (g *Gate) trialSoFar() string {
	switch {
	case !g.scorer.compatible(g.good):
		return "the two have different losses, quantiles or classes"
	case g.trial.ours > 0:
		return fmt.Sprintf("on new events its loss is %.4g against %.4g", g.trial.ours, g.trial.theirs)
	}
	return "it has yet to do as well on new events"
}
