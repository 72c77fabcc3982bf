package client_test

import (
	"errors"
	"io/fs"
	"maps"
	"testing"

	"github.com/mirrorstream/mirrorstream/client"
)

func TestASavedModelOfTheFirstReleaseScoresWithoutKafka(t *testing.T) {
	m, err := client.LoadModel("../testdata/snapshot-v1.model")
	if err != nil || m.Len() == 0 {
		t.Fatal(m, err)
	}
	weights := maps.Collect(m.All())["kilos"]
	p, err := m.PredictFeatures(map[string]any{"kilos": 2})
	if want := m.Info().Bias[1] + 2*weights[1]; err != nil || p.Class != "dog" || p.Score != want {
		t.Errorf("got %+v, %v; want a dog with %g", p, err, want)
	}
	if _, err := client.LoadModel("missing.model"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
	if _, err := client.LoadModel("load.go"); err == nil {
		t.Error("another file was taken for a model")
	}
}
