package snapshot

import (
	"encoding/hex"
	"encoding/json"
	"maps"
	"math"
	"os"
	"slices"
	"testing"
)

// vector is a case of testdata/snapshots.json or trees.json, which every follower must pass.
type vector struct {
	Name    string
	Records []struct {
		Key, Hex string
		Gives    uint64 // the version that this record completes
		Error    bool
	}
	Weights     map[string][]float64 // of the last model
	Predictions []struct {
		Prediction
		Event       json.RawMessage
		Probability *float64
	}
}

func TestVectors(t *testing.T) {
	for _, name := range []string{"snapshots.json", "trees.json"} {
		for _, v := range readVectors(t, name) {
			t.Run(v.Name, func(t *testing.T) { v.checkModel(t, v.assemble(t)) })
		}
	}
}

func readVectors(t testing.TB, name string) (vectors []vector) {
	text, err := os.ReadFile("../testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(text, &vectors); err != nil {
		t.Fatal(err)
	}
	return vectors
}

func (v vector) assemble(t *testing.T) (last *Model) {
	a := NewAssembler("m")
	for _, r := range v.Records {
		value, _ := hex.DecodeString(r.Hex)
		m, err := a.Add([]byte(r.Key), value)
		var version uint64
		if m != nil {
			last, version = m, m.Info().Version
		}
		if version != r.Gives || (err != nil) != r.Error {
			t.Fatalf("%s gives version %d and error %v; want %d and %v", r.Key, version, err, r.Gives, r.Error)
		}
	}
	return last
}

func (v vector) checkModel(t *testing.T, m *Model) {
	if weights := maps.Collect(m.All()); !maps.EqualFunc(weights, v.Weights, slices.Equal) {
		t.Errorf("weights %v; want %v", weights, v.Weights)
	}
	near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-9 || math.IsNaN(a) && math.IsNaN(b) }
	for _, want := range v.Predictions {
		probability := math.NaN()
		if want.Probability != nil {
			probability = *want.Probability
		}
		got, err := m.Predict(want.Event)
		if err != nil || !near(got.Score, want.Score) || math.Abs(got.Mean-want.Mean) > 1e-12*want.Mean ||
			!near(got.Probability, probability) || got.Class != want.Class ||
			want.Warnings != nil && !slices.Equal(got.Warnings, want.Warnings) ||
			!maps.EqualFunc(got.Scores, want.Scores, near) || !maps.EqualFunc(got.Probabilities, want.Probabilities, near) {
			t.Errorf("%s gives %+v, %v; want %+v with probability %v", want.Event, got, err, want.Prediction, probability)
		}
	}
}
