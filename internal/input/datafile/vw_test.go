package datafile

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

// The fast path does not take tabs.
func TestVWFeaturesAreTheSameBetweenSpacesAndTabs(t *testing.T) {
	g := rand.New(rand.NewPCG(1, 2))
	parts := []string{" ", " ", " ", " a", "b", "country=Germany", ":", ":1", ":0.25", ":-3", "7", ".", "e", "é", "\u00a0", "\x01", "|", "|ns:2", "12345678"}
	parse := func(features string) ([]byte, string) {
		out := newBuilder(event.Schema{}, "")
		out.begin()
		_, err := parseVW("1 |"+features, out)
		return out.finish(), fmt.Sprint(err)
	}
	for range 20_000 {
		var text string
		for range g.IntN(12) {
			text += parts[g.IntN(len(parts))]
		}
		got, err := parse(text)
		if want, wantErr := parse(strings.ReplaceAll(text, " ", "\t")); !bytes.Equal(got, want) || err != wantErr {
			t.Fatalf("%q gives %q, %s; want %q, %s", text, got, err, want, wantErr)
		}
	}
}

func TestASurveyShowsTheImportance(t *testing.T) {
	got, _, err := read(t, Options{Survey: true}, event.Schema{Flat: true}, writeFile(t, "data.vw", "1 2 | a\n"))
	if want := "1: sample_weight:2 a"; got != want || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}
