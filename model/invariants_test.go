package model

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

func TestLearnLeavesItsInputAlone(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		samples := hostile(c, 1, 300)
		before := cloneSamples(samples)
		trained(t, c, samples)
		if !reflect.DeepEqual(samples, before) {
			t.Error("a sample changed")
		}
	})
}

func TestEqualEventsGiveEqualBits(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		a, b := trained(t, c, people(c, 1, 1000)), trained(t, c, people(c, 1, 1000))
		if !bytes.Equal(imageOf(t, a), imageOf(t, b)) {
			t.Error("two runs differ")
		}
	})
}

func TestFeatureOrderMattersOnlyToRounding(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		c.MaxFeatures = 0
		samples := people(c, 1, 200)
		reversed := cloneSamples(samples)
		for i := range reversed {
			slices.Reverse(reversed[i].Features)
		}
		a, b := trained(t, c, samples).Stats().Loss, trained(t, c, reversed).Stats().Loss
		if !(math.Abs(a-b) <= 1e-6*a) {
			t.Errorf("loss %g, and reversed %g", a, b)
		}
	})
}

func TestRepeatedNamesAddUp(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		whole := people(c, 1, 300)
		split := cloneSamples(whole)
		for i := range split {
			s := &split[i]
			for n := range s.Features {
				s.Features[n].Value /= 2
			}
			s.Features = append(s.Features, s.Features...)
		}
		if !bytes.Equal(imageOf(t, trained(t, c, whole)), imageOf(t, trained(t, c, split))) {
			t.Error("two halves of a value are not learned as the whole")
		}
	})
}

// The image is read a little at a time while its learner goes on and evicts.
func TestResumeIsBitForBitFromAnyMoment(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		samples := people(c, 2, slotPeriod+300)
		copy(samples[500:], hostile(c, 2, 200))
		want := imageOf(t, trained(t, c, samples))

		r, l, done := rand.New(rand.NewPCG(3, 4)), newLearner(t, c), 0
		for _, moment := range []int{0, 1, 2, 37, 64, 501, 650, 1500, slotPeriod + 9} {
			learnAll(t, l, samples[done:moment])
			image, evicted := l.Freeze(), l.evicted
			var saved bytes.Buffer
			for i := moment; i < moment+150; i++ {
				if _, err := io.CopyN(&saved, image, r.Int64N(1+int64(moment))); err != nil && !errors.Is(err, io.EOF) {
					t.Fatal(err)
				}
				learnAll(t, l, samples[i:i+1])
			}
			if _, err := saved.ReadFrom(image); err != nil || l.evicted == evicted {
				t.Fatalf("at %d: error %v, or nothing was evicted while the image was open", moment, err)
			}
			l, done = restore(t, saved.Bytes(), c), moment
		}
		if learnAll(t, l, samples[done:]); !bytes.Equal(imageOf(t, l), want) {
			t.Error("the resumed learner differs from one that ran through")
		}
	})
}

func TestLookingNeverAltersLearning(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		samples, l := people(c, 3, 600), newLearner(t, c)
		for part := range slices.Chunk(samples, 7) {
			learnAll(t, l, part)
			l.Stats()
			l.Snapshot()
			l.Config().BlockProbs[0] = 9
			l.Freeze() // left open until the next
		}
		if !bytes.Equal(imageOf(t, l), imageOf(t, trained(t, c, samples))) {
			t.Error("the watched learner differs")
		}
	})
}

func TestRefusedEventChangesNothing(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		l := trained(t, c, people(c, 1, 50))
		before := imageOf(t, l)
		for _, bad := range []struct {
			reason event.Reason
			spoil  func(*event.Sample)
		}{
			{event.ReasonLabel, func(s *event.Sample) { s.Label = event.Label{} }},
			{event.ReasonLabel, func(s *event.Sample) { s.Label = event.Label{Kind: event.LabelText, Text: []byte("yes")} }},
			{event.ReasonLabel, func(s *event.Sample) { s.Label.Number = 1e101 }},
			{event.ReasonWeight, func(s *event.Sample) { s.Weight = -1 }},
			{event.ReasonWeight, func(s *event.Sample) { s.Weight = math.NaN() }},
			{event.ReasonWeight, func(s *event.Sample) { s.Weight = math.Inf(1) }},
		} {
			s := &people(c, 9, 1)[0]
			bad.spoil(s)
			if refusal, ok := errors.AsType[*event.Error](l.Learn(s)); !ok || refusal.Reason != bad.reason {
				t.Errorf("label %+v with weight %g: got %v, want reason %v", s.Label, s.Weight, refusal, bad.reason)
			}
		}
		if !bytes.Equal(imageOf(t, l), before) {
			t.Error("the state changed")
		}
	})
}

func TestSnapshotScoresAsTheLearnerDoes(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		samples, l := people(c, 4, 400), newLearner(t, c)
		for i := 50; i < len(samples); i += 40 { // values that change a scale, or are too far from it
			samples[i].Features[1].Value *= []float64{30, 1e6, 1e-9}[i%3]
		}
		for i := range samples {
			want := l.Snapshot().Score(&samples[i])
			learnAll(t, l, samples[i:i+1])
			for k, got := range l.example.Scores {
				if !(math.Abs(got-want[k]) <= 1e-9*max(1, math.Abs(got))) {
					t.Fatalf("event %d: the learner scored %g and its snapshot %g", i, got, want[k])
				}
			}
		}
	})
}

func TestSnapshotOutlivesLearningAndEviction(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		samples := people(c, 5, 400)
		l := trained(t, c, samples[:100])
		early, want := l.Snapshot(), trained(t, c, samples[:100]).Snapshot()
		learnAll(t, l, samples[100:])
		if !reflect.DeepEqual(early.Heaviest(1000), want.Heaviest(1000)) {
			t.Error("the snapshot changed")
		}
	})
}

func TestHostileValuesLeaveEverythingFinite(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		for seed := range uint64(3) {
			l := newLearner(t, c)
			for part := range slices.Chunk(hostile(c, seed, 2000), 400) {
				learnAll(t, l, part)
				if err := l.Snapshot().Validate(); err != nil {
					t.Fatal(err)
				}
				if s := l.Stats(); !num.Finite(s.Loss) || !num.Finite(s.Recent.Loss) || !num.Finite(s.Recent.ConstantLoss) || !num.Finite(s.Stepsize) {
					t.Fatalf("%+v", s)
				}
				l = restore(t, imageOf(t, l), c)
			}
		}
	})
}

func TestKnownFeaturesCostNoAllocation(t *testing.T) {
	forEachLinearLearner(t, func(t *testing.T, c Config) {
		c.MaxFeatures = 0
		samples := people(c, 6, 500)
		l := trained(t, c, slices.Repeat(samples, 20)) // until the horizon is at its full length
		if n := testing.AllocsPerRun(4, func() {
			for i := range slotPeriod {
				_ = l.Learn(&samples[i%len(samples)])
			}
		}); n > 0 {
			t.Errorf("%g allocations in %d events", n, slotPeriod)
		}
	})
}

func TestFollowersApplyTheLinkOfTheLoss(t *testing.T) {
	for name := range loss.ByName {
		c := Config{Loss: name}
		l := trained(t, c, people(c, 1, 200))
		p, err := l.Snapshot().Predict([]byte(`{"features": {"age": 70}}`))
		predicted := p.Score
		if !math.IsNaN(p.Probability) {
			predicted = p.Probability
		} else if p.Mean != 0 {
			predicted = p.Mean
		}
		if want := l.loss.Link(p.Score); err != nil || math.Abs(predicted-want) > 1e-12*max(want, 1) {
			t.Errorf("%s: a follower predicts %g, and the link gives %g; error %v", name, predicted, want, err)
		}
	}
}

func TestEveryLossBeatsAConstantWhateverTheLabelsUnit(t *testing.T) {
	for name := range loss.ByName {
		c := Config{Loss: name}
		samples := people(c, 1, 10_000)
		for i := 0; regresses(c) && i < len(samples); i++ {
			samples[i].Label.Number *= 1e4
		}
		if r := trained(t, c, samples).Stats().Recent; !(r.Loss < 0.9*r.ConstantLoss) {
			t.Errorf("%s: loss %g, and a constant has %g", name, r.Loss, r.ConstantLoss)
		}
	}
}
