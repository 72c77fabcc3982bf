package offline

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strconv"

	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/initial"
	"github.com/mirrorstream/mirrorstream/internal/input/modelfile"
	"github.com/mirrorstream/mirrorstream/model"
)

// loadInitial reads the model to go on from, if any, and takes the settings that are not given from it.
// The published model is for the service only, so its settings can be used for training as they are.
func (c *Train) loadInitial(s *config.Settings) (err error) {
	switch s.InitialModel {
	case initial.Published:
		slog.Warn("train starts from nothing, as LEARNER_INITIAL_MODEL=published is for the service only")
		fallthrough
	case "":
		return nil
	}
	if c.initial, err = initial.Load(s.InitialModel); err == nil {
		s.Learning, err = c.initial.Fill(s.Learning)
	}
	if err != nil {
		return fmt.Errorf("LEARNER_INITIAL_MODEL: %w", err)
	}
	return nil
}

// newLearner returns an empty learner, or one that goes on from the initial model.
func (c Train) newLearner(config model.Config) (*model.Learner, error) {
	if c.initial.Model == nil {
		return model.New(config)
	}
	learner, err := c.initial.Learner(config, c.givenLabels(), slog.Default())
	if err != nil {
		return nil, fmt.Errorf("LEARNER_INITIAL_MODEL: %w", err)
	}
	return learner, nil
}

// givenLabels returns the flags, or for those that are missing the initial model's.
func (c Train) givenLabels() modelfile.Labels {
	column := c.Data.Label
	if _, err := strconv.Atoi(column); err == nil || column == "last" { // a model keeps the name at that position
		column = ""
	}
	return modelfile.Labels{Column: cmp.Or(column, c.initial.Labels.Column), Positive: cmp.Or(c.Data.Positive, c.initial.Labels.Positive)}
}

// after leaves the initial model's events out of the summary of a pass.
func (s summary) after(m initial.Model) summary {
	if m.Model != nil {
		s.InitialEvents = m.Info().Events
		s.Events -= s.InitialEvents
	}
	return s
}

// save writes the model with its learner's state, from which another run can go on.
func (c Train) save(ctx context.Context, learner *model.Learner) error {
	m, state := learner.Snapshot(), learner.Freeze()
	defer state.Close()
	labels := *c.Data.Labels
	if len(c.Labels) > 0 { // a join reads them from other files
		labels = c.givenLabels()
	}
	return modelfile.Save(c.Out, m.WithEffects(m.Measure(ctx, c.kept.records)), state, labels)
}
