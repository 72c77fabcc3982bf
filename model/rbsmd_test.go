package model

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
)

func TestRBSMDEventChangesOneBlockAtTheStatedFrequencies(t *testing.T) {
	const events = 10_000
	c := Config{BlockProbs: []float64{0.6, 0.3, 0.1}, Lambda: 0.01, NoBias: true}
	l, shares := paperLearner(t, c), make([]float64, 3)
	paperLearn(t, l, paperEvents(c, 1, 200, 20)...) // so that every block has weights to change
	before := paperWeights(l)
	for i, s := range paperEvents(c, 2, events, 20) {
		paperLearn(t, l, s)
		after, changed := paperWeights(l), map[int]bool{}
		for name := range after {
			if !slices.Equal(after[name], before[name]) {
				changed[method.BlockOf([]byte(name), 3)] = true
			}
		}
		if before = after; len(changed) != 1 {
			t.Fatalf("event %d changed the blocks %v", i, changed)
		}
		for block := range changed {
			shares[block] += 1.0 / events
		}
	}
	for i, p := range c.BlockProbs {
		if math.Abs(shares[i]-p) > 0.015 {
			t.Errorf("block %d changed in %g of the events, want %g", i, shares[i], p)
		}
	}
}

func TestRBSMDStepLeavesOtherRowsUntouched(t *testing.T) {
	for _, c := range []Config{{Radius: 0.5}, {Set: "box", Radius: 0.1, Blocks: 2}, {Method: "sbmd", Lambda: 0.1}} {
		l := paperLearner(t, c)
		paperLearn(t, l, paperEvents(c, 1, 500, 100)...)
		rare := l.table.Find([]byte("f99"))
		row, weight := slices.Clone(l.table.Row(rare)), paperWeights(l)["f99"][0]
		paperLearn(t, l, paperEvents(c, 2, 100, 10)...)
		if !slices.Equal(l.table.Row(rare), row) || paperWeights(l)["f99"][0] == weight {
			t.Errorf("%+v: an absent feature's weight must change without a write to its row", c)
		}
	}
}

func paperRestore(t *testing.T, image io.Reader, c Config) *Learner {
	t.Helper()
	l, err := Restore(image, c)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestPaperMethodsResumeBitForBitWhileEvicting(t *testing.T) {
	for name, c := range paperConfigs() {
		c.MaxFeatures = 40
		samples, l := paperEvents(c, 3, 900, 60), paperLearner(t, c)
		paperLearn(t, l, samples[:300]...)
		image := l.Freeze()
		paperLearn(t, l, samples[300:]...) // dense steps, too, must leave the image as it was
		resumed := paperRestore(t, image, l.Config())
		paperLearn(t, resumed, samples[300:]...)

		want, _ := io.ReadAll(l.Freeze())
		if got, _ := io.ReadAll(resumed.Freeze()); !bytes.Equal(got, want) || l.Stats().Evicted == 0 {
			t.Errorf("%s: the resumed learner differs, or none of its features was evicted", name)
		}
	}
}

func TestRBSMDBallStaysExactThroughEviction(t *testing.T) {
	c := Config{Radius: 0.2, Lambda: 1e-6, Eta0: 5, MaxFeatures: 16}
	l := paperLearner(t, c)
	for _, s := range paperEvents(c, 1, 500, 200) {
		evicted := l.Stats().Evicted
		paperLearn(t, l, s)
		norm := 0.0
		for _, w := range paperWeights(l) {
			norm = math.Hypot(norm, w[0])
		}
		// Steps this long always end on the sphere.
		if l.Stats().Evicted == evicted && math.Abs(norm-c.Radius) > 1e-12 {
			t.Fatalf("the norm is %v, want %v", norm, c.Radius)
		}
	}
}

func TestPaperMethodsEvictTheLightestFeatures(t *testing.T) {
	for _, method := range []string{"rbsmd", "sbmd"} {
		l := paperLearner(t, Config{Method: method, Lambda: 0.1, MaxFeatures: 8, NoBias: true})
		s := event.Sample{Label: event.Label{Kind: event.LabelNumber, Number: 1}, Weight: 1}
		for i := range 9 { // a first step makes weights in proportion to the values
			s.Add(fmt.Sprint("f", i), float64(9-i))
		}
		paperLearn(t, l, s)
		if w := paperWeights(l); w["f8"] != nil || w["f0"] == nil {
			t.Errorf("%s kept %v", method, w)
		}
	}
}

func TestPaperMethodsStayFiniteAndRestorable(t *testing.T) {
	configs := paperConfigs()
	configs["diverges"] = Config{Loss: "squared", StepRule: "harmonic", Lambda: 1e20, Eta0: 1e20, Blocks: 2}
	configs["sbmd diverges"] = Config{Method: "sbmd", Loss: "squared", Lambda: 1e-20}
	for name, c := range configs {
		l := paperLearner(t, c)
		for i, s := range paperEvents(c, 1, 600, 10) {
			if i%7 == 0 {
				s.Features[0].Value = []float64{2e19, 1e150, -1e200, math.MaxFloat64, 5e-324}[i%5]
			}
			paperLearn(t, l, s)
			if err := l.Snapshot().Validate(); err != nil {
				t.Fatalf("%s, event %d: %v", name, i, err)
			}
		}
		if !reflect.DeepEqual(paperWeights(paperRestore(t, l.Freeze(), l.Config())), paperWeights(l)) {
			t.Errorf("%s: the restored weights differ", name)
		}
	}
}

func TestPaperMethodsAreJudgedByTheServedModel(t *testing.T) {
	for name, c := range paperConfigs() {
		c.ClassWeights = nil
		l := paperLearner(t, c)
		var costs, weights float64
		for _, s := range paperEvents(c, 1, 100, 10) {
			cost, err := l.Cost(&s, l.Snapshot().Score(&s))
			if err != nil {
				t.Fatal(err)
			}
			if c.Loss == "squared" {
				cost *= 2
			}
			costs, weights = costs+cost, weights+s.Weight
			paperLearn(t, l, s)
		}
		if got, want := l.Stats().Loss, costs/weights; math.Abs(got-want) > 1e-9*want {
			t.Errorf("%s: the progressive loss is %v, but the served models' is %v", name, got, want)
		}
	}
}

func TestRBSMDEventPastMaxFeatureNormCountsLess(t *testing.T) {
	// With a bound of 5, a first hinge step of size 1 is weight × value.
	for _, c := range []struct{ value, weight, want float64 }{{4, 1, 4}, {5, 1, 5}, {50, 1, 0.5}, {1, 3, 3}, {1, 9, 5}, {1e200, 1, 0}} {
		l := paperLearner(t, Config{Loss: "hinge", Eta0: 1, MaxFeatureNorm: 5, NoBias: true})
		s := event.Sample{Label: event.Label{Kind: event.LabelNumber, Number: 1}, Weight: c.weight}
		s.Add("x", c.value)
		paperLearn(t, l, s)
		if got := append(paperWeights(l)["x"], 0)[0]; math.Abs(got-c.want) > 1e-12 {
			t.Errorf("value %g with weight %g moved the weight to %g, want %g", c.value, c.weight, got, c.want)
		}
	}
}

// BenchmarkPaperStep times Learn on events with 80 of 30,000 features, about the shape of rcv1.
func BenchmarkPaperStep(b *testing.B) {
	samples := paperEvents(Config{}, 1, 16*2000, 30_000)
	for i, part := range samples[2000:] {
		for _, f := range part.Features {
			samples[i%2000].Add(string(part.Names[f.Start:f.End]), f.Value/4)
		}
	}
	samples = samples[:2000]
	for name, c := range map[string]Config{
		"euclidean":  {Radius: 100},
		"hypentropy": {Radius: 100, MirrorMap: "hypentropy"},
		"sbmd":       {Method: "sbmd"},
	} {
		for _, c.Blocks = range []int{1, 4, 16} {
			l := paperLearner(b, c)
			paperLearn(b, l, samples...)
			b.Run(fmt.Sprintf("%s/blocks=%d", name, c.Blocks), func(b *testing.B) {
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					if err := l.Learn(&samples[i%200]); err != nil { // few enough to be in the cache, as a decoded event is
						b.Fatal(err)
					}
				}
			})
		}
	}
}
