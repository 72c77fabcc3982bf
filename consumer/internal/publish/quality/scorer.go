package quality

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/setting"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// reader decodes a record once, and finds its features once, for all models that score it.
type reader struct {
	decoder *event.Decoder
	record  []byte
	sample  event.Sample
	shared  snapshot.Scorer
}

// read makes a record the one to score. It reports whether that counts for anything.
func (r *reader) read(record []byte) bool {
	var label event.Label
	if r.record, label = cutLabel(record); r.decoder.Decode(r.record, &r.sample) != nil {
		return false
	}
	if label.Kind != event.LabelNone {
		label.Text = append(r.sample.Label.Text[:0], label.Text...)
		r.sample.Label = label
	}
	r.shared.Reset(&r.sample)
	return r.sample.Weight > 0
}

// scorer scores a record as a follower would. The label and the weight are read
// under the learner's schema, and the features under each model's own.
type scorer struct {
	*model.Evaluation
	*reader
	config model.Config
	zeros  []float64 // one score per output

	other       *event.Decoder // of the last schema that was not the learner's
	otherSchema event.Schema
	otherSample event.Sample
}

func newScorer(l *model.Learner) (*scorer, error) {
	c := l.Config()
	decoder, err := event.NewDecoder(c.Schema)
	return &scorer{Evaluation: l.Evaluation(), reader: &reader{decoder: decoder}, config: c, zeros: make([]float64, max(1, len(c.Classes)))}, err
}

// compatible reports whether a model's scores can be read as the learner's.
func (s *scorer) compatible(m *snapshot.Model) bool {
	return m != nil && Comparable(m.Info(), s.config)
}

// Comparable reports whether a model predicts what a learner does, but for classes that have been added or reordered.
func Comparable(m snapshot.Info, c model.Config) bool {
	return m.Loss == c.Loss && m.Quantile == c.Quantile && (len(m.Classes) == 0) == (len(c.Classes) == 0) &&
		!slices.ContainsFunc(m.Classes, func(class string) bool { return !slices.Contains(c.Classes, class) })
}

// with returns a function that gives a model's scores for the record last read, or
// nil if a follower would refuse it. They are in the order of the learner's classes, and valid until its next call.
func (s *scorer) with(m *snapshot.Model) func() []float64 {
	if !s.compatible(m) {
		return func() []float64 { return nil }
	}
	score, classes := s.underOwnSchema(m), m.Info().Classes
	if slices.Equal(classes, s.config.Classes) {
		return score
	}
	places := make([]int, len(classes))
	for k, class := range classes {
		places[k] = slices.Index(s.config.Classes, class)
	}
	return func() []float64 {
		const unknownGap = 10 // below the lowest score, for a class that the model lacks
		own := score()
		if own == nil {
			return nil
		}
		scores := slices.Repeat([]float64{slices.Min(own) - unknownGap}, len(s.zeros))
		for k, place := range places {
			scores[place] = own[k]
		}
		return scores
	}
}

func (s *scorer) underOwnSchema(m *snapshot.Model) func() []float64 {
	schema := m.Info().Schema
	if changedSettings(schema, s.config.Schema) == "" {
		scores := make([]float64, 0, len(s.zeros))
		return func() []float64 { return s.shared.AppendScores(scores, m) }
	}
	if s.other == nil || changedSettings(schema, s.otherSchema) != "" {
		s.other, _ = event.NewDecoder(schema) // nil for a schema that followers refuse too
		s.otherSchema = schema
	}
	decoder := s.other
	return func() []float64 {
		if decoder == nil || decoder.DecodeFeatures(s.record, &s.otherSample) != nil {
			return nil
		}
		return m.Score(&s.otherSample)
	}
}

// outcome judges scores for the record last read. Without usable ones it judges
// scores of zero, which say nothing, and reports false.
func (s *scorer) outcome(scores []float64) (o model.Outcome, scored bool) {
	if scores != nil {
		if o, err := s.Judge(&s.sample, scores); err == nil {
			return o, true
		}
	}
	o, _ = s.Judge(&s.sample, s.zeros) // the learner has taken the label
	return o, false
}

// changedSettings lists the settings in which two schemas differ, or returns "".
func changedSettings(a, b event.Schema) string {
	if reflect.DeepEqual(a, b) { // as nearly always, and much sooner known
		return ""
	}
	var changed []string
	for was, is := range setting.Changed(&a, &b) {
		spelledOut := cmp.Or(was.String(), was.Default()) == cmp.Or(is.String(), is.Default())
		if !spelledOut || b.Flat && is.Name == "WEIGHT_FIELD" { // which then has no default
			changed = append(changed, setting.Prefix+is.Name)
		}
	}
	return strings.Join(changed, ", ")
}
