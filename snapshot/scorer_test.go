package snapshot

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mirrorstream/mirrorstream/event"
)

func sampleOf(names []string) *event.Sample {
	var s event.Sample
	for i, name := range names {
		start := uint32(len(s.Names))
		s.Names = append(s.Names, name...)
		s.Features = append(s.Features, event.Feature{Start: start, End: uint32(len(s.Names)), Value: float64(i + 1)})
	}
	return &s
}

func TestAScorerAgreesWithASumByNameWhateverTheModelsShare(t *testing.T) {
	// Names differ in their last bytes, around each length at which they are read otherwise.
	name := rapid.Custom(func(t *rapid.T) string {
		return strings.Repeat("x", rapid.SampledFrom([]int{0, 6, 14, 15, 30}).Draw(t, "length")) + rapid.StringMatching(`[ab\x00]{0,3}`).Draw(t, "end")
	})
	rapid.Check(t, func(t *rapid.T) {
		names := rapid.SliceOfNDistinct(name, 0, 60, rapid.ID).Draw(t, "names")
		var models []*Model
		var earlier *Model
		for version := range 6 {
			evicted := rapid.IntRange(0, min(1, len(names))).Draw(t, "evicted")
			m := build(1, names[evicted:rapid.IntRange(evicted, len(names)).Draw(t, "end")], func(i int) float64 { return float64(100*version + i + 1) })
			if rapid.IntRange(0, 5).Draw(t, "indexed") < 5 {
				m = m.Indexed(earlier)
			}
			models = append(models, m)
			earlier = rapid.SampledFrom(models).Draw(t, "earlier")
		}
		var scorer Scorer
		for range 2 {
			sent := slices.Concat(rapid.SliceOfN(name, 0, 5).Draw(t, "others"), names)
			sample := sampleOf(sent)
			scorer.Reset(sample)
			for _, m := range rapid.Permutation(models).Draw(t, "order") {
				want := m.info.Bias[0]
				for known, weights := range m.All() {
					for i := range sent {
						if sent[i] == known {
							want += weights[0] * float64(i+1)
						}
					}
				}
				if got, alone := scorer.AppendScores([]float64{7}, m), m.Score(sample); !slices.Equal(got, []float64{7, want}) || alone[0] != want {
					t.Fatalf("got %v, and alone %v; want %v", got, alone, want)
				}
			}
		}
	})
}

func BenchmarkScore(b *testing.B) {
	names := numbered(50_000)
	m := build(1, names, func(int) float64 { return 1 })
	samples := make([]*event.Sample, 1000)
	for i := range samples {
		sent := make([]string, 75)
		for k := range sent {
			sent[k] = names[(75*i+k)*7919%len(names)]
		}
		samples[i] = sampleOf(sent)
	}
	for i := 0; b.Loop(); i++ {
		m.Score(samples[i%len(samples)])
	}
}
