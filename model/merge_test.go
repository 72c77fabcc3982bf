package model

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
)

// cluster is a merged model and its shards.
type cluster struct {
	t      testing.TB
	merged *Learner
	shards []*Learner
	// copied only adopts, as a merger does that has taken over.
	copied *Learner
}

func newCluster(t testing.TB, c Config, shards int) *cluster {
	t.Helper()
	k := &cluster{t: t, merged: newLearner(t, c), copied: newLearner(t, c)}
	for range shards {
		k.shards = append(k.shards, forked(newLearner(t, c), 0))
	}
	return k
}

func forked(l *Learner, events uint64) *Learner {
	l.Fork(events)
	return l
}

func (k *cluster) deltas() (all [][]byte) {
	for _, l := range k.shards {
		all = append(all, l.Contribute())
	}
	return all
}

func (k *cluster) merge(deltas ...[]byte) {
	k.t.Helper()
	update, err := k.merged.Merge(deltas...)
	for _, l := range append([]*Learner{k.copied}, k.shards...) {
		if err == nil {
			err = l.Adopt(update)
		}
	}
	if err != nil {
		k.t.Fatal(err)
	}
}

// learn deals the samples out by key, in rounds that grow by an eighth up to the
// given size. The start of each round is learned while the one before is being merged.
func (k *cluster) learn(samples []event.Sample, largest int, key func(i int, s *event.Sample) int) {
	k.t.Helper()
	deal := func(from, to int) {
		for i := from; i < to; i++ {
			learnAll(k.t, k.shards[key(i, &samples[i])%len(k.shards)], samples[i:i+1])
		}
	}
	var inFlight [][]byte
	for from, to := 0, 0; from < len(samples); from = to {
		to = min(from+min(max(512, int(k.merged.events)/8), largest), len(samples))
		deal(from, from+(to-from)/8)
		k.merge(inFlight...)
		deal(from+(to-from)/8, to)
		inFlight = k.deltas()
	}
	k.merge(inFlight...)
}

func inTurn(i int, _ *event.Sample) int { return i }

// byJob keys the events of people.
func byJob(_ int, s *event.Sample) int { return int(s.Names[s.Features[2].End-1]) }

// heldBackLoss is the served model's mean loss on samples that it does not learn.
func heldBackLoss(t testing.TB, l *Learner, samples []event.Sample) (mean float64) {
	t.Helper()
	m := l.Snapshot()
	if err := m.Validate(); err != nil {
		t.Fatal(err)
	}
	for i := range samples {
		label, _, err := l.labels.read(&samples[i].Label)
		if err != nil {
			t.Fatal(err)
		}
		scores := m.Score(&samples[i])
		mean += l.loss.Value(loss.Margin(l.loss, scores, label)) / float64(len(samples))
	}
	return mean
}

func (k *cluster) wantAsGoodAs(one *Learner, heldBack []event.Sample, ratio float64) {
	k.t.Helper()
	got, want := heldBackLoss(k.t, k.merged, heldBack), heldBackLoss(k.t, one, heldBack)
	if k.t.Logf("merged loss %.4g, one learner's %.4g", got, want); !(got <= ratio*want) {
		k.t.Errorf("that is more than %g times as much", ratio)
	}
}

// scaledFor brings the values to a size near 1, for the methods that need it.
func scaledFor(c Config, samples []event.Sample) []event.Sample {
	for i := 0; c.Method != "adaptive" && i < len(samples); i++ {
		for n, scale := range []float64{80, 1e5, 1, 1, 1e4}[:len(samples[i].Features)] {
			samples[i].Features[n].Value /= scale
		}
	}
	return samples
}

func TestMergeOfKeyedShardsIsAsGoodAsOneLearner(t *testing.T) {
	forEachLinearLearner(t, func(t *testing.T, c Config) {
		if c.MaxFeatures = 0; c.Method != "adaptive" { // they need a strong penalty to converge in so few events
			c.Lambda = cmp.Or(map[string]float64{"squared": 2}[c.Loss], 0.1)
		}
		all, k := scaledFor(c, people(c, 1, 24_000)), newCluster(t, c, 4)
		samples := all[:20_000]
		k.learn(samples, math.MaxInt, byJob)
		one := trained(t, c, samples)
		k.wantAsGoodAs(one, all[20_000:], 1.02)
		if s := k.merged.Stats(); s.Events != 20_000 || !(math.Abs(s.Recent.Loss/one.Stats().Recent.Loss-1) < 0.05) {
			t.Errorf("%+v", s)
		}
	})
}

func TestMergeKeepsWeightsInTheFeasibleSet(t *testing.T) {
	for _, c := range []Config{{Radius: 0.5}, {Set: "box", Radius: 0.1}, {Set: "box", Radius: 0.1, MirrorMap: "hypentropy"}} {
		c.Method, c.Lambda = "rbsmd", 0.01
		samples, k := scaledFor(c, people(c, 1, 3000)), newCluster(t, c, 3)
		for part := range slices.Chunk(samples, 300) { // each shard's change comes a round late, and so is added in full
			for s, l := range k.shards {
				learnAll(t, l, part[100*s:][:100])
			}
			for _, delta := range k.deltas() {
				k.merge(delta)
			}
			norm := 0.0
			for _, w := range servedWeights(k.merged) {
				if norm = math.Hypot(norm, w); c.Set == "box" {
					norm = math.Abs(w)
				}
				if norm > c.Radius*(1+1e-12) {
					t.Fatalf("%+v: a norm of %g", c, norm)
				}
			}
		}
		if !math.IsNaN(k.merged.Stats().ErrorBound) {
			t.Error("the bound of one learner is reported for a merged model")
		}
	}
}

func TestMergeOnPublicData(t *testing.T) {
	// The drifting set is left out, as its last rows say little about a model.
	for _, name := range []string{"a9a", "housing", "ijcnn1", "skin"} {
		t.Run(name, func(t *testing.T) {
			var c Config
			if name == "housing" {
				c.Loss = "squared"
			}
			all, k := dataSet(t, name), newCluster(t, c, 4)
			samples, heldBack := all[:len(all)*4/5], all[len(all)*4/5:]
			k.learn(samples, math.MaxInt, inTurn)
			k.wantAsGoodAs(trained(t, c, samples), heldBack, 1.02)
		})
	}
}

// Plain sums of the shards' changes diverge on these streams, and plain means learn the last too slowly.
func TestMergeOnHardStreams(t *testing.T) {
	const events = 40_000
	for name, add := range map[string]func(late bool, r *rand.Rand, s *event.Sample) float64{
		"100 copies of each feature": func(_ bool, r *rand.Rand, s *event.Sample) float64 {
			category := r.IntN(5)
			for i := range 100 {
				s.Add(strconv.Itoa(category*100+i), 1)
			}
			return 2 * effect(category)
		},
		"collinear measurements": func(_ bool, r *rand.Rand, s *event.Sample) float64 {
			x, y := r.Float64(), r.Float64()
			for i := range 40 {
				s.Add(strconv.Itoa(i), 1e3*(float64(i)*x+y))
			}
			return 4 * (x - y)
		},
		"a flipped concept": func(late bool, r *rand.Rand, s *event.Sample) float64 {
			if late {
				return -addPerson(r, s)
			}
			return addPerson(r, s)
		},
		"a unit that grows":   changedUnit(1e6),
		"a unit that shrinks": changedUnit(1e-6),
		"a scale that leaps":  changedUnit(100),
		"rare features":       addWords,
	} {
		t.Run(name, func(t *testing.T) {
			n := 0
			all := generate(1, events+4000, func(r *rand.Rand, s *event.Sample) float64 {
				n++
				return flip(r, add(n > events/2, r, s))
			})
			k := newCluster(t, Config{}, 4)
			k.learn(all[:events], 2000, inTurn)
			k.wantAsGoodAs(trained(t, Config{}, all[:events]), all[events:], 1.05)
		})
	}
}

func addWords(_ bool, r *rand.Rand, s *event.Sample) (score float64) {
	for range 10 {
		word := r.IntN(1 + r.IntN(20_000))
		s.Add(strconv.Itoa(word), 1)
		score += 1.5 * effect(word)
	}
	return score
}

// changedUnit multiplies a slotted feature and a rare one from the middle of the stream on.
func changedUnit(factor float64) func(bool, *rand.Rand, *event.Sample) float64 {
	return func(late bool, r *rand.Rand, s *event.Sample) float64 {
		score := addPerson(r, s)
		for i := 1; late && i < len(s.Features); i += 3 {
			s.Features[i].Value *= factor
		}
		return score
	}
}

func TestMergeSurvivesAStrayFirstValue(t *testing.T) {
	samples, k := people(Config{}, 1, 5000), newCluster(t, Config{}, 4)
	one := trained(t, Config{}, samples)
	stray := cloneSamples(samples[:1])
	stray[0].Features[1].Value = 2e19
	learnAll(t, k.shards[0], stray)
	learnAll(t, k.shards[1], samples[:1])
	k.merge(k.deltas()...)
	k.learn(samples[1:], math.MaxInt, inTurn)
	k.wantAsGoodAs(one, people(Config{}, 2, 4000), 1.02)
}

func TestMergeWithEvictionIsAsGoodAsOneLearner(t *testing.T) {
	c := Config{MaxFeatures: 4000}
	all, k := generate(1, 44_000, func(r *rand.Rand, s *event.Sample) float64 { return flip(r, addWords(false, r, s)) }), newCluster(t, c, 4)
	k.learn(all[:40_000], 2000, inTurn)
	k.wantAsGoodAs(trained(t, c, all[:40_000]), all[40_000:], 1.05)
}

// Rounds are shorter than a frequency sample period, and one shard has few events and never the measurement.
func TestMergeFreesOnlyTheSlotsThatNoShardNeeds(t *testing.T) {
	k, n := newCluster(t, Config{}, 3), 0
	samples := generate(1, 2*indicatorLife, func(r *rand.Rand, s *event.Sample) float64 {
		if s.Add("indicator", 1); n%100 != 0 {
			s.Add("lasting", r.Float64())
		}
		if n++; n < indicatorLife {
			s.Add("passing", r.Float64())
		}
		return flip(r, 0)
	})
	for part := range slices.Chunk(samples, 1000) {
		k.learn(part, 1000, func(i int, _ *event.Sample) int { return min(i%100, 1+i%2) })
		if slots := slotsOf(k.merged); !slices.Contains(slots, "lasting") {
			t.Fatalf("slots %q after %d events", slots, k.merged.events)
		}
	}
	if slots := slotsOf(k.merged); len(slots) != 1 {
		t.Errorf("slots %q", slots)
	}
}

func TestMergeOfOneShardIsThatShard(t *testing.T) {
	k, samples, compared := newCluster(t, Config{}, 3), people(Config{}, 1, 3000), 0
	for part := range slices.Chunk(samples, 500) {
		learnAll(t, k.shards[1], part)
		before, expert := servedWeights(k.shards[1]), servingOf(k.shards[1])
		if k.merge(k.deltas()...); servingOf(k.merged) != expert {
			continue
		}
		compared++
		for _, l := range []*Learner{k.merged, k.shards[1]} {
			for name, got := range servedWeights(l) {
				if math.Abs(got-before[name]) > 1e-9*math.Abs(got) {
					t.Fatalf("%s went from %g to %g", name, before[name], got)
				}
			}
		}
	}
	if compared < 4 {
		t.Errorf("the serving expert changed in all but %d rounds", compared)
	}
}

// Shards learn, contribute and miss rounds at random, on wild values and with eviction at work.
func TestMergeStaysSoundAndItsCopiesAgree(t *testing.T) {
	forEachLinearLearner(t, func(t *testing.T, c Config) {
		k, r := newCluster(t, c, 3), rand.New(rand.NewPCG(1, 2))
		waiting := make([][]byte, len(k.shards))
		samples := hostile(c, 1, 6000)
		for part := range slices.Chunk(samples, 25) {
			s := r.IntN(len(k.shards))
			learnAll(t, k.shards[s], part)
			if waiting[s] == nil {
				waiting[s] = k.shards[s].Contribute()
			}
			if r.IntN(3) == 0 {
				late := r.IntN(len(waiting) + 1)
				var round [][]byte
				for s := range waiting {
					if s != late && waiting[s] != nil {
						round, waiting[s] = append(round, waiting[s]), nil
					}
				}
				k.merge(round...)
				if err := k.merged.Snapshot().Validate(); err != nil {
					t.Fatal(err)
				}
			}
		}
		k.merge(slices.DeleteFunc(waiting, func(data []byte) bool { return data == nil })...)
		k.merge(k.deltas()...)

		if s := k.merged.Stats(); s.Events != uint64(len(samples)) || s.Features > c.MaxFeatures || s.Evicted == 0 {
			t.Errorf("%+v", s)
		}
		restored := restore(t, imageOf(t, k.merged), c)
		for _, l := range []*Learner{k.copied, restored} {
			if !reflect.DeepEqual(l.Snapshot(), k.merged.Snapshot()) || l.Stats().Recent.Loss != k.merged.Stats().Recent.Loss {
				t.Error("a copy differs from the merged model")
			}
		}
		if data := forked(restored, 100).Contribute(); len(data) > 1<<16 || restored.Stats().Events != 100 {
			t.Errorf("a new shard has %d bytes to contribute, and counts %d events", len(data), restored.Stats().Events)
		}
	})
}

func TestMergeSendsOnlyWhatChanged(t *testing.T) {
	k := newCluster(t, Config{}, 2)
	k.learn(people(Config{}, 1, 5000), math.MaxInt, inTurn)
	learnAll(t, k.shards[0], people(Config{}, 2, 1))
	m, err := method.Decode(k.shards[0].Contribute(), method.DeltaMagic, k.merged.method, 1)
	if err != nil || m.Events != 1 || m.Len() > 5 {
		t.Errorf("one event made a delta of %d features: %v", m.Len(), err)
	}
}

func TestAnUpdateThatNamesAFeatureTwiceIsAppliedInOrder(t *testing.T) {
	samples := generate(1, 200, func(r *rand.Rand, s *event.Sample) float64 {
		s.Add(fmt.Sprintf("name-%03d", r.IntN(150)), 1)
		return flip(r, 0)
	})
	samples[0].Add("first", 1)
	samples[1].Add("other", 1)
	c := Config{Method: "rbsmd"}
	shard, merged, copied := forked(newLearner(t, c), 0), newLearner(t, c), newLearner(t, c)
	learnAll(t, shard, samples)
	update, err := merged.Merge(shard.Contribute())
	if err == nil {
		err = copied.Adopt(bytes.Replace(update, []byte("other"), []byte("first"), 1))
	}
	want := servedWeights(merged)
	want["first"] = want["other"]
	if delete(want, "other"); err != nil || !reflect.DeepEqual(servedWeights(copied), want) {
		t.Errorf("got %v, want %v: %v", servedWeights(copied), want, err)
	}
}

var writeMessages = flag.Bool("write-messages", false, "write the golden messages of the current format, which must not be released yet")

func TestMergeReadsGoldenMessages(t *testing.T) {
	for _, name := range []string{"adaptive", "rbsmd", "sbmd"} {
		for version := 1; version <= method.MessageVersion; version++ {
			t.Run(fmt.Sprint(name, "/", version), func(t *testing.T) { testGoldenMessages(t, Config{Method: name}, version) })
		}
	}
}

func testGoldenMessages(t *testing.T, c Config, version int) {
	suffix := fmt.Sprintf("-v%d-%s.bin", version, c.Method)
	contributionFile, updateFile := "../testdata/contribution"+suffix, "../testdata/update"+suffix
	shard, merged, copied := forked(newLearner(t, c), 0), newLearner(t, c), newLearner(t, c)
	samples := scaledFor(c, people(c, 1, 1100))
	learnAll(t, shard, samples[:100])
	if *writeMessages && version == method.MessageVersion {
		delta := shard.Contribute()
		update, err := newLearner(t, c).Merge(delta)
		if err != nil || os.WriteFile(contributionFile, delta, 0o644) != nil || os.WriteFile(updateFile, update, 0o644) != nil {
			t.Fatal("cannot write the messages", err)
		}
	}
	delta, _ := os.ReadFile(contributionFile)
	update, _ := os.ReadFile(updateFile)
	if _, err := merged.Merge(delta); err != nil {
		t.Fatal(err)
	}
	if err := copied.Adopt(update); err != nil {
		t.Fatal(err)
	}
	for _, l := range []*Learner{merged, copied} {
		got, want := heldBackLoss(t, l, samples[100:]), heldBackLoss(t, shard, samples[100:])
		if l.Stats().Events != 100 || !(got < 1.05*want) {
			t.Errorf("%d events and loss %g, where a learner of this build has %g", l.Stats().Events, got, want)
		}
	}

	newer := slices.Clone(update)
	newer[4] = method.MessageVersion + 1
	for want, data := range map[string][]byte{"format version 3": newer, "something else": delta, "do not add up": update[:len(update)-1]} {
		if err := copied.Adopt(data); err == nil || !bytes.Contains([]byte(err.Error()), []byte(want)) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzMerge(f *testing.F) {
	configs := []Config{{}, {Method: "rbsmd", Blocks: 2}, {Method: "sbmd"}}
	var deltas [][]byte
	for i, c := range configs {
		shard := forked(newLearner(f, c), 0)
		learnAll(f, shard, people(c, 1, 3))
		deltas = append(deltas, shard.Contribute())
		update, _ := newLearner(f, c).Merge(deltas[i])
		for _, message := range fuzztest.Mutants(150, deltas[i], update) {
			f.Add(uint(i), message)
		}
	}
	f.Fuzz(func(t *testing.T, i uint, data []byte) {
		defer fuzztest.Budget(t, 64<<20)()
		c, delta := configs[i%3], deltas[i%3]
		merged, shard := newLearner(t, c), forked(newLearner(t, c), 0)
		learnAll(t, shard, people(c, 2, 3))
		if _, err := merged.Merge(delta, data); err != nil && merged.Stats().Events != 0 {
			t.Error("a refused round has changed the model")
		}
		_ = shard.Adopt(data) // it may refuse, but not panic
		learnAll(t, shard, people(c, 3, 3))
		shard.Contribute()
	})
}

func TestMergeTellsAFeatureWithNoNameFromTheBias(t *testing.T) {
	merged := map[string]map[string]float64{}
	for _, name := range []string{"", "a"} {
		k := newCluster(t, Config{}, 2)
		k.learn(generate(1, 3000, func(r *rand.Rand, s *event.Sample) float64 {
			x := r.NormFloat64()
			s.Add(name, x)
			return flip(r, addPerson(r, s)+x)
		}), 500, inTurn)
		merged[name] = servedWeights(k.merged)
	}
	if unnamed, named := merged[""], merged["a"]; unnamed[""] != named["a"] || unnamed["age"] != named["age"] || named["a"] < 0.5 {
		t.Errorf("its weight is %v, and %v with a name", unnamed[""], named["a"])
	}
}
