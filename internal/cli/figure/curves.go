package figure

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/evaluation"
)

// Evaluation draws a classifier's ROC curves or a regression's predictions, and beside them any calibration curve.
func Evaluation(path string, r evaluation.Report) error {
	var panels []panel
	if r.Classes != nil {
		panels = append(panels, roc(r))
	} else {
		p := newPanel("Labels and predictions", "prediction", "label")
		p.dots(faint, 1.3, r.Scatter)
		p.diagonal("")
		panels = append(panels, p)
	}
	if r.Calibration != nil {
		panels = append(panels, calibration(r))
	}
	return writePanels(path, panelHeight*1.08, panels...)
}

func roc(r evaluation.Report) panel {
	p := newPanel(fmt.Sprintf("ROC: AUC %.3f", r.AUC), "false positive rate", "true positive rate")
	classes := slices.DeleteFunc(slices.Clone(r.Classes), func(c evaluation.Class) bool { return c.ROC == nil })
	slices.SortStableFunc(classes, func(a, b evaluation.Class) int { return cmp.Compare(a.AUC, b.AUC) })
	switch {
	case len(classes) == 0:
		p.Title.Text = "ROC: none, as all labels are alike"
	case len(r.Classes) == 2:
		p.line("model", colours[0], r.Classes[1].ROC)
	default:
		p.Title.Text = fmt.Sprintf("ROC of each class: mean AUC %.3f", r.AUC)
		named := min(len(classes), len(colours)) // the worst
		for i, c := range classes[named:] {
			name := ""
			if i == 0 {
				name = fmt.Sprintf("%d better classes", len(classes)-named)
			}
			p.line(name, grey, c.ROC)
		}
		for i, c := range classes[:named] {
			p.line(fmt.Sprintf("%.24s (%.3f)", c.Name, c.AUC), colours[i], c.ROC)
		}
	}
	p.reference("chance", evaluation.Point{}, evaluation.Point{X: 1, Y: 1})
	return p
}

func calibration(r evaluation.Report) panel {
	x, y := "mean prediction", "mean label"
	switch {
	case r.Quantile > 0:
		y = "share of labels at or below the prediction"
	case len(r.Classes) > 2:
		x, y = "probability of the predicted class", "share that is right"
	case r.Classes != nil:
		x, y = "predicted probability", "share of positives"
	}
	p := newPanel("Calibration, by tenths of the events", x, y)
	var points []evaluation.Point
	for _, b := range r.Calibration {
		points = append(points, evaluation.Point{X: float64(b.Predicted), Y: float64(b.Observed)})
	}
	p.line("model", colours[0], points)
	p.dots(colours[0], 2.5, points)
	if r.Quantile == 0 {
		p.diagonal("perfect")
		return p
	}
	p.reference(fmt.Sprint("quantile ", r.Quantile), evaluation.Point{X: p.X.Min, Y: r.Quantile}, evaluation.Point{X: p.X.Max, Y: r.Quantile})
	reach := min(r.Quantile, 1-r.Quantile) // so that noise does not fill the plot
	p.Y.Min, p.Y.Max = min(p.Y.Min, r.Quantile-reach), max(p.Y.Max, r.Quantile+reach)
	return p
}

// LearningCurve draws the served loss as the events came, against a constant's.
func LearningCurve(path string, curve *evaluation.Curve, lossFunction string, constantLoss float64) error {
	p := newPanel("Learning curve", "events learned", "served loss ("+lossFunction+")")
	recent, soFar := curve.Points()
	p.line("since the last point", colours[0], recent)
	p.dots(colours[0], 1.8, recent)
	p.line("mean so far", colours[1], soFar)
	p.reference("a constant", evaluation.Point{Y: constantLoss}, evaluation.Point{X: p.X.Max, Y: constantLoss})
	// A wild start must not flatten the rest, and the legend needs room.
	top := constantLoss
	for _, point := range drawable(recent[len(recent)/8:]) {
		top = max(top, point.Y)
	}
	if span := top - p.Y.Min; span > 0 {
		p.Y.Min, p.Y.Max = max(p.Y.Min-span/10, 0), top+span/3
	}
	p.Legend.Top = true
	return writePanels(path, panelHeight*1.6, p)
}
