package quality

import (
	"encoding/json"
	"fmt"

	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// lastingEvents is how long a change must go on to count as the new normal.
const lastingEvents = 2000

// Gate is the quality gate. It is shown the records that are learned and, now and
// then, the model that they led to, and says which model followers should have.
//
// It measures candidates against a reference: a model that it passed a while ago,
// with the records from before that. A candidate that is worse on those records is
// blocked if the stream has shown a sign of bad data, or if it is worse on the newest
// records too. That ends when the learner has recovered or the change has lasted. A
// candidate with another schema or far fewer events is blocked until it passes a trial.
type Gate struct {
	ratio  float64
	scorer *scorer
	state  state

	position   uint64 // in the learner's events
	unmeasured uint64 // those of them that its figures lack, as they came with a published model
	recent     [][]byte

	good            *snapshot.Model // what followers should have
	goodChecked     bool            // against the reference, since the alarm
	reference, next *reference

	candidate    *snapshot.Model // the last one judged
	constantLoss float64         // by its figures
	trial        trial
	onNewLabel   pairs // all trials since the start, if the label's field has changed
}

// state is the part of a gate that outlasts a restart. It holds no records.
type state struct {
	detector
	changes
	Level labelDrift `json:"level"`
	Alarm *alarm     `json:"alarm,omitempty"`
	// PoorAccepted is set while the operator has accepted a model that is worse than a constant.
	PoorAccepted bool `json:"poor_accepted,omitempty"`
	// Young is set from when the learner is blocked for its youth until a model passes.
	Young bool `json:"young,omitempty"`
	// RolledBack is set from a rollback until followers have got its model.
	RolledBack bool `json:"rolled_back,omitempty"`
}

// alarm is a reason to doubt the models from a position on.
type alarm struct {
	Cause    status.Cause `json:"cause"`
	Position uint64       `json:"position"`
	// Harmless says that the last candidate was passed all the same.
	Harmless bool `json:"harmless,omitempty"`
}

func readState(saved []byte) (s state, _ error) {
	if saved != nil {
		if err := json.Unmarshal(saved, &s); err != nil {
			return s, fmt.Errorf("read the quality gate's state: %w", err)
		}
	}
	return s, nil
}

// RolledBack returns the state for a checkpoint that the operator has chosen. Its
// model replaces the published one, whatever that is.
func RolledBack(saved []byte) ([]byte, error) {
	s, err := readState(saved)
	if err != nil {
		return nil, err
	}
	s.startOver()
	s.Alarm, s.PoorAccepted, s.Young, s.RolledBack = nil, true, false, true
	return encode(s), nil
}

// NewGate returns a gate for the events that a learner has yet to get. Ratio is
// LEARNER_HOLD_RATIO, and saved is nil or comes from [Gate.State].
func NewGate(l *model.Learner, ratio float64, saved []byte) (*Gate, error) {
	s, err := newScorer(l)
	if err != nil {
		return nil, err
	}
	g := &Gate{ratio: ratio, scorer: s}
	if ratio == 0 {
		return g, nil
	}
	if g.state, err = readState(saved); err != nil {
		return nil, err
	}
	if events, known := l.Stats().Events, uint64(len(l.RecentLabels())); known < min(events, recentEvents)/2 {
		g.unmeasured = events - known
	}
	if g.state.Runs.Length == 0 { // the learner may have run without a gate
		for _, label := range l.RecentLabels() {
			g.state.Level.add(label)
			g.state.addLabel(label)
		}
	}
	if a := g.state.Alarm; a != nil && a.Harmless && !g.state.inBurst() {
		g.state.Alarm = nil // the records that could confirm it are gone
	}
	return g, nil
}

// State returns what a checkpoint keeps of the gate.
func (g *Gate) State() json.RawMessage { return encode(g.state) }

func encode(state any) json.RawMessage {
	data, _ := json.Marshal(state) // fails only on a number that is not finite, and no state holds one
	return data
}

// Inherit makes the model that an earlier process published the last good one.
func (g *Gate) Inherit(published *snapshot.Model) {
	if g.state.RolledBack {
		return
	}
	g.good, g.reference, g.next, g.trial = published, nil, nil, trial{}
	if g.scorer.compatible(published) {
		g.reference = &reference{model: published, drifts: g.state.Level.drifts()}
	}
}

// Delivered notes that followers have got the model of a verdict. It reports whether
// that has changed the state.
func (g *Gate) Delivered() (changed bool) {
	changed, g.state.RolledBack = g.state.RolledBack, false
	return changed
}

// Observe takes the last of the records that brought the learner to that many events. It adds
// them to the meter of the same learner too, unless that is nil, so that both read each record once.
func (g *Gate) Observe(records []Record, events uint64, meter *Meter) {
	if len(records) > 0 {
		g.recent = newest(g.recent, records)
	}
	if g.ratio == 0 || len(records) == 0 {
		if g.position = events; meter != nil {
			meter.Add(records)
		}
		return
	}
	g.position = events - min(events, uint64(len(records)))
	unproven := g.candidate != nil && g.unproven(g.candidate).Cause != ""
	scoreCandidate, scoreReference := g.scorer.with(g.candidate), g.scorer.with(g.reference.modelOrNil())
	measure := meter.follow(g.scorer.reader)
	for _, record := range records {
		if g.position++; !g.scorer.read(record.Value) {
			continue
		}
		measure(record.Served)
		r := g.reference
		theirs, scored := g.scorer.outcome(scoreReference())
		g.detect(theirs.Label, scored && !g.ofNewClass(theirs.Label) && r.outOfSample(g.position) && g.state.addLoss(theirs.Loss, g.baselineLoss(), minSlacks*g.slack()))
		if g.candidate != nil && r != nil && (unproven || g.state.Alarm != nil && g.alarmAge() > lastingEvents/2) {
			ours, _ := g.scorer.outcome(scoreCandidate())
			if g.trial.add(ours, theirs, g.limit()); g.state.OldLabelLoss != nil {
				g.onNewLabel.add(theirs.Weight, ours.Loss, theirs.Loss)
			}
		}
		if g.scorer.Admit(&g.scorer.sample); g.reference != r {
			scoreReference = g.scorer.with(g.reference.model)
		}
	}
}

// Records returns the last records observed, oldest first. Nothing changes them later.
func (g *Gate) Records() [][]byte { return g.recent }

// baselineLoss is what a model that knows nothing loses on the record last read.
func (g *Gate) baselineLoss() float64 {
	if !g.scorer.Classifies() {
		return g.reference.constantLoss
	}
	o, _ := g.scorer.outcome(nil)
	return o.Loss
}

// detect raises an alarm at a sign of bad data, and otherwise moves the reference on.
func (g *Gate) detect(label float64, burst bool) {
	s := &g.state
	if s.Alarm == nil {
		s.Level.add(label)
	}
	switch {
	case s.addLabel(label):
		g.raise(status.OneLabel, s.Runs.Length)
		s.Alarm.Position = g.position // what matters after such a run is how long ago it ended
	case burst:
		g.raise(status.Burst, s.Surprises.Length)
	case g.next != nil && g.next.follow() && !s.suspect():
		g.reference, g.next = g.next, nil
	}
}

// raise sets an alarm about the last events. The reference stays before them until it ends.
func (g *Gate) raise(cause status.Cause, events uint64) {
	start := g.position - min(events, g.position)
	if g.next != nil && g.next.position <= start && cause != status.Worse {
		g.reference = g.next
	}
	g.state.Alarm, g.next, g.trial = &alarm{Cause: cause, Position: start}, nil, trial{}
}

func (g *Gate) alarmAge() uint64 { return g.position - min(g.state.Alarm.Position, g.position) }

// Judge takes the learner's model and figures after the records observed so far.
func (g *Gate) Judge(candidate *snapshot.Model, learner model.Stats) Verdict {
	if err := candidate.Validate(); err != nil {
		g.candidate = nil
		return Verdict{g.good, Block{status.Diverged, "the learner has diverged: " + err.Error()}}
	}
	if g.ratio == 0 {
		g.good, g.reference = candidate, nil
		return Verdict{Model: candidate}
	}
	if g.candidate = candidate; learner.Recent.ConstantLoss >= 0 {
		g.constantLoss = min(learner.Recent.ConstantLoss, maxLoss)
	}
	if r := g.reference; r != nil && r.constantLoss == 0 {
		r.constantLoss = g.constantLoss
	}
	block := g.examine(candidate, learner)
	if a := g.state.Alarm; a != nil {
		a.Harmless = block.Cause == ""
	}
	if block.Cause == "" {
		g.pass(candidate)
	} else if g.state.Alarm != nil {
		g.revert()
	}
	return Verdict{g.good, block}
}

// Accept passes the last candidate at the operator's request, and treats the stream as
// it is now as normal. A model that is not finite is never a candidate.
func (g *Gate) Accept() Verdict {
	if g.candidate != nil {
		g.state.PoorAccepted = true
		g.startOver(g.candidate)
	}
	return Verdict{Model: g.good}
}

func (g *Gate) startOver(m *snapshot.Model) {
	g.state.startOver()
	g.state.Alarm, g.reference, g.next, g.trial = nil, nil, nil, trial{}
	g.pass(m)
}

func (g *Gate) pass(m *snapshot.Model) {
	g.good, g.goodChecked, g.state.Young = m, false, false
	g.state.Imported, g.state.Initial, g.state.OldLabelLoss = false, false, nil
	r := &reference{model: m, records: g.recent, position: g.position, drifts: g.state.Level.drifts(), constantLoss: g.constantLoss}
	if g.reference == nil {
		g.reference = r
	} else if g.next == nil && g.state.Alarm == nil && !g.state.suspect() {
		g.next = r
	}
}

// revert returns to the reference model if the last one passed had already
// taken harm, before the sign of bad data was clear.
func (g *Gate) revert() {
	if r := g.reference; r != nil && r.model != g.good && !g.goodChecked {
		if c := g.scorer.compare(g.good, r.model, r.records, trimmed); c.events < minEvents || c.ours > g.limit()*c.theirs {
			g.good = r.model
		}
		g.goodChecked = true
	}
}
