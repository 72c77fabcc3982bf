package quality

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// changes is what a gate remembers of the operator's changes to a model, until they have run their course.
type changes struct {
	// Imported is set until a model that came from a file has passed.
	Imported bool `json:"imported,omitempty"`
	// Initial is set until any initial model has passed. The published model's usual loss is unknown then.
	Initial bool `json:"initial,omitempty"`
	// OldLabelLoss is the range of the model's loss before its label's field changed, until a model has passed.
	OldLabelLoss *[2]float64 `json:"old_label_loss,omitempty"`
	// NewClasses holds the added classes that the reference model has yet to learn.
	NewClasses map[string]newClass `json:"new_classes,omitempty"`
}

// newClass counts a class's events up to minEvents, and has the position of the last of those.
type newClass struct {
	Events   int    `json:"events"`
	Position uint64 `json:"position"`
}

// Imported returns the state for a model from a file, which must do as well as a published one to replace it.
func Imported() []byte { return encode(state{changes: changes{Imported: true, Initial: true}}) }

// FromPublished returns the state for a learner that starts from the published model.
func FromPublished() []byte { return encode(state{changes: changes{Initial: true}}) }

// Replacing reports whether a model that is not the published one's successor has yet to pass.
func (g *Gate) Replacing() bool { return g.state.Young || g.state.Imported }

// Changed returns the state for a learner that was saved under other settings.
func Changed(saved []byte, was model.Config, l *model.Learner) ([]byte, error) {
	s, err := readState(saved)
	if err != nil {
		return nil, err
	}
	is := l.Config()
	if loss := l.Stats().Recent.Loss; otherLabel(was.Schema.Label, is.Schema.Label) && s.OldLabelLoss == nil && loss >= 0 {
		served := loss
		if s.Usual.Events >= minUsualEvents {
			served = s.Usual.Mean
		}
		s.OldLabelLoss = &[2]float64{min(loss, served), min(max(loss, served), maxLoss)}
	}
	if slices.Equal(was.Classes, is.Classes) {
		return encode(s), nil
	}
	if class := int(s.Label); class >= 0 && class < len(was.Classes) {
		s.Label = float64(slices.Index(is.Classes, was.Classes[class]))
	}
	if s.Level = (labelDrift{}); s.NewClasses == nil {
		s.NewClasses = map[string]newClass{}
	}
	for _, class := range is.Classes {
		if !slices.Contains(was.Classes, class) {
			s.NewClasses[class] = newClass{}
		}
	}
	return encode(s), nil
}

func otherLabel(a, b string) bool { return cmp.Or(a, "label") != cmp.Or(b, "label") }

// ofNewClass counts an event with that label, and reports whether the reference model cannot know its class.
// That the model gets it wrong is then no sign of bad data.
func (g *Gate) ofNewClass(label float64) bool {
	if len(g.state.NewClasses) == 0 {
		return false
	}
	name := g.scorer.config.Classes[int(label)]
	class, added := g.state.NewClasses[name]
	switch r := g.reference; {
	case !added:
	case class.Events < minEvents:
		g.state.NewClasses[name] = newClass{class.Events + 1, g.position}
	case r != nil && r.model.Info().Events > class.Position:
		delete(g.state.NewClasses, name)
	}
	return added
}

// imported blocks a model from a file while the published one is better on the latest events. It
// needs no trial, since it may be the published one's own ancestor, started again after a lost volume.
func (g *Gate) imported(m *snapshot.Model) Block {
	if !g.state.Imported || g.good.Info().Events < matureEvents || !g.scorer.compatible(g.good) {
		return Block{}
	}
	if c := g.scorer.compare(m, g.good, latest(g.recent), trimmed); c.events >= minEvents && c.ours <= asGood*c.theirs {
		return Block{}
	}
	return Block{status.Young, "it comes from LEARNER_INITIAL_MODEL and would replace a published model, and " + g.trialSoFar()}
}

// otherTarget blocks a model whose new label is not the old one under another name: if
// it were, the published model would predict it about as well as it did the old one.
func (g *Gate) otherTarget(m *snapshot.Model) Block {
	before := g.state.OldLabelLoss
	switch {
	case g.good == nil || !otherLabel(m.Info().Schema.Label, g.good.Info().Schema.Label):
		return Block{}
	case g.state.Initial && g.good.Info().Events >= matureEvents:
		return Block{status.Schema, "LEARNER_LABEL_FIELD differs from the published model's, and without a checkpoint a renamed field cannot be told " +
			"from another target; run `learner accept` if followers are to predict it"}
	case before == nil || g.onNewLabel.events == 0:
		return Block{}
	}
	_, now, _ := g.onNewLabel.means()
	if before[0]/g.ratio-g.slack() <= now && now <= before[1]*g.ratio+g.slack() {
		return Block{}
	}
	return Block{status.Schema, fmt.Sprintf("LEARNER_LABEL_FIELD seems to name another target: the published model's loss is %.4g on it, and was %.4g; "+
		"run `learner accept` if followers are to predict it, or else set it back and roll back", now, before[1])}
}
