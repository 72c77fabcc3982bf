package evaluation

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"
)

// Figure is a number that is NaN where it does not apply, and null in JSON then.
type Figure float64

// IsZero reports that there is no figure, so that "omitzero" leaves it out.
func (f Figure) IsZero() bool { return math.IsNaN(float64(f)) }

// MarshalJSON also writes null for a sum that has overflowed.
func (f Figure) MarshalJSON() ([]byte, error) {
	if f.IsZero() || math.IsInf(float64(f), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(f))
}

// Report is how a model does on a test set. All is weighted. docs/evaluation.md explains the keys.
type Report struct {
	Events       uint64  `json:"events"`
	Sampled      int     `json:"sampled,omitempty"`
	LossFunction string  `json:"loss_function"`
	Quantile     float64 `json:"quantile,omitempty"`
	Loss         Figure  `json:"loss"`
	ConstantLoss Figure  `json:"constant_loss"`

	ErrorRate        Figure      `json:"error_rate,omitzero"`
	AUC              Figure      `json:"auc,omitzero"`
	AveragePrecision Figure      `json:"average_precision,omitzero"`
	Classes          []Class     `json:"classes,omitempty"`
	Confusion        [][]float64 `json:"confusion,omitempty"`

	RMSE     Figure `json:"rmse,omitzero"`
	MAE      Figure `json:"mae,omitzero"`
	R2       Figure `json:"r2,omitzero"`
	Coverage Figure `json:"coverage,omitzero"`

	MeanPrediction   Figure `json:"mean_prediction,omitzero"`
	MeanLabel        Figure `json:"mean_label,omitzero"`
	CalibrationError Figure `json:"calibration_error,omitzero"`
	Calibration      []Bin  `json:"calibration,omitempty"`

	// Scatter is a sample of a regression's labels by their predictions.
	Scatter []Point `json:"-"`
}

// Class is how well one class is told from the rest.
type Class struct {
	Name      string  `json:"name"`
	Weight    float64 `json:"weight"`
	Precision Figure  `json:"precision"`
	Recall    Figure  `json:"recall"`
	AUC       Figure  `json:"auc"`
	ROC       []Point `json:"-"`
}

// Bin is the events of one range of predictions.
type Bin struct {
	Weight    float64 `json:"weight"`
	Predicted Figure  `json:"predicted"`
	// Observed is the mean outcome, or under quantile loss the coverage.
	Observed Figure `json:"observed"`
}

const (
	calibrationBins = 10
	scatterPoints   = 2000
)

// Report returns the figures of the events so far.
func (t *TestSet) Report() Report {
	nan, info := Figure(math.NaN()), t.model.Info()
	r := Report{
		Events: t.events, LossFunction: info.Loss, Quantile: info.Quantile, Loss: Figure(t.loss / t.weight), ConstantLoss: nan,
		ErrorRate: nan, AUC: nan, AveragePrecision: nan, RMSE: nan, MAE: nan, R2: nan, Coverage: nan, MeanPrediction: nan, MeanLabel: nan, CalibrationError: nan,
	}
	if t.weighted > uint64(t.room) {
		r.Sampled = t.room
	}
	switch {
	case t.weighted == 0:
	case t.confusion == nil:
		t.reportAmounts(&r)
	default:
		if t.reportClasses(&r); info.Loss == "logistic" {
			t.reportProbabilities(&r)
		}
	}
	return r
}

func (t *TestSet) reportClasses(r *Report) {
	names, labels := t.model.Info().Classes, []float64{-1, 1}
	if t.outputs == 1 {
		names = []string{"0", "1"}
	} else {
		labels = make([]float64, t.outputs)
		for k := range labels {
			labels[k] = float64(k)
		}
	}
	weights := make([]float64, len(names))
	var wrong, auc, precision, present float64
	var ranking Ranking
	for k, name := range names {
		var predicted float64
		for other, weight := range t.confusion[k] {
			weights[k], predicted, wrong = weights[k]+weight, predicted+t.confusion[other][k], wrong+weight*indicator(other != k)
		}
		if k == 0 || t.outputs > 1 { // a binary model's classes share theirs
			if ranking = t.rankClass(k); !math.IsNaN(ranking.AUC) {
				auc, precision, present = auc+ranking.AUC, precision+ranking.AveragePrecision, present+1
			}
		}
		hits := t.confusion[k][k]
		r.Classes = append(r.Classes, Class{name, weights[k], Figure(hits / predicted), Figure(hits / weights[k]), Figure(ranking.AUC), ranking.ROC})
	}
	r.Confusion, r.ErrorRate, r.ConstantLoss = t.confusion, Figure(wrong/t.weight), Figure(t.judge.ConstantLoss(labels, weights))
	r.AUC, r.AveragePrecision = Figure(auc/present), Figure(precision/present)
}

// rankClass ranks the events by a class's margin over its rivals, which orders them as its probability does.
func (t *TestSet) rankClass(class int) Ranking {
	return rank(collect(t, func(e scored) ranked {
		share := positiveShare(e.label)
		if t.outputs > 1 {
			share = indicator(int(e.label) == class)
		}
		return ranked{t.judge.Margin(e.scores, class), e.weight * share, e.weight * (1 - share)}
	}))
}

// forecast is a prediction with what came of it.
type forecast struct{ predicted, observed, weight float64 }

// reportProbabilities judges that of label 1, or with many classes that of the predicted one.
func (t *TestSet) reportProbabilities(r *Report) {
	forecasts := collect(t, func(e scored) forecast {
		best, observed := slices.Index(e.scores, slices.Max(e.scores)), positiveShare(e.label)
		if t.outputs > 1 {
			observed = indicator(best == int(e.label))
		}
		return forecast{t.judge.Link(t.judge.Margin(e.scores, best)), observed, e.weight}
	})
	var gaps [calibrationBins]float64
	for _, f := range forecasts {
		gaps[min(int(f.predicted*calibrationBins), calibrationBins-1)] += f.weight * (f.predicted - f.observed)
	}
	all := binOfAll(forecasts)
	r.MeanPrediction, r.MeanLabel, r.CalibrationError, r.Calibration = all.Predicted, all.Observed, 0, calibrate(forecasts)
	for _, gap := range gaps {
		r.CalibrationError += Figure(math.Abs(gap) / all.Weight)
	}
}

func (t *TestSet) reportAmounts(r *Report) {
	a := t.amounts
	r.MeanPrediction, r.MeanLabel = Figure(a.predictions/t.weight), Figure(a.labels/t.weight)
	r.ConstantLoss = Figure(t.judge.ConstantLoss(collect(t, func(e scored) float64 { return e.label }), collect(t, func(e scored) float64 { return e.weight })))

	forecasts := collect(t, func(e scored) forecast { return forecast{t.judge.Link(e.scores[0]), e.label, e.weight} })
	for i := 0; i < len(forecasts); i += len(forecasts)/scatterPoints + 1 {
		r.Scatter = append(r.Scatter, Point{forecasts[i].predicted, forecasts[i].observed})
	}
	if r.Quantile > 0 { // which does not aim at small errors
		r.Coverage = Figure(a.covered / t.weight)
		for i, f := range forecasts {
			forecasts[i].observed = indicator(f.observed <= f.predicted)
		}
	} else {
		var squares, weight float64
		for _, f := range forecasts {
			distance := f.observed - float64(r.MeanLabel)
			squares, weight = squares+f.weight*distance*distance, weight+f.weight
		}
		if r.RMSE, r.MAE = Figure(math.Sqrt(a.squares/t.weight)), Figure(a.absolute/t.weight); squares > 0 {
			r.R2 = Figure(1 - a.squares/t.weight/(squares/weight))
		}
	}
	r.Calibration = calibrate(forecasts)
}

// calibrate sorts the forecasts into bins of about equal number. Equal predictions stay together.
func calibrate(forecasts []forecast) (bins []Bin) {
	slices.SortFunc(forecasts, func(a, b forecast) int { return cmp.Compare(a.predicted, b.predicted) })
	for left := calibrationBins; len(forecasts) > 0; left-- {
		n := max(len(forecasts)/left, 1)
		for n < len(forecasts) && forecasts[n].predicted == forecasts[n-1].predicted {
			n++
		}
		bins, forecasts = append(bins, binOfAll(forecasts[:n])), forecasts[n:]
	}
	return bins
}

func binOfAll(forecasts []forecast) Bin {
	var sum forecast
	for _, f := range forecasts {
		sum = forecast{sum.predicted + f.weight*f.predicted, sum.observed + f.weight*f.observed, sum.weight + f.weight}
	}
	return Bin{sum.weight, Figure(sum.predicted / sum.weight), Figure(sum.observed / sum.weight)}
}
