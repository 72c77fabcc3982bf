package model

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// asPublished returns a learner's model as a follower assembles it.
func asPublished(t testing.TB, l *Learner) (m *snapshot.Model) {
	t.Helper()
	assembler := snapshot.NewAssembler("m")
	_, err := snapshot.Encode("m", l.Snapshot().Versioned(1, l.Snapshot().Info().Created), nil, func(key, value []byte) (err error) {
		m, err = assembler.Add(key, value)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func heirOf(t testing.TB, l *Learner, c Config) *Learner {
	t.Helper()
	heir, err := FromSnapshot(asPublished(t, l), c)
	if err != nil {
		t.Fatal(err)
	}
	return heir
}

// wantScoresOf expects a model to give each of another's classes the score that it does.
func wantScoresOf(t *testing.T, got, want *snapshot.Model, samples []event.Sample) {
	t.Helper()
	for i := range samples {
		ours := got.Score(&samples[i])
		for k, theirs := range want.Score(&samples[i]) {
			if classes := want.Info().Classes; len(classes) > 0 {
				k = slices.Index(got.Info().Classes, classes[k])
			}
			if !(math.Abs(ours[k]-theirs) <= 1e-9*max(1, math.Abs(theirs))) {
				t.Fatalf("event %d has the score %v in place of %v", i, ours[k], theirs)
			}
		}
	}
}

func TestALearnerFromASnapshotScoresAsItAndGoesOn(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		c.MaxFeatures = 400 // only the hostile events fill it
		samples := people(c, 1, 7000)
		if cmp.Or(c.Method, "adaptive") != "adaptive" {
			if _, err := FromSnapshot(trained(t, c, samples[:10]).Snapshot(), c); err == nil || !strings.Contains(err.Error(), "LEARNER_METHOD") {
				t.Errorf("got %v", err)
			}
			return
		}
		old, rest := trained(t, c, samples[:4000]), samples[4000:]
		heir := heirOf(t, old, c)
		wantScoresOf(t, heir.Snapshot(), old.Snapshot(), rest[:100])
		untouched := restore(t, imageOf(t, heir), c)
		got, want := servedLoss(t, heir, rest), servedLoss(t, old, rest)
		if !(got < 1.05*want) || heir.Stats().Events != 7000 {
			t.Errorf("the served loss is %.4g against %.4g, after %d events", got, want, heir.Stats().Events)
		}
		learnAll(t, untouched, rest[:40])
		untouched = restore(t, imageOf(t, untouched), c)
		if learnAll(t, untouched, rest[40:]); !bytes.Equal(imageOf(t, untouched), imageOf(t, heir)) {
			t.Error("restarts have changed the model")
		}

		heir = heirOf(t, old, c)
		for _, s := range hostile(c, 2, 500) {
			_ = heir.Learn(&s) // some are refused
		}
		if err := restore(t, imageOf(t, heir), c).Snapshot().Validate(); err != nil {
			t.Error(err)
		}
	})
}

// shardsFrom returns a cluster whose merged model is a copy of l.
func shardsFrom(t testing.TB, l *Learner, shards uint64) *cluster {
	image, c := imageOf(t, l), l.Config()
	k := &cluster{t: t, merged: restore(t, image, c), copied: restore(t, image, c)}
	for range shards {
		k.shards = append(k.shards, forked(restore(t, image, c), l.events/shards))
	}
	return k
}

func TestShardsGoOnFromOneLearnerOrItsSnapshot(t *testing.T) {
	for _, c := range []Config{{}, {Loss: "squared"}, {Classes: threeClasses}} {
		samples := people(c, 1, 15_000)
		one := trained(t, c, samples[:10_000])
		clusters := []*cluster{shardsFrom(t, one, 4), shardsFrom(t, heirOf(t, one, c), 4)}
		learnAll(t, one, samples[10_000:12_000])
		for _, k := range clusters {
			k.learn(samples[10_000:12_000], 500, byJob)
			k.wantAsGoodAs(one, samples[12_000:], 1.02)
		}
	}
}

func TestASnapshotOfAnotherKindIsRefused(t *testing.T) {
	c := Config{Model: "trees", Classes: threeClasses}
	m := asPublished(t, trained(t, c, generate(1, 2000, func(r *rand.Rand, s *event.Sample) float64 {
		x := r.Float64()
		s.Add("x", x)
		return float64(int(9*x) % 3)
	})))
	for name, c := range map[string]Config{
		"LOSS": {Model: "trees", Loss: "hinge", Classes: threeClasses}, "CLASSES": {Model: "trees", Classes: []string{"0", "1", "3"}}, "MODEL": {Classes: threeClasses},
	} {
		if _, err := FromSnapshot(m, c); !errors.Is(err, ErrSettingsChanged) || !strings.Contains(err.Error(), "LEARNER_"+name+" was") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestContinueKeepsAllButTheLossesAndMayAddTrees(t *testing.T) {
	samples := people(Config{}, 1, 4000)
	old := trained(t, Config{Schema: event.Schema{Positive: "yes"}}, samples[:2000])
	l, err := Continue(bytes.NewReader(imageOf(t, old)), Config{Model: "trees", Seed: 3})
	if err != nil || !math.IsNaN(l.Stats().Loss) {
		t.Fatal(err, "or the loss goes on")
	}
	learnAll(t, l, samples[2000:])
	learnAll(t, old, samples[2000:])
	if got, want := servedWeights(restore(t, imageOf(t, l), l.Config())), servedWeights(old); got["age"] != want["age"] || want["age"] == 0 {
		t.Errorf("the linear model has the weight %v in place of %v", got["age"], want["age"])
	}
}

func TestClassesCanBeAddedAndReordered(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		if len(c.Classes) == 0 {
			return
		}
		samples := scaledFor(c, people(c, 1, 6000))
		old, rest := trained(t, c, samples[:3000]), samples[3000:]
		under := func(classes ...string) *Learner {
			c := c
			c.Classes = classes
			l := restore(t, imageOf(t, old), c)
			wantScoresOf(t, l.Snapshot(), old.Snapshot(), rest[:100])
			if old.config.Method == "adaptive" {
				wantScoresOf(t, heirOf(t, old, c).Snapshot(), old.Snapshot(), rest[:100])
			}
			return restore(t, imageOf(t, l), c)
		}
		reordered, added := under("2", "0", "1"), under("1", "9", "2", "0")
		c.Classes = []string{"0", "1", "9"}
		if _, err := Restore(bytes.NewReader(imageOf(t, old)), c); !errors.Is(err, ErrSettingsChanged) || !strings.Contains(err.Error(), "not removed") {
			t.Errorf("without a class: %v", err)
		}
		if got, want := added.Stats().Recent, old.Stats().Recent; math.Abs(got.ConstantLoss-want.ConstantLoss) > 1e-9 {
			t.Errorf("the recent figures are %+v in place of %+v", got, want)
		}
		if got, want := learnAll(t, reordered, rest), learnAll(t, old, rest); !(math.Abs(got-want) < 0.02*want) {
			t.Errorf("in another order the loss is %.4g against %.4g", got, want)
		}

		rest = cloneSamples(rest)
		for i := range rest {
			if i%4 == 0 {
				rest[i].Label.Number = 9
				rest[i].Add("new", 1)
			}
		}
		learnAll(t, added, rest)
		if scores := added.Snapshot().Score(&rest[0]); old.config.Method == "adaptive" && slices.Max(scores) != scores[1] {
			t.Errorf("an event of the new class has the scores %v", scores)
		}
	})
}

// The figures in docs/changes.md come from this test with -v, which adds the slower cases.
func TestGoingOnFromWeightsOnPublicData(t *testing.T) {
	letters := make([]string, 26)
	for i := range letters {
		letters[i] = strconv.Itoa(i + 1)
	}
	for name, c := range map[string]struct {
		Config
		most float64
		slow bool
	}{
		"adult": {most: 1.01}, "criteo": {most: 1.02}, "rcv1": {most: 1.03}, "elec": {most: 1.06}, "housing": {Config{Loss: "squared"}, 1.02, false},
		"letter":        {Config{Classes: letters}, 1.03, true},
		"adult/trees":   {Config{Model: "trees"}, 1.02, true},
		"housing/trees": {Config{Model: "trees", Loss: "squared"}, 1.06, false},
		"letter/trees":  {Config{Model: "trees", Classes: letters}, 1.25, true},
	} {
		t.Run(name, func(t *testing.T) {
			if c.slow && !testing.Verbose() {
				t.Skip()
			}
			set, _, _ := strings.Cut(name, "/")
			samples := dataSet(t, set)
			first, rest := samples[:len(samples)/2], samples[len(samples)/2:]
			old := trained(t, c.Config, first)
			heir := heirOf(t, old, c.Config)
			if name == "criteo" { // whose shards find very different scales
				k, one := shardsFrom(t, heir, 4), restore(t, imageOf(t, old), c.Config)
				k.learn(rest[:2500], 2000, inTurn)
				learnAll(t, one, rest[:2500])
				k.wantAsGoodAs(one, rest[2500:], 1.02)
			}
			got, want := servedLoss(t, heir, rest), servedLoss(t, old, rest)
			if !(got < c.most*want) {
				t.Errorf("the served loss is %.4g, and %.4g without a stop", got, want)
			}
			if testing.Verbose() {
				t.Logf("never stopped %.4g, from weights %.4g, from nothing %.4g", want, got, servedLoss(t, newLearner(t, c.Config), rest))
			}
		})
	}
}
