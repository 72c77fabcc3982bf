package evaluation

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// mostNumbers bounds the scores, labels and weights that a TestSet keeps. Past it, they are a uniform sample.
const mostNumbers = 1 << 24

// TestSet gathers the outcomes of a fixed model.
type TestSet struct {
	model   *snapshot.Model
	judge   *model.Evaluation
	outputs int

	events, weighted uint64      // all, and those of positive weight
	weight, loss     float64     // sums
	confusion        [][]float64 // weights by label and then predicted class
	amounts          amountSums

	kept   []float64 // per event: its label, its weight and its scores
	room   int       // in events
	random *rand.Rand
}

// amountSums are a regression's weighted sums.
type amountSums struct{ predictions, labels, absolute, squares, covered float64 }

// NewTestSet returns one without events. huberDelta, which may be 0, is for a Huber model of the first release, which does not carry its own.
func NewTestSet(m *snapshot.Model, huberDelta float64) (*TestSet, error) {
	info := m.Info()
	if info.Loss == "huber" && info.HuberDelta == 0 {
		info.HuberDelta = huberDelta
	}
	learner, err := model.New(model.Config{Loss: info.Loss, Quantile: info.Quantile, HuberDelta: info.HuberDelta, Classes: info.Classes})
	if err != nil {
		return nil, err
	}
	t := &TestSet{model: m, judge: learner.Evaluation(), outputs: len(info.Bias), random: rand.New(rand.NewPCG(1, 1))}
	t.room = mostNumbers / (2 + t.outputs)
	for classes := max(t.outputs, 2); t.judge.Classifies() && len(t.confusion) < classes; {
		t.confusion = append(t.confusion, make([]float64, classes))
	}
	return t, nil
}

// IsBinary reports whether the model tells positives from negatives.
func (t *TestSet) IsBinary() bool { return t.outputs == 1 && t.confusion != nil }

// Add scores an event. An error is an *event.Error, and the event does not count.
func (t *TestSet) Add(s *event.Sample) error {
	scores := t.model.Score(s)
	if slices.ContainsFunc(scores, func(x float64) bool { return !(math.Abs(x) <= math.MaxFloat64) }) {
		return &event.Error{Reason: event.ReasonValue, Detail: "feature values are so large that the score overflows"}
	}
	o, err := t.judge.Measure(s, scores)
	if err != nil {
		return err
	}
	if t.events++; o.Weight == 0 {
		return nil
	}
	t.weighted, t.weight, t.loss = t.weighted+1, t.weight+o.Weight, t.loss+o.Weight*o.Loss
	switch {
	case t.outputs > 1:
		t.confusion[int(o.Label)][slices.Index(scores, slices.Max(scores))] += o.Weight
	case t.confusion != nil:
		predicted, positive := int(indicator(o.Score > 0)), o.Weight*positiveShare(o.Label)
		t.confusion[0][predicted] += o.Weight - positive
		t.confusion[1][predicted] += positive
	default:
		a, predicted := &t.amounts, t.judge.Link(o.Score)
		miss := predicted - o.Label
		a.predictions += o.Weight * predicted
		a.labels += o.Weight * o.Label
		a.absolute += o.Weight * math.Abs(miss)
		a.squares += o.Weight * miss * miss
		a.covered += o.Weight * indicator(miss >= 0)
	}
	t.keep(o, scores)
	return nil
}

func (t *TestSet) keep(o model.Outcome, scores []float64) {
	if t.weighted <= uint64(t.room) {
		t.kept = append(append(t.kept, o.Label, o.Weight), scores...)
	} else if at := t.random.Uint64N(t.weighted); at < uint64(t.room) {
		row := t.kept[int(at)*(2+t.outputs):]
		row[0], row[1] = o.Label, o.Weight
		copy(row[2:], scores)
	}
}

// scored is an event that was kept.
type scored struct {
	label, weight float64
	scores        []float64
}

// collect returns something of each kept event.
func collect[T any](t *TestSet, of func(scored) T) []T {
	all := make([]T, 0, len(t.kept)/(2+t.outputs))
	for row := range slices.Chunk(t.kept, 2+t.outputs) {
		all = append(all, of(scored{row[0], row[1], row[2:]}))
	}
	return all
}

func indicator(is bool) float64 {
	if is {
		return 1
	}
	return 0
}
