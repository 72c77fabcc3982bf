package modelfile

import (
	"bytes"
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/chunk"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

const goldenFile = "../../../testdata/snapshot-v1.model"

func example(weight float64) *snapshot.Model {
	return snapshot.New(
		snapshot.Info{Events: 12, Loss: "logistic", Classes: []string{"cat", "dog"}, Bias: []float64{0.5, -0.25}, Schema: event.Schema{Flat: true, Text: []string{"note"}}},
		snapshot.Table{Names: []byte("kilosnote=café"), Ends: []uint32{5, 15}, Weights: []float64{-0.125, weight, 2, 1e-300}},
	)
}

func wantExample(t *testing.T, path string) {
	t.Helper()
	got, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	want := example(0.375).Versioned(1, got.Info().Created)
	if !reflect.DeepEqual(got.Info(), want.Info()) || !reflect.DeepEqual(maps.Collect(got.All()), maps.Collect(want.All())) {
		t.Errorf("got %+v with %v", got.Info(), maps.Collect(got.All()))
	}
}

func TestGoldenFileOpens(t *testing.T) { wantExample(t, goldenFile) }

func TestGoldenFileOfFormat2ScoresAsRecorded(t *testing.T) {
	m, err := Load("../../../testdata/snapshot-v2.model")
	if err != nil {
		t.Fatal(err)
	}
	if trees, _ := m.Trees(); trees == 0 || len(m.Info().Schema.Times) == 0 {
		t.Errorf("%d trees, and the schema %+v", trees, m.Info().Schema)
	}
	for record, want := range map[string]float64{
		`{"features": {"amount": 100, "plan": "pro", "at": "2026-02-03T10:00:00Z"}}`: 3.349393445578773,
		`{"features": {"amount": 100, "plan": "pro", "at": "2026-02-03T23:00:00Z"}}`: 1.0509512551812796,
		`{"features": {"amount": 1e6}}`:                                              -3.2350133931683454,
	} {
		if p, err := m.Predict([]byte(record)); err != nil || math.Abs(p.Score-want) > 1e-9 {
			t.Errorf("%s scores %v, want %v; error %v", record, p.Score, want, err)
		}
	}
}

func TestUnfitModelDoesNotReplaceASavedOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "model")
	if err := Save(path, example(0.375), nil, Labels{}); err != nil {
		t.Fatal(err)
	}
	if err := Save(path, example(math.NaN()), nil, Labels{}); err == nil {
		t.Error("saved a weight of NaN")
	}
	wantExample(t, path)
}

func TestAnyDamageIsRefused(t *testing.T) {
	file, err := os.ReadFile(goldenFile)
	if err != nil {
		t.Fatal(err)
	}
	for i := range file {
		flipped := slices.Clone(file)
		flipped[i] ^= 0x80
		for _, damaged := range [][]byte{file[:i], flipped, append(slices.Clone(file), file[i])} {
			if _, err := parse(damaged); err == nil {
				t.Fatalf("accepted %q", damaged)
			}
		}
	}
}

func TestTheLearnersStateComesBack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "model")
	for _, size := range []int{1, chunk.Size, 2*chunk.Size + 1} {
		want := bytes.Repeat([]byte("abc"), size)[:size]
		if err := Save(path, example(0.375), bytes.NewReader(want), Labels{"bought", "yes"}); err != nil {
			t.Fatal(err)
		}
		wantExample(t, path)
		if f, err := Read(path); err != nil || !bytes.Equal(slices.Concat(f.State...), want) || f.Labels != (Labels{"bought", "yes"}) {
			t.Errorf("%d bytes came back as %d chunks: %v", size, len(f.State), err)
		}
	}
}
