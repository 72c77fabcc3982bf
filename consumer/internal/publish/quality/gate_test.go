package quality

import (
	"bytes"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

var seeds = flag.Uint64("seeds", 1, "how many seeds each simulation of the gate takes")

func eachSeed(t *testing.T, name string, run func(t *testing.T, seed uint64)) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(name, "/seed ", seed), func(t *testing.T) {
			t.Parallel()
			run(t, 10*seed)
		})
	}
}

func wantNeverHeld(t *testing.T, c model.Config, records [][]byte) {
	for _, interval := range []int{333, 2500, backlog} {
		s := simulate(t, c)
		s.learn(interval, records, func() {
			if s.Cause != "" {
				t.Fatalf("publishing every %d events, held at %d: %s", interval, s.events, s.Reason)
			}
		})
	}
}

func TestHealthyStreamsAreNeverHeld(t *testing.T) {
	for name, c := range map[string]struct {
		law    law
		config model.Config
	}{
		"plain":           {law: orders},
		"hinge":           {orders, model.Config{Loss: "hinge"}},
		"class weights":   {rare, model.Config{ClassWeights: map[string]float64{"1": 50}}},
		"rare positives":  {law: rare},
		"very rare":       {law: binary(steady(-9.5))},
		"many features":   {law: words},
		"evictions":       {words, model.Config{MaxFeatures: 2000}},
		"classes":         {grades, classes},
		"short runs":      {law: inRuns(20)},
		"long runs":       {law: inRuns(400)},
		"wandering":       {law: binary(wander(300))},
		"slow wandering":  {law: binary(wander(5000))},
		"trend":           {law: binary(trend)},
		"cycle":           {law: binary(cycle(1440))},
		"slow cycle":      {law: binary(cycle(12_000))},
		"amounts":         {prices, regression},
		"huber":           {prices, model.Config{Loss: "huber", HuberDelta: 5}},
		"amounts, wander": {amounts(wander(300)), regression},
		"amounts, trend":  {amounts(trend), regression},
		"amounts, cycle":  {amounts(cycle(1440)), regression},
		"amounts, slow":   {amounts(cycle(12_000)), regression},
		"rare counts":     {counts(0.02, steady(0)), poisson},
		"counts, cycle":   {counts(30, cycle(1440)), poisson},
		"quantile, skew":  {counts(30, steady(0)), upper},
		"quantile, cycle": {amounts(cycle(1440)), upper},
		"median of zeros": {counts(0.1, steady(0)), model.Config{Loss: "quantile"}},
		"soft labels":     {law: chances},
		"no signal":       {law: func(r *rand.Rand, _ int) (any, string) { _, f := inputs(r); return r.IntN(2), f }},
		"no noise": {func(r *rand.Rand, _ int) (any, string) {
			x := r.IntN(100)
			return 3*x + 1, fmt.Sprint(`"x":`, x)
		}, regression},
		"mostly zero, heavy tail": {func(r *rand.Rand, _ int) (any, string) {
			effect, features := inputs(r)
			return float64(coin(r, effect-4)) * math.Exp(3+1.5*r.NormFloat64()), features
		}, regression},
	} {
		eachSeed(t, name, func(t *testing.T, seed uint64) { wantNeverHeld(t, c.config, c.law.draw(seed, 20_000)) })
	}
}

func TestWeightedStreamsAreNeverHeld(t *testing.T) {
	heavyIf := func(heavy bool, weight float64) float64 {
		if heavy {
			return weight
		}
		return 1
	}
	for name, c := range map[string]struct {
		law    law
		config model.Config
		weight func(i int, record []byte) float64
	}{
		"a stray weight":  {orders, model.Config{}, func(i int, _ []byte) float64 { return heavyIf(i%7000 == 6999, 1e9) }},
		"heavy positives": {rare, model.Config{}, func(_ int, r []byte) float64 { return heavyIf(positive(r), 200) }},
		"a long tail":     {prices, regression, func(i int, _ []byte) float64 { return 1000 / float64(1+i*7919%1000) }},
	} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			records := c.law.draw(seed, 22_000)
			for i, record := range records {
				records[i] = fmt.Appendf(nil, `{"weight":%g,%s`, c.weight(i, record), record[1:])
			}
			wantNeverHeld(t, c.config, records)
		})
	}
}

func TestPublicDataIsNeverHeld(t *testing.T) {
	letters := model.Config{}
	for class := range 26 {
		letters.Classes = append(letters.Classes, strconv.Itoa(class+1))
	}
	for name, c := range map[string]model.Config{"elec": {}, "adult": {}, "criteo": {}, "sms": {}, "ijcnn1": {}, "housing": regression, "letter": letters} {
		t.Run(name, func(t *testing.T) { wantNeverHeld(t, c, public(t, name)) })
	}
	t.Run("the positives of each batch first", func(t *testing.T) {
		var records [][]byte
		for batch := range slices.Chunk(public(t, "adult")[:20_000], 500) {
			negatives := slices.DeleteFunc(slices.Clone(batch), positive)
			records = append(append(records, slices.DeleteFunc(batch, func(r []byte) bool { return !positive(r) })...), negatives...)
		}
		wantNeverHeld(t, model.Config{}, records)
	})
	t.Run("a replayed batch", func(t *testing.T) {
		records := public(t, "criteo")
		wantNeverHeld(t, model.Config{}, slices.Concat(records[:14_000], records[12_000:]))
	})
}

func TestBadDataLeavesFollowersAGoodModel(t *testing.T) {
	for name, c := range map[string]struct {
		config    model.Config
		good, bad law
		events    int
		cause     status.Cause
		words     string
	}{
		"positives stop":       {good: orders, bad: orders.without(1), events: 8000, cause: status.OneLabel, words: "no positive label"},
		"negatives stop":       {good: orders, bad: orders.always(1), events: 3000, cause: status.OneLabel, words: "no negative label"},
		"few positives stop":   {good: few, bad: few.without(1), events: 4000, cause: status.OneLabel, words: "no positive label"},
		"rare positives stop":  {good: rare, bad: rare.always(0), events: 20_000, cause: status.OneLabel, words: "no positive label"},
		"one class is left":    {classes, grades, grades.always(`"b"`), 3000, status.OneLabel, `the label "b"`},
		"a constant amount":    {regression, prices, prices.always(0), 3000, status.OneLabel, "the label 0"},
		"soft labels stick":    {good: chances, bad: chances.always(0.01), events: 3000, cause: status.OneLabel, words: "the same probability"},
		"flipped labels":       {good: orders, bad: orders.flipped(), events: 200, cause: status.Burst, words: "wrong labels"},
		"flipped rare labels":  {good: rare, bad: rare.flipped(), events: 200, cause: status.Burst, words: "wrong labels"},
		"flipped, many words":  {good: words, bad: words.flipped(), events: 600, cause: status.Burst, words: "wrong labels"},
		"amounts in cents":     {regression, prices, prices.relabelled(func(y any) any { return 100 * y.(float64) }), 200, status.Burst, "wrong labels"},
		"a quantile in cents":  {upper, prices, prices.relabelled(func(y any) any { return 100 * y.(float64) }), 200, status.Burst, "wrong labels"},
		"counts stop":          {poisson, counts(3, steady(0)), prices.always(0), 3000, status.OneLabel, "the label 0"},
		"the label is respelt": {model.Config{Schema: event.Schema{Positive: "1"}}, orders, orders.relabelled(func(y any) any { return 2 * y.(int) }), 3000, status.OneLabel, "LEARNER_POSITIVE_LABEL=1"},
	} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			good, bad, exam, later := c.good.draw(seed, 25_000), c.bad.draw(seed+1, c.events), c.good.draw(seed+2, 5000), c.good.draw(seed+3, 40_000)
			s := simulate(t, c.config)
			s.learn(2000, good)
			want := s.loss(s.Model, exam)
			check := func(s *simulation) {
				t.Helper()
				s.wantHeld(c.cause, c.words)
				s.wantNear(want, exam)
			}
			s.learn(20, bad[:200], func() { s.wantNear(want, exam) })
			s.learn(500, bad[200:], func() { s.wantNear(want, exam) })
			check(s)
			s.restart(c.config)
			s.publish()
			s.wantHeld(c.cause)

			s = simulate(t, c.config) // the bad events wait for a restart
			s.learn(backlog, good)
			s.restart(c.config)
			s.learn(backlog, bad)
			check(s)

			s = simulate(t, c.config)
			s.learn(backlog, slices.Concat(good, bad))
			check(s)
			for chunk := range slices.Chunk(later, 1000) {
				if s.learn(backlog, chunk); s.Cause == "" {
					break
				}
			}
			s.wantNear(want, exam)
			s.wantPublished()
		})
	}
}

func TestFaultsInPublicData(t *testing.T) {
	for name, good := range map[string]int{"adult": 25_000, "criteo": 12_000, "elec": 25_000, "ijcnn1": 25_000} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			records := public(t, name)
			later := records[good:]
			for cause, bad := range map[status.Cause][][]byte{
				status.Burst:    flip(later[:200]),
				status.OneLabel: slices.DeleteFunc(slices.Clone(later[:5000]), positive),
			} {
				s, exam := simulate(t, model.Config{}), later[:5000]
				s.learn(1000, records[:good])
				want := s.loss(s.Model, exam)
				s.learn(25, bad, func() { s.wantNear(want, exam) })
				if name != "elec" || cause != status.Burst { // its own swings are as large
					s.wantHeld(cause)
				}
				s.learn(500, later[200:])
				s.wantPublished()
			}
		})
	}
}

func TestALastingChangeGetsThrough(t *testing.T) {
	for name, c := range map[string]struct {
		config        model.Config
		before, after law
	}{
		"labels flip":         {before: orders, after: orders.flipped()},
		"with many features":  {before: words, after: words.flipped()},
		"positives grow rare": {before: orders, after: rare},
		"positives abound":    {before: rare, after: orders},
		"a class is gone":     {classes, grades, grades.without(`"b"`)},
		"amounts jump":        {regression, prices, amounts(steady(5))},
	} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			for _, interval := range []int{250, backlog} {
				for _, restart := range []bool{false, true} {
					s, after := simulate(t, c.config), c.after.draw(seed+1, 6000)
					s.learn(5000, c.before.draw(seed, 15_000))
					if restart {
						s.learn(interval, after[:500])
						s.restart(c.config)
						after = after[500:]
					}
					s.learn(interval, after)
					s.wantPublished()
				}
			}
		})
	}
}

func TestANewSchemaMustProveItself(t *testing.T) {
	start := func(schema event.Schema) (*simulation, *snapshot.Model) {
		s := simulate(t, model.Config{})
		s.learn(backlog, orders.draw(1, 20_000))
		s.restart(model.Config{Schema: schema})
		old := s.Model
		s.publish()
		return s, old
	}
	exam, later := orders.draw(2, 5000), orders.draw(3, 30_000)

	s, old := start(event.Schema{Categorical: []string{"age"}})
	s.wantHeld(status.Schema, "LEARNER_CATEGORICAL_FIELDS")
	s.learn(500, later, func() { s.wantNear(s.loss(old, exam), exam) })
	s.wantPublished()

	s, old = start(event.Schema{Features: "featurs"})
	s.learn(500, later[:2000])
	if s.wantHeld(status.Schema, "LEARNER_FEATURES_FIELD"); s.Model != old {
		t.Error("followers lost the old model")
	}

	s, _ = start(event.Schema{Ignore: []string{"amount"}})
	s.learn(500, later[:10_000])
	s.wantHeld(status.Schema, "LEARNER_IGNORE_FIELDS", "on new events its loss is")

	s, _ = start(event.Schema{Features: "moved"}) // followers refuse these events
	for _, record := range later[:600] {
		s.learn(1, [][]byte{bytes.Replace(record, []byte("features"), []byte("moved"), 1)})
	}
	s.wantPublished()
}

func TestAYoungModelMustBeAsGood(t *testing.T) {
	for name, l := range map[string]law{"few features": orders, "many": words, "rare positives": rare} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			s, exam := simulate(t, model.Config{}), l.draw(seed+1, 5000)
			s.learn(backlog, l.draw(seed, 20_000))
			want := s.loss(s.Model, exam)
			s.replace(model.Config{})
			s.publish()
			s.wantHeld(status.Young, "0 events", "20000")
			s.learn(500, l.draw(seed+2, 16_000), func() { s.wantNear(want, exam) })
			s.wantPublished()
		})
	}
	s := simulate(t, model.Config{})
	s.learn(backlog, orders.draw(1, 50_000))
	s.replace(model.Config{})
	s.learn(backlog, orders.draw(2, 8000))
	s.wantPublished() // long before it is as old
}

func TestAYoungModelOfOneLabelIsHeldAtAnyAge(t *testing.T) {
	s := simulate(t, model.Config{})
	s.learn(backlog, orders.draw(1, 4000))
	old := s.Model
	s.replace(model.Config{})
	s.learn(1000, orders.always(0).draw(2, 3500))
	s.restart(model.Config{})
	s.learn(1000, orders.always(0).draw(3, 2500))
	if s.wantHeld(status.OneLabel, "no positive label"); s.Model != old {
		t.Error("followers lost the old model")
	}
	s.gate.Accept()
	s.learn(1000, orders.always(0).draw(4, 1000), s.wantPublished)
}

func TestAHeavyEventDoesNotDecideATrial(t *testing.T) {
	var trial trial
	for i := range trialEvents {
		ours, theirs := model.Outcome{Label: float64(i % 2), Weight: 1, Loss: 0.6}, model.Outcome{Loss: 0.3}
		if i == 7 {
			ours.Weight, ours.Loss = 500, 0
			theirs.Loss = 3
		}
		trial.add(ours, theirs, 1.125)
	}
	if trial.passed {
		t.Errorf("passed with %v against %v", trial.ours, trial.theirs)
	}
}

func TestAGateWithoutStateKnowsTheLearnersLabels(t *testing.T) {
	s := simulate(t, model.Config{})
	s.learn(backlog, orders.draw(1, 8000))
	old := s.Model
	s.start(s.learner, nil)
	s.learn(backlog, orders.always(0).draw(2, 1000))
	s.wantHeld(status.OneLabel)
	exam := orders.draw(3, 3000)
	s.wantNear(s.loss(old, exam), exam)
}

func TestTheOperatorsWordEndsAHoldAndTheGateGoesOn(t *testing.T) {
	s, none := simulate(t, model.Config{}), orders.always(0)
	s.learn(backlog, slices.Concat(orders.draw(1, 10_000), none.draw(2, 1000)))
	s.wantHeld(status.OneLabel)
	s.gate.Accept()
	s.publish()
	s.restart(model.Config{})
	s.learn(1000, none.draw(3, 10_000), s.wantPublished)

	s.learn(1000, orders.draw(4, 10_000))
	s.wantPublished()
	s.learn(backlog, none.draw(5, 1000))
	s.wantHeld(status.OneLabel)
}

func TestAStrayPositiveDoesNotEndAHold(t *testing.T) {
	s, none := simulate(t, model.Config{}), orders.always(0)
	s.learn(backlog, slices.Concat(orders.draw(1, 10_000), none.draw(2, 5000)))
	s.learn(1, orders.always(1).draw(3, 1))
	s.learn(50, none.draw(4, 3000), func() {
		if s.Cause == "" {
			t.Fatalf("published at %d events", s.events)
		}
	})
}

func TestHarmThatWasNotObservedIsFound(t *testing.T) {
	s := simulate(t, model.Config{})
	s.learn(1000, orders.draw(1, 10_000))
	var sample event.Sample
	for _, record := range orders.flipped().draw(2, 3000) { // as in another shard
		must(t, s.decoder.Decode(record, &sample))
		must(t, s.learner.Learn(&sample))
		s.events++
	}
	s.publish()
	s.wantHeld(status.Worse, "worse than an earlier model")
}

func TestWithoutRecordsOnlyClearlyBadModelsAreHeld(t *testing.T) {
	for name, c := range map[string]struct {
		loss        string
		bias, ratio float64
		events      uint64
		recent      model.Recent
		want        status.Cause
	}{
		"better":                     {ratio: 1.25, events: 1e6, recent: model.Recent{Loss: 0.3, ConstantLoss: 0.6}},
		"no signal":                  {ratio: 1.25, events: 1e6, recent: model.Recent{Loss: 0.62, ConstantLoss: 0.6}},
		"worse":                      {ratio: 1.25, events: 1e6, recent: model.Recent{Loss: 0.9, ConstantLoss: 0.6}, want: status.Worse},
		"worse, but young":           {ratio: 1.25, events: 100, recent: model.Recent{Loss: 0.9, ConstantLoss: 0.6}},
		"worse, but allowed":         {ratio: 0, events: 1e6, recent: model.Recent{Loss: 0.9, ConstantLoss: 0.6}},
		"one positive in the window": {ratio: 1.25, events: 1e6, recent: model.Recent{Loss: 0.0032, ConstantLoss: 0.0019}},
		"worse in a small unit":      {loss: "squared", ratio: 1.25, events: 1e6, recent: model.Recent{Loss: 2e-9, ConstantLoss: 1e-9}, want: status.Worse},
		"diverged, even if allowed":  {bias: math.Inf(1), events: 1e6, want: status.Diverged},
	} {
		g, err := NewGate(newLearner(t, model.Config{Loss: c.loss}), c.ratio, nil)
		must(t, err)
		m, stats := snapshot.New(snapshot.Info{Bias: []float64{c.bias}}, snapshot.Table{}), model.Stats{Events: c.events, Recent: c.recent}
		if got := g.Judge(m, stats); got.Cause != c.want || (got.Model == m) != (c.want == "") {
			t.Errorf("%s: got %+v, want %q", name, got, c.want)
		}
		if g.Accept(); (g.Judge(m, stats).Cause == "") == (c.want == status.Diverged) {
			t.Errorf("%s: the operator's word counts for every finite model, and no other", name)
		}
	}
}

func TestARatioOfZeroHoldsNothingFinite(t *testing.T) {
	s := &simulation{t: t}
	s.replace(model.Config{})
	s.learn(1000, slices.Concat(orders.draw(1, 10_000), orders.flipped().draw(2, 200), orders.always(0).draw(3, 2000)), s.wantPublished)
	s.replace(model.Config{Schema: event.Schema{Flat: true}})
	s.publish()
	s.wantPublished()
}
