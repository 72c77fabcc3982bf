package offline

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/cli"
	"github.com/mirrorstream/mirrorstream/internal/cli/figure"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/evaluation"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// Evaluate is `learner evaluate`.
type Evaluate struct {
	cli.Input
	modelSource
	cli.Tolerance
	JSON bool   `help:"Print the result as one JSON object."`
	Plot string `placeholder:"FILE" aliases:"figure" help:"Draw the ROC and calibration curves (.png, .svg or .pdf)."`
}

// verdict is the result of an evaluation.
type verdict struct {
	evaluation.Report
	Rejected         uint64                  `json:"rejected"`
	RejectedByReason map[event.Reason]uint64 `json:"rejected_by_reason,omitempty"`
	Filtered         uint64                  `json:"filtered,omitempty"`
	Version          uint64                  `json:"version"`
}

// Run scores labelled files with a fixed model, and prints how well it did.
func (c Evaluate) Run(ctx context.Context, s config.Settings) error {
	paths, err := c.Paths()
	if err = cmp.Or(err, figure.CheckPath("--plot", c.Plot)); err != nil {
		return err
	}
	m, err := c.load(ctx, s, &c.Data)
	if err != nil {
		return err
	}
	result, err := c.evaluate(ctx, paths, withLabelSettings(m, s))
	if err != nil {
		return err
	}
	if c.JSON {
		err = json.NewEncoder(os.Stdout).Encode(result)
	} else {
		_, err = fmt.Print(result)
	}
	if err != nil || c.Plot == "" {
		return err
	}
	return figure.Evaluation(c.Plot, result.Report)
}

// subject is a model with the schema of its test files.
type subject struct {
	*snapshot.Model
	schema     event.Schema
	huberDelta float64
}

// withLabelSettings lets test files keep their labels and weights elsewhere than the model's events did.
func withLabelSettings(m *snapshot.Model, s config.Settings) subject {
	schema, given := m.Info().Schema, s.Learning.Schema
	schema.Label, schema.Weight = cmp.Or(given.Label, schema.Label), cmp.Or(given.Weight, schema.Weight)
	schema.Positive = cmp.Or(given.Positive, schema.Positive)
	return subject{m, schema, s.Learning.HuberDelta}
}

// shapeChecks is how many of the first events are checked for having the model's shape.
const shapeChecks = 1000

func (c Evaluate) evaluate(ctx context.Context, paths []string, m subject) (verdict, error) {
	decoder, err := event.NewDecoder(m.schema)
	if err != nil {
		return verdict{}, err
	}
	set, err := evaluation.NewTestSet(m.Model, m.huberDelta)
	if err != nil {
		return verdict{}, err
	}
	if c.Data.Positive+m.schema.Positive != "" && !set.IsBinary() {
		return verdict{}, errors.New("a positive label needs a binary model, and this one predicts amounts or many classes")
	}
	var sample event.Sample
	tally := cli.Tally{ModelIsFixed: true}
	var warnings []string
	err = datafile.Read(ctx, paths, c.Data, m.schema, func(r datafile.Record) error {
		err := decoder.Decode(r.Data, &sample)
		if err == nil {
			err = set.Add(&sample)
		}
		if err == nil && tally.Used < shapeChecks {
			if p, _ := m.Predict(r.Data); len(p.Warnings) > 0 {
				warnings = append(warnings, r.Where()+": "+p.Warnings[0])
			}
		}
		return tally.Add(r, &sample.Label, err)
	})
	if err == nil {
		err = tally.Check(c.Tolerance)
	}
	if err != nil {
		return verdict{}, err
	}
	if len(warnings) > 0 {
		slog.Warn(fmt.Sprintf("%d of the first %d events may not be shaped like the model's; %s", len(warnings), min(tally.Used, shapeChecks), warnings[0]))
	}
	report := set.Report()
	if report.Loss.IsZero() {
		return verdict{}, errors.New("every event has the weight 0")
	}
	return verdict{report, tally.Rejected, tally.ByReason, tally.Filtered, m.Info().Version}, nil
}

// String is the verdict for a person.
func (v verdict) String() string {
	var text strings.Builder
	line := func(name, format string, figures ...any) {
		if f, ok := figures[0].(evaluation.Figure); !ok || !f.IsZero() {
			fmt.Fprintf(&text, "%-12s%s\n", name, fmt.Sprintf(format, figures...))
		}
	}
	line("events", "%d", v.Events)
	if line("rejected", "%d", v.Rejected); v.Filtered > 0 {
		line("filtered", "%d (by the model's filter)", v.Filtered)
	}
	if v.Sampled > 0 {
		line("sampled", "%d (for AUC and calibration)", v.Sampled)
	}
	line("loss", "%.6g (%s)", v.Loss, v.LossFunction)
	line("constant", "%.6g (%s)", v.ConstantLoss, constantMeaning)
	line("coverage", "%.2f%% (of the labels are at or below the prediction; the aim is %.4g%%)", 100*v.Coverage, 100*v.Quantile)
	line("RMSE", "%.6g", v.RMSE)
	line("MAE", "%.6g", v.MAE)
	line("R²", "%.4f", v.R2)
	line("error rate", "%.2f%%", 100*v.ErrorRate)
	if len(v.Classes) > 2 {
		line("AUC", "%.4f (the mean over the classes, each against the rest)", v.AUC)
		line("calibration", "%.4f (the mean gap; the predicted class gets %.4g, and is right in %.4g)", v.CalibrationError, v.MeanPrediction, v.MeanLabel)
	} else if v.Classes != nil {
		line("AUC", "%.4f (average precision %.4f)", v.AUC, v.AveragePrecision)
		line("calibration", "%.4f (the mean gap; %.4g predicted, %.4g observed)", v.CalibrationError, v.MeanPrediction, v.MeanLabel)
	} else if v.Quantile == 0 {
		line("mean", "%.6g predicted, %.6g observed", v.MeanPrediction, v.MeanLabel)
	}
	if v.Classes != nil {
		writeClasses(&text, v.Classes)
	}
	return text.String()
}

const constantMeaning = "the loss of the best constant prediction"

func writeClasses(text *strings.Builder, classes []evaluation.Class) {
	shown := func(f evaluation.Figure) string {
		if f.IsZero() {
			return "-"
		}
		return fmt.Sprintf("%.4f", f)
	}
	table := tabwriter.NewWriter(text, 12, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nclass\tevents\tprecision\trecall\tAUC")
	for _, c := range classes {
		fmt.Fprintf(table, "%s\t%.10g\t%s\t%s\t%s\n", c.Name, c.Weight, shown(c.Precision), shown(c.Recall), shown(c.AUC))
	}
	_ = table.Flush() // to a strings.Builder
}
