package model

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

func TestWrongSettingsAreRefusedByName(t *testing.T) {
	for want, c := range map[string]Config{
		"LEARNER_METHOD must be adaptive, rbsmd or sbmd": {Method: "adam"},
		"LEARNER_LOSS must be hinge, ":                   {Loss: "tweedie"},
		"LEARNER_LOSS cannot be poisson":                 {Loss: "poisson", Method: "rbsmd"},
		"LEARNER_QUANTILE must be from":                  {Loss: "quantile", Quantile: 90},
		"LEARNER_HUBER_DELTA has no effect":              {HuberDelta: 2},
		"LEARNER_HUBER_DELTA must be from":               {Loss: "huber", HuberDelta: -1},
		"LEARNER_CLASSES needs a classifier":             {Loss: "squared", Classes: threeClasses},
		"LEARNER_CLASSES must list from 2":               {Classes: []string{"a"}},
		`LEARNER_CLASSES lists "a" twice`:                {Classes: []string{"a", "b", "a"}},
		"LEARNER_CLASSES lists the same number":          {Classes: []string{"1", "1.0"}},
		"LEARNER_CLASSES needs names":                    {Classes: []string{"a", ""}},
		"LEARNER_CLASSES cannot go with":                 {Classes: threeClasses, Schema: event.Schema{Positive: "1"}},
		"LEARNER_CLASS_WEIGHTS needs a classifier":       {Loss: "huber", ClassWeights: map[string]float64{"1": 2}},
		`LEARNER_CLASS_WEIGHTS names the class "yes"`:    {ClassWeights: map[string]float64{"yes": 2}},
		"LEARNER_CLASS_WEIGHTS names one class twice":    {ClassWeights: map[string]float64{"0": 2, "-1": 2}},
		"LEARNER_CLASS_WEIGHTS must be from":             {ClassWeights: map[string]float64{"1": math.NaN()}},
		"LEARNER_BLOCKS must be from":                    {Blocks: -1},
		"LEARNER_BLOCK_PROBS has 2 values for 3 blocks":  {Blocks: 3, BlockProbs: []float64{0.5, 0.5}},
		"LEARNER_BLOCK_PROBS is not usable":              {BlockProbs: []float64{1, 0}},
		"LEARNER_MAX_FEATURES must be from":              {MaxFeatures: -1},
		"LEARNER_LAMBDA has no effect":                   {Lambda: 0.1},
		"LEARNER_ETA0 has no effect":                     {Eta0: 0.1},
		"LEARNER_RADIUS has no effect":                   {Radius: 1},
		"LEARNER_CROSSES":                                {Schema: event.Schema{Crosses: [][]string{{"a"}}}},
	} {
		if _, err := New(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSettingsInForceAreAcceptedAgain(t *testing.T) {
	forEachLearner(t, func(t *testing.T, c Config) {
		first := newLearner(t, c).Config()
		if second := newLearner(t, first).Config(); !reflect.DeepEqual(first, second) {
			t.Errorf("%+v became %+v", first, second)
		}
	})
}

func TestClassesMatchAnySpellingOfALabel(t *testing.T) {
	labels := newLearner(t, Config{Classes: []string{"cat", "2.0", "true"}, ClassWeights: map[string]float64{"2.0": 5}}).labels
	for _, c := range []struct {
		label         event.Label
		class, weight float64
	}{
		{event.Label{Kind: event.LabelText, Text: []byte("cat")}, 0, 1},
		{event.Label{Kind: event.LabelText, Text: []byte("2.0")}, 1, 5},
		{event.Label{Kind: event.LabelNumber, Number: 2}, 1, 5},
		{event.Label{Kind: event.LabelBool, Number: 1}, 2, 1},
	} {
		if class, weight, err := labels.read(&c.label); class != c.class || weight != c.weight || err != nil {
			t.Errorf("%+v: class %g, weight %g, error %v", c.label, class, weight, err)
		}
	}
}
