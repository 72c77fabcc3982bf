package quality

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// constant returns a regression model that always predicts one value.
func constant(value float64, events uint64, schema event.Schema) *snapshot.Model {
	return snapshot.New(snapshot.Info{Events: events, Loss: "squared", Bias: []float64{value}, Schema: schema}, snapshot.Table{})
}

// zeros returns records of the label 0.
func zeros(n int, served *snapshot.Model) []Record {
	return slices.Repeat([]Record{{[]byte(`{"label":0,"features":{"x":1}}`), served}}, n)
}

func TestTheMeterScoresEachEventWithTheModelOfItsTime(t *testing.T) {
	m, err := NewMeter(newLearner(t, regression), nil)
	must(t, err)
	one, three := constant(1, 9, event.Schema{}), constant(3, 9, event.Schema{})
	want := func(step string, loss float64) {
		t.Helper()
		if got := m.Recent().Loss; math.IsNaN(got) != math.IsNaN(loss) || math.Abs(got-loss) > 1e-9 {
			t.Errorf("%s: the loss is %v, want %v", step, got, loss)
		}
	}
	m.SetFallback(constant(0, 0, event.Schema{}))
	m.Add(zeros(100, nil))
	want("without a model", math.NaN())
	m.SetFallback(three)
	m.Add(slices.Concat(zeros(100, nil), zeros(300, one)))
	want("a stand-in, then a published model", 3)
	m.Add(zeros(100, constant(7, 9, event.Schema{Features: "elsewhere"})))
	want("events that followers refuse", 3)
	m.Add(slices.Concat(zeros(3000, one), zeros(5000, three)))
	want("more than the recent events", 9)

	for _, step := range []struct {
		events int
		loss   float64
	}{{0, 9}, {1250, 7}, {5000, 1}} {
		m, err = NewMeter(newLearner(t, regression), m.State())
		must(t, err)
		m.Add(zeros(step.events, one))
		want(fmt.Sprint(step.events, " events after a restart"), step.loss)
	}
	if _, err := NewMeter(newLearner(t, regression), []byte("[]")); err == nil {
		t.Error("damaged figures were taken")
	}
}

func TestTheMeterCountsConfidentMistakesAsAnAppDoes(t *testing.T) {
	for score, want := range map[float64]float64{30: 30, 1e6: 50} {
		m, err := NewMeter(newLearner(t, model.Config{}), nil)
		must(t, err)
		m.Add(zeros(10, snapshot.New(snapshot.Info{Events: 9, Loss: "logistic", Bias: []float64{score}}, snapshot.Table{})))
		if got := m.Recent().Loss; !(math.Abs(got-want) < 1e-6) {
			t.Errorf("a score of %g loses %g, want %g", score, got, want)
		}
	}
}

func TestTheTapeKeepsTheLastRecordsWithTheirModels(t *testing.T) {
	var buffer RecordBuffer
	models := []*snapshot.Model{nil, constant(1, 1, event.Schema{}), constant(2, 2, event.Schema{})}
	for _, n := range []int{0, 7, 20_123, 1500} {
		for i := range n {
			buffer.Add(fmt.Append(nil, i), models[i/700%3])
		}
		if got := buffer.Overflowed(); got != (n > recentEvents+pageRecords) {
			t.Errorf("after %d records, Overflowed is %v", n, got)
		}
		records, release := buffer.Take()
		if len(records) < min(n, recentEvents) || len(records) > min(n, recentEvents+pageRecords) {
			t.Fatalf("%d of %d records", len(records), n)
		}
		buffer.Add([]byte("overwrites nothing"), nil)
		buffer.Take()
		for k, r := range records {
			if i := n - len(records) + k; string(r.Value) != fmt.Sprint(i) || r.Served != models[i/700%3] {
				t.Fatalf("record %d of %d is %s with %v", i, n, r.Value, r.Served)
			}
		}
		release()
	}

	for range 100 {
		buffer.Add(bytes.Repeat([]byte("x"), pageBytes/2), nil)
	}
	if got, _ := buffer.Take(); len(got) > 2*bufferPages {
		t.Errorf("%d large records are kept", len(got))
	}
}

func TestTheGateKeepsCopiesOfTheNewestRecords(t *testing.T) {
	g, err := NewGate(newLearner(t, regression), 0, nil)
	must(t, err)
	events := 0
	for _, n := range []int{3, 1500, 0, 1000, 5000, 1} {
		records := make([]Record, n)
		for i := range records {
			records[i].Value, events = fmt.Append(nil, events), events+1
		}
		g.Observe(records, uint64(events), nil)
		for _, r := range records {
			clear(r.Value)
		}
		kept := g.Records()
		if len(kept) != min(events, referenceEvents) {
			t.Fatalf("%d of %d records are kept", len(kept), events)
		}
		for i, record := range kept {
			if want := fmt.Sprint(events - len(kept) + i); string(record) != want {
				t.Fatalf("of %d records, %q stands for %s", events, record, want)
			}
		}
	}
}

func TestAMeterBesideTheGateReadsAsOneAlone(t *testing.T) {
	for _, ratio := range []float64{0, 1.25} {
		s := simulate(t, model.Config{})
		s.ratio = ratio
		s.replace(model.Config{})
		var records []Record
		var served *snapshot.Model
		for seed := range 3 {
			s.learn(backlog, words.draw(uint64(seed), 300))
			served = s.Model.Indexed(served)
			for _, record := range words.draw(uint64(10+seed), 300) {
				records = append(records, Record{record, served})
			}
		}
		alone, err := NewMeter(s.learner, nil)
		must(t, err)
		beside, err := NewMeter(s.learner, nil)
		must(t, err)
		alone.Add(records)
		s.gate.Observe(records, s.events+uint64(len(records)), beside)
		if got, want := beside.State(), alone.State(); !bytes.Equal(got, want) || alone.scored != len(records) {
			t.Errorf("with a ratio of %g it reads %s, want %s of %d events", ratio, got, want, len(records))
		}
	}
}

func TestInterleavingSpreadsEachShardEvenly(t *testing.T) {
	records := func(values string) (all []Record) {
		for _, value := range []byte(values) {
			all = append(all, Record{Value: []byte{value}})
		}
		return all
	}
	got := ""
	for _, r := range Interleave(records("abcde"), nil, records("123")) {
		got += string(r.Value)
	}
	if !strings.HasPrefix(got, "a1bc2d") || len(got) != 8 {
		t.Errorf("got %s", got)
	}
}

func TestATrailIsNamedWhenItIsUsuallyFarFromTheHorizon(t *testing.T) {
	for _, c := range []struct {
		trails []uint64
		want   string
	}{
		{[]uint64{9000, 9000}, ""},
		{[]uint64{900, 1e6, 2000, 0, 0, 0}, ""},
		{[]uint64{900, 9000, 8000}, "about 8000 events, far more"},
		{[]uint64{50, 20, 30}, "about 30 events, far less"},
		{[]uint64{9000, 9000, 9000, 9000, 9000, 500, 500, 500, 500}, ""},
	} {
		var trail Trail
		for _, events := range c.trails {
			trail.Add(events)
		}
		if got := trail.Advice(1000); !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%v: got %q, want %q", c.trails, got, c.want)
		}
	}
}

func BenchmarkTape(b *testing.B) {
	var buffer RecordBuffer
	record := words.draw(1, 1)[0]
	b.SetBytes(int64(len(record)))
	for b.Loop() {
		buffer.Add(record, nil)
	}
}

func TestTheMeterAgreesWithTheLearnerOnFreshWeights(t *testing.T) {
	for name, c := range map[string]struct {
		law    law
		config model.Config
	}{
		"class weights": {orders, model.Config{ClassWeights: map[string]float64{"1": 3}}},
		"hinge":         {orders, model.Config{Loss: "hinge"}},
		"soft labels":   {chances, model.Config{ClassWeights: map[string]float64{"1": 3}}},
		"classes":       {grades, classes},
		"amounts":       {prices, regression},
	} {
		s := simulate(t, c.config)
		m, err := NewMeter(s.learner, nil)
		must(t, err)
		var sample event.Sample
		var records []Record
		for _, record := range c.law.draw(1, 6000) {
			records = append(records, Record{record, s.learner.Snapshot()})
			must(t, s.decoder.Decode(record, &sample))
			must(t, s.learner.Learn(&sample))
		}
		m.Add(records)
		got, want := m.Recent(), s.learner.Stats().Recent
		for figure, value := range figures(&got) {
			if w := *figures(&want)[figure]; math.IsNaN(*value) != math.IsNaN(w) || math.Abs(*value-w) > 0.02*math.Abs(w)+0.002 {
				t.Errorf("%s: %s is %v, and the learner's %v", name, figure, *value, w)
			}
		}
	}
}

func TestADefaultThatIsSpelledOutIsNoChangeOfSchema(t *testing.T) {
	for want, schemas := range map[string][2]event.Schema{
		"":                       {{}, {Label: "label", Features: "features", Weight: "weight"}},
		"LEARNER_FEATURES_FIELD": {{Features: "features"}, {Features: "x"}},
		"LEARNER_WEIGHT_FIELD":   {{Flat: true}, {Flat: true, Weight: "weight"}},
	} {
		if got := changedSettings(schemas[0], schemas[1]); got != want {
			t.Errorf("%+v: got %q, want %q", schemas, got, want)
		}
	}
}
