package model

import (
	"math"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

func TestCostIsTheWeightedLossThatIsMinimized(t *testing.T) {
	classes := []string{"0", "1", "2"}
	for _, c := range []struct {
		Config
		scores []float64
		want   float64 // for the label 1 and the weight 1
	}{
		{Config{}, []float64{0}, math.Ln2},
		{Config{}, []float64{-900}, 900},
		{Config{Classes: classes}, []float64{0, 0, 0}, math.Log(3)},
		{Config{Classes: classes}, []float64{0, -100, 800}, 900},
		{Config{Loss: "hinge", ClassWeights: map[string]float64{"1": 4}}, []float64{-2}, 12},
		{Config{Loss: "hinge", Classes: classes}, []float64{3, 2, 0}, 2},
		{Config{Loss: "squared"}, []float64{5}, 8},
	} {
		s := event.Sample{Label: event.Label{Kind: event.LabelNumber, Number: 1}, Weight: 2}
		got, err := paperLearner(t, c.Config).Cost(&s, c.scores)
		if err != nil || math.Abs(got-2*c.want) > 1e-9 {
			t.Errorf("%+v, scores %v: got %v, %v; want %v", c.Config, c.scores, got, err, 2*c.want)
		}
	}
}

func TestOneWildEventBarelyMovesTheRecentLoss(t *testing.T) {
	for _, c := range []Config{{}, {Loss: "hinge"}, {Loss: "squared"}, {Loss: "huber"}} {
		clean := people(c, 1, 8000)
		want := trained(t, c, clean).Stats().Recent
		wild := cloneSamples(clean)
		wild[7000].Features[1].Value, wild[7000].Label.Number = 1e200, -1
		if c.Loss == "squared" || c.Loss == "huber" {
			wild[6000].Label.Number *= 1000
			wild[7000].Label = clean[7000].Label
		}
		got := trained(t, c, wild).Stats().Recent
		if !(got.Loss < 1.05*want.Loss && got.ConstantLoss < 1.05*want.ConstantLoss) {
			t.Errorf("%s: loss %g against the constant's %g; clean, %g against %g", c.Loss, got.Loss, got.ConstantLoss, want.Loss, want.ConstantLoss)
		}
	}
}
