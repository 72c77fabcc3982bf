package evaluation

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

func sample(label, weight, x float64) *event.Sample {
	s := &event.Sample{Label: event.Label{Kind: event.LabelNumber, Number: label}, Weight: weight}
	s.Add("x", x)
	return s
}

// testSet scores rows of a label, a weight and x with a model that has those weights of x.
func testSet(t *testing.T, info snapshot.Info, weights []float64, room int, rows ...[3]float64) Report {
	t.Helper()
	info.Bias = make([]float64, len(weights))
	set, err := NewTestSet(snapshot.New(info, snapshot.Table{Names: []byte("x"), Ends: []uint32{1}, Weights: weights}), 0)
	if err != nil {
		t.Fatal(err)
	}
	set.room = room
	for _, row := range rows {
		if err := set.Add(sample(row[0], row[1], row[2])); err != nil {
			t.Fatal(err)
		}
	}
	return set.Report()
}

// The wanted figures are scikit-learn's, with sample_weight.
func TestFiguresAreScikitLearns(t *testing.T) {
	binary := [][3]float64{{1, 1, 2}, {0, 2, 0.5}, {1, 3, 0.5}, {0, 1, -1}, {1, 1, -14}, {0, 700, -3}, {1, 0, 9}}
	classes := [][3]float64{{0, 1, -2}, {1, 2, -0.5}, {2, 1, 1}, {2, 3, -0.2}, {1, 1, 0.3}, {0, 1, 0.1}}
	amounts := [][3]float64{{0, 1, -1}, {3, 2, 1}, {1, 1, 1.5}, {9, 4, 2}}
	for _, c := range []struct {
		info    snapshot.Info
		weights []float64
		rows    [][3]float64
		want    map[string]float64
	}{
		{snapshot.Info{Loss: "logistic"}, []float64{1}, binary, map[string]float64{
			"loss": 0.073194521967, "constant_loss": 0.0420160082346, "auc": 0.799146514936, "average_precision": 0.601412429379, "error_rate": 0.00423728813559,
		}},
		{snapshot.Info{Loss: "logistic", Classes: []string{"0", "1", "2"}}, []float64{-1, 0, 2}, classes, map[string]float64{
			"loss": 1.04479886246, "auc": 0.595767195767, "error_rate": 0.777777777778,
		}},
		{snapshot.Info{Loss: "squared"}, []float64{3}, amounts, map[string]float64{
			"loss": 7.15625, "mae": 2.3125, "r2": 0.488268156425,
		}},
		{snapshot.Info{Loss: "quantile", Quantile: 0.4}, []float64{3}, amounts, map[string]float64{
			"loss": 1.0125, "constant_loss": 1.575, "coverage": 0.375,
		}},
		{snapshot.Info{Loss: "poisson"}, []float64{1}, amounts, map[string]float64{
			"loss": 0.758528770066, "constant_loss": 3.34403495838, "rmse": 1.68807528459,
		}},
	} {
		text, err := json.Marshal(testSet(t, c.info, c.weights, 100, c.rows...))
		var got map[string]any
		if err != nil || json.Unmarshal(text, &got) != nil || got["events"] != float64(len(c.rows)) {
			t.Fatalf("%s, %v", text, err)
		}
		for key, want := range c.want {
			if figure, _ := got[key].(float64); !(math.Abs(figure/want-1) < 1e-9) {
				t.Errorf("%s: %s is %v, want %v", c.info.Loss, key, got[key], want)
			}
		}
	}
}

func TestOneKindOfLabelHasNoAUC(t *testing.T) {
	r := testSet(t, snapshot.Info{Loss: "hinge"}, []float64{1}, 100, [3]float64{1, 1, 2}, [3]float64{1, 1, -1})
	if _, err := json.Marshal(r); err != nil || !r.AUC.IsZero() || r.Calibration != nil || !reflect.DeepEqual(r.Confusion, [][]float64{{0, 0}, {1, 1}}) {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestALargeSortedTestSetIsSampledEvenly(t *testing.T) {
	r, rows := rand.New(rand.NewPCG(1, 2)), [][3]float64{}
	for i := range 20_000 {
		label := indicator(i >= 10_000)
		rows = append(rows, [3]float64{label, 1, r.NormFloat64() + label - 0.5})
	}
	info := snapshot.Info{Loss: "logistic"}
	whole, part := testSet(t, info, []float64{1}, len(rows), rows...), testSet(t, info, []float64{1}, 4000, rows...)
	if part.Sampled != 4000 || whole.Sampled != 0 || part.Loss != whole.Loss || !(math.Abs(float64(part.AUC-whole.AUC)) < 0.02) || len(part.Calibration) != 10 {
		t.Errorf("all give %+v\nand a sample gives %+v", whole.AUC, part)
	}
	if !(whole.CalibrationError < 0.02) { // the scores are the true log-odds
		t.Errorf("calibration error %g", whole.CalibrationError)
	}
}

// A pass must agree with the exact figures of what followers would have predicted.
func TestAPassGivesTheFiguresOfTheServedModel(t *testing.T) {
	for name, c := range map[string]model.Config{
		"binary": {}, "trees": {Model: "trees"}, "paper": {Method: "rbsmd", Lambda: 0.01}, "classes": {Classes: []string{"0", "1", "2"}},
		"far from 0": {Loss: "squared"}, "quantile": {Loss: "quantile", Quantile: 0.9}, "counts": {Loss: "poisson"},
	} {
		l, _ := model.New(c)
		pass, err := NewPass(c)
		if err != nil {
			t.Fatal(err)
		}
		pass.Curve = new(Curve)
		r, judge := rand.New(rand.NewPCG(3, 4)), l.Evaluation()
		var labels, weights []float64
		var scores []ranked
		for i := range 3000 {
			x := r.NormFloat64()
			label := indicator(x*x+x+r.NormFloat64() > 1)
			if !judge.Classifies() {
				label = math.Floor(math.Exp(x+r.NormFloat64())) + 1e9*indicator(c.Loss == "squared")
			}
			s := sample(label, float64(i%3), x)
			if err := l.Learn(s); err != nil {
				t.Fatal(err)
			}
			if pass.Add(l, s); s.Weight == 0 {
				continue
			}
			o := l.LastOutcome()
			labels, weights, scores = append(labels, o.Label), append(weights, o.Weight), append(scores, ranked{o.Score, o.Weight * label, o.Weight * (1 - label)})
			if c.Classes != nil {
				continue
			}
			if scored, _ := judge.Measure(s, []float64{o.Score}); math.Abs(scored.Loss-o.Loss) > 1e-9*(1+o.Loss) {
				t.Fatalf("%s: the served loss is %g, and its score has %g", name, o.Loss, scored.Loss)
			}
		}
		auc, constant := pass.Result()
		if want := judge.ConstantLoss(labels, weights); !(math.Abs(constant/want-1) < 1e-4) {
			t.Errorf("%s: a constant has %g, want %g", name, constant, want)
		}
		if want := rank(scores).AUC; pass.binary != !math.IsNaN(auc) || math.Abs(auc-want) > 1e-3 {
			t.Errorf("%s: AUC %g, want %g", name, auc, want)
		}
		recent, soFar := pass.Curve.Points()
		if last := soFar[len(soFar)-1]; last.X != 2000 || math.Abs(last.Y/l.Stats().ServedLoss-1) > 1e-9 || len(recent) != 8 {
			t.Errorf("%s: the curve has %d points and ends at %v; the served loss is %g", name, len(recent), last, l.Stats().ServedLoss)
		}
	}
}
