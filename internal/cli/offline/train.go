// Package offline holds the commands that train, print and score a model outside the
// service, with the service's learner and decoder.
package offline

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/cli"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/evaluation"
	"github.com/mirrorstream/mirrorstream/internal/initial"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
	"github.com/mirrorstream/mirrorstream/internal/input/modelfile"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
)

// Train is `learner train`.
type Train struct {
	cli.Input
	cli.Tolerance
	Out     string   `placeholder:"MODEL" help:"Save the model to this file."`
	JSON    bool     `help:"Print the result as one JSON object."`
	Labels  []string `placeholder:"FILE" sep:"none" help:"Join the events with the labels in this file, by LEARNER_ID_FIELD. May be repeated."`
	Shuffle bool     `help:"Learn the events in a random order, which LEARNER_SEED fixes."`
	Plot    string   `placeholder:"FILE" aliases:"figure" help:"Draw the learning curve (.png, .svg or .pdf)."`

	initial  initial.Model
	outcomes *evaluation.Pass
	kept     *reservoir // of the learned events, to measure a saved model on
}

// Run learns the files and prints a summary.
func (c Train) Run(ctx context.Context, s config.Settings) error {
	paths, err := c.Paths()
	if err != nil {
		return err
	}
	if err := modelfile.CheckPath(c.Out, paths); c.Out != "" && err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	if err := c.loadInitial(&s); err != nil {
		return err
	}
	c.Data.Labels = new(c.initial.Labels)
	if c.Out != "" {
		c.kept = newReservoir(s.Model().Seed)
	}
	if c.outcomes, err = c.newOutcomes(s.Model()); err != nil {
		return err
	}
	learner, result, err := c.learn(ctx, paths, s)
	if err == nil && c.Out != "" {
		err = c.save(ctx, learner)
	}
	if err == nil {
		err = c.judge(&result)
	}
	if err != nil {
		return err
	}
	if result = result.after(c.initial); c.JSON {
		return json.NewEncoder(os.Stdout).Encode(result)
	}
	return result.print(os.Stdout)
}

// summary is the result of one pass. Its losses are progressive means over all of it.
type summary struct {
	Events           uint64                  `json:"events"`
	InitialEvents    uint64                  `json:"initial_events,omitempty"`
	Rejected         uint64                  `json:"rejected"`
	RejectedByReason map[event.Reason]uint64 `json:"rejected_by_reason,omitempty"`
	Filtered         uint64                  `json:"filtered,omitempty"`
	LossFunction     string                  `json:"loss_function"`
	Loss             *float64                `json:"loss"`
	ServedLoss       *float64                `json:"served_loss"`
	ErrorRate        *float64                `json:"error_rate,omitempty"`
	Features         int                     `json:"features"`
	Evicted          uint64                  `json:"evicted"`
	CappedWeights    uint64                  `json:"capped_weights"`
	ConstantLoss     *float64                `json:"constant_loss,omitempty"`
	AUC              *float64                `json:"auc,omitempty"`
	Join             *joinSummary            `json:"join,omitempty"`

	horizon int
}

// train learns the files' events, in their order or shuffled by the config's seed.
// The learner's Schema gains what the tables' columns need.
func (c Train) train(ctx context.Context, paths []string, config model.Config) (*model.Learner, summary, error) {
	learner, err := c.newLearner(config)
	if err != nil {
		return nil, summary{}, err
	}
	var tally cli.Tally
	order := newLabelOrder(len(config.Classes) > 0)
	pass := pipeline{needData: c.kept != nil}
	if pass.decoder, err = event.NewDecoder(config.Schema); err != nil {
		return nil, summary{}, err
	}
	pass.learn = func(s *event.Sample) error {
		err := learner.Learn(s)
		if err == nil {
			c.outcomes.Add(learner, s)
		}
		return err
	}
	pass.done = func(r datafile.Record, s *event.Sample, err error) error {
		if err != nil {
			return tally.Add(r, &s.Label, err)
		}
		c.kept.add(r.Data)
		if tally.Use(&s.Label); s.Weight > 0 && !c.Shuffle {
			order.add(&s.Label)
		}
		return nil
	}
	c.Data.Trees = config.Model == "trees"
	c.Data.Retype = func(schema event.Schema) (err error) {
		typed := config
		typed.Schema = schema
		if err := pass.flush(); err != nil {
			return err
		}
		if pass.decoder, err = event.NewDecoder(schema); err == nil {
			learner, err = reconfigure(learner, typed)
		}
		return err
	}
	pass.start()
	defer pass.stop()
	if c.Shuffle {
		err = datafile.ReadShuffled(ctx, paths, c.Data, config.Schema, config.Seed, pass.add)
	} else {
		err = datafile.Read(ctx, paths, c.Data, config.Schema, pass.add)
	}
	err = cmp.Or(pass.flush(), err)
	if err == nil {
		err = tally.Check(c.Tolerance)
	}
	if err != nil {
		return nil, summary{}, err
	}
	if order.isSorted() {
		slog.Warn("the events are sorted or grouped by label, or nearly, so the model favours the last labels and its loss misleads; " +
			"add --shuffle, unless this is the order in which they happened")
	}
	return learner, summarize(learner.Stats(), learner.Config(), tally), nil
}

// reconfigure returns the learner as it would resume from a checkpoint under other settings.
func reconfigure(learner *model.Learner, c model.Config) (*model.Learner, error) {
	image := learner.Freeze()
	defer image.Close()
	return model.Restore(image, c)
}

// summarize also warns of capped weights, and of a method that does not suit the features.
func summarize(stats model.Stats, c model.Config, tally cli.Tally) summary {
	if r, remedy := stats.Recent, status.Remedy(c); remedy != "" && r.ConstantLoss > 0 && r.Loss > r.ConstantLoss {
		slog.Warn(fmt.Sprintf("the loss on the last events is %.4g, above the %.4g of a constant%s", r.Loss, r.ConstantLoss, remedy))
	}
	if math.IsNaN(stats.Loss) {
		slog.Warn("every event has the weight 0, so the model has learned nothing")
	}
	if stats.CappedWeights > 0 {
		slog.Warn(fmt.Sprintf("%d of %d events had their weight capped, because it was far above the mean weight", stats.CappedWeights, stats.Events))
	}
	return summary{
		Events: stats.Events, Rejected: tally.Rejected, RejectedByReason: tally.ByReason, Filtered: tally.Filtered, LossFunction: c.Loss,
		Loss: ifFinite(stats.Loss), ServedLoss: ifFinite(stats.ServedLoss), ErrorRate: ifFinite(stats.ErrorRate),
		Features: stats.Features, Evicted: stats.Evicted, CappedWeights: stats.CappedWeights, horizon: c.Horizon,
	}
}

func ifFinite(x float64) *float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return nil
	}
	return &x
}

// print writes the summary for a person.
func (s summary) print(w io.Writer) error {
	text := fmt.Sprintf("events      %d\nrejected    %d\n", s.Events, s.Rejected)
	if s.InitialEvents > 0 {
		text += fmt.Sprintf("in all      %d (with the initial model's %d)\n", s.InitialEvents+s.Events, s.InitialEvents)
	}
	if s.Filtered > 0 {
		text += fmt.Sprintf("filtered    %d (see LEARNER_FILTER_FIELD)\n", s.Filtered)
	}
	text += s.Join.String() + fmt.Sprintf("features    %d\n", s.Features)
	if s.Evicted > 0 {
		text += fmt.Sprintf("evicted     %d (see LEARNER_MAX_FEATURES)\n", s.Evicted)
	}
	if s.CappedWeights > 0 {
		text += fmt.Sprintf("capped      %d (events that counted for less than their weight)\n", s.CappedWeights)
	}
	if s.Loss != nil {
		text += fmt.Sprintf("loss        %.6g (%s, each event scored before it was learned)\n", *s.Loss, s.LossFunction)
	}
	if s.ServedLoss != nil {
		text += fmt.Sprintf("served loss %.6g (scored by a model up to %d events old; see LEARNER_HORIZON)\n", *s.ServedLoss, s.horizon)
	}
	if s.ConstantLoss != nil {
		text += fmt.Sprintf("constant    %.6g (%s)\n", *s.ConstantLoss, constantMeaning)
	}
	if s.AUC != nil {
		text += fmt.Sprintf("AUC         %.4f (scored as for the served loss)\n", *s.AUC)
	}
	if s.ErrorRate != nil {
		text += fmt.Sprintf("error rate  %.2f%%\n", 100**s.ErrorRate)
	}
	_, err := io.WriteString(w, text)
	return err
}
