package metrics

import (
	"math"
	"testing"

	"github.com/mirrorstream/mirrorstream/model/internal/loss"
)

func TestRecentFiguresMatchAWorkedExample(t *testing.T) {
	odds := math.Log(3) // a probability of 0.75
	binary := reportOn("logistic", [3]float64{odds, 1, 2}, [3]float64{odds, -1, 1}, [3]float64{-odds, -1, 1}, [3]float64{-odds, -1, 1})
	regression := reportOn("squared", [3]float64{1, 2, 1}, [3]float64{3, 6, 3})
	robust := reportOn("huber", [3]float64{0, 0, 2}, [3]float64{0, 10, 1})
	for name, pair := range map[string][2]float64{
		"log loss":            {binary.Loss, -(4*math.Log(0.75) + math.Log(0.25)) / 5},
		"entropy":             {binary.ConstantLoss, -0.4*math.Log(0.4) - 0.6*math.Log(0.6)},
		"error rate":          {binary.ErrorRate, 0.2},
		"AUC":                 {binary.AUC, 2.5 / 3},
		"mean probability":    {binary.MeanPrediction, 0.55},
		"share of positives":  {binary.MeanLabel, 0.4},
		"calibration error":   {binary.CalibrationError, (0.25 + 0.5) / 5},
		"squared error":       {regression.Loss, 7},
		"variance":            {regression.ConstantLoss, 3},
		"mean prediction":     {regression.MeanPrediction, 2.5},
		"best Huber constant": {robust.ConstantLoss, (2*0.125 + 9) / 3},
	} {
		if !(math.Abs(pair[0]-pair[1]) < 1e-9) {
			t.Errorf("%s is %g, want %g", name, pair[0], pair[1])
		}
	}
	if !math.IsNaN(regression.AUC) || !math.IsNaN(reportOn("hinge").Loss) {
		t.Error("a figure that does not apply is not NaN")
	}
}

func TestManyWildScoresShowInTheRecentLoss(t *testing.T) {
	outcomes := make([][3]float64, RecentEvents)
	for i := range outcomes {
		outcomes[i] = [3]float64{0.5, float64(i % 2), 1}
	}
	for i := range mostWild + 1 {
		outcomes[i][0] = 1e6
	}
	if r := reportOn("squared", outcomes...); r.Loss < 100*r.ConstantLoss {
		t.Errorf("%+v", r)
	}
}

// reportOn takes outcomes as score, label and weight.
func reportOn(name string, outcomes ...[3]float64) Recent {
	l := loss.ByName[name](loss.Params{HuberDelta: 1})
	p := New(l, 1)
	for _, o := range outcomes {
		p.Add(o[:1], o[1], o[2], l.Value(o[0], o[1]))
	}
	return p.Report(MaxRecentLoss)
}
