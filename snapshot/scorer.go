package snapshot

import "github.com/mirrorstream/mirrorstream/event"

// Scorer scores one sample with several models. Those that follow from each other through
// [Model.Indexed] share the work of finding its features. It is not safe for concurrent use.
type Scorer struct {
	sample    *event.Sample
	positions []int32
	foundIn   *Model // nil until there are positions
}

// Reset sets the sample, which must not change until the next Reset.
func (s *Scorer) Reset(sample *event.Sample) { s.sample, s.foundIn = sample, nil }

// AppendScores appends what m.Score returns for the sample.
func (s *Scorer) AppendScores(scores []float64, m *Model) []float64 {
	switch found := s.foundIn; {
	case found == nil || m.lineage == nil || m.lineage != found.lineage:
		s.positions, s.foundIn = m.locate(s.positions, s.sample), m
	case len(m.table.Ends) > len(found.table.Ends):
		for i, f := range s.sample.Features {
			if s.positions[i] < 0 {
				s.positions[i] = int32(m.find(s.sample.Names[f.Start:f.End]))
			}
		}
		s.foundIn = m
	}
	return m.appendScores(scores, s.sample, s.positions)
}
