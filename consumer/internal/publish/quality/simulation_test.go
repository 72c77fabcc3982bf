package quality

import (
	"bytes"
	"io"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// backlog is a publishing interval that outlasts any stream.
const backlog = 1 << 30

// simulation runs a real learner behind a gate, and publishes by count in place of time.
type simulation struct {
	t          *testing.T
	ratio      float64
	learner    *model.Learner
	decoder    *event.Decoder
	buffer     RecordBuffer
	gate       *Gate
	milestones *Milestones
	events     uint64

	Verdict         // the last one
	blocks  []Block // all of them
}

func simulate(t *testing.T, c model.Config) *simulation {
	s := &simulation{t: t, ratio: 1.25}
	s.replace(c)
	return s
}

// replace starts a learner without a checkpoint.
func (s *simulation) replace(c model.Config) {
	s.start(newLearner(s.t, c), nil)
}

func newLearner(t testing.TB, c model.Config) *model.Learner {
	learner, err := model.New(c)
	must(t, err)
	return learner
}

// restart goes on from a checkpoint, with these settings.
func (s *simulation) restart(c model.Config) {
	image := s.learner.Freeze()
	saved, err := io.ReadAll(image)
	must(s.t, err)
	image.Close()
	learner, err := model.Restore(bytes.NewReader(saved), c)
	must(s.t, err)
	s.judge()
	state, err := Changed(s.gate.State(), s.learner.Config(), learner)
	must(s.t, err)
	s.start(learner, state)
}

func (s *simulation) start(learner *model.Learner, state []byte) {
	var err error
	s.learner, s.events = learner, learner.Stats().Events
	s.buffer, s.milestones = RecordBuffer{}, NewMilestones(s.events)
	s.decoder, err = event.NewDecoder(learner.Config().Schema)
	must(s.t, err)
	s.gate, err = NewGate(learner, s.ratio, state)
	must(s.t, err)
	if s.Model != nil {
		s.gate.Inherit(s.Model)
	}
	s.judge()
}

// learn publishes after each interval of events, and at the end.
func (s *simulation) learn(interval int, records [][]byte, each ...func()) {
	var sample event.Sample
	for i, record := range records {
		s.learnOne(record, &sample)
		if (i+1)%interval == 0 || i+1 == len(records) {
			s.publish()
			for _, f := range each {
				f()
			}
		}
	}
}

func (s *simulation) learnOne(record []byte, sample *event.Sample) {
	if s.decoder.Decode(record, sample) != nil || s.learner.Learn(sample) != nil {
		return
	}
	s.buffer.Add(record, nil)
	if s.events++; s.milestones.Due(s.events) {
		s.judge()
	}
}

func (s *simulation) judge() Verdict {
	s.milestones.Show(s.events)
	records, release := s.buffer.Take()
	s.gate.Observe(records, s.events, nil)
	release()
	return s.gate.Judge(s.learner.Snapshot(), s.learner.Stats())
}

func (s *simulation) publish() {
	if s.Verdict = s.judge(); s.Cause != "" {
		s.blocks = append(s.blocks, s.Block)
	}
}

// loss is a model's mean loss on records.
func (s *simulation) loss(m *snapshot.Model, records [][]byte) float64 {
	return s.gate.scorer.compare(m, m, records, whole).ours
}

func (s *simulation) wantHeld(cause status.Cause, words ...string) {
	s.t.Helper()
	if s.Cause != cause {
		s.t.Fatalf("at %d events the hold is %+v, want the cause %q", s.events, s.Block, cause)
	}
	for _, word := range words {
		if !bytes.Contains([]byte(s.Reason), []byte(word)) {
			s.t.Errorf("%q is missing from %q", word, s.Reason)
		}
	}
}

func (s *simulation) wantPublished() {
	s.t.Helper()
	if s.Cause != "" || s.Model.Info().Events != s.events {
		s.t.Fatalf("followers have %d of %d events: %+v", s.Model.Info().Events, s.events, s.Block)
	}
}

// wantNear expects followers' model to be within 30% of a good loss on the exam.
func (s *simulation) wantNear(good float64, exam [][]byte) {
	s.t.Helper()
	if got := s.loss(s.Model, exam); !(got <= 1.3*good) {
		s.t.Fatalf("at %d events followers have a model of %d with a loss of %.4g against %.4g; the hold is %+v", s.events, s.Model.Info().Events, got, good, s.Block)
	}
}
