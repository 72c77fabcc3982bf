package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/mirrorstream/mirrorstream/internal/cli/compare"
	"github.com/mirrorstream/mirrorstream/internal/cli/modelfile"
	"github.com/mirrorstream/mirrorstream/internal/cli/offline"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// input is the files of a command.
type input struct {
	Files []string         `arg:"" optional:"" name:"file" help:"JSON Lines, CSV, TSV, LIBSVM or Vowpal Wabbit text, gzipped or not. A pipe or - is standard input."`
	Data  datafile.Options `embed:""`
}

func (in input) paths() ([]string, error) {
	if len(in.Files) > 0 {
		return in.Files, nil
	}
	if info, err := os.Stdin.Stat(); err != nil || info.Mode()&os.ModeCharDevice != 0 {
		return nil, errors.New("name a file, or pipe events to standard input")
	}
	return []string{"-"}, nil
}

type trainCommand struct {
	input
	Out     string `placeholder:"MODEL" help:"Save the model to this file."`
	JSON    bool   `help:"Print the result as one JSON object."`
	Shuffle bool   `help:"Learn the events in a random order, which LEARNER_SEED fixes."`
}

func (c trainCommand) Run(ctx context.Context, s config.Settings) error {
	paths, err := c.paths()
	if err != nil {
		return err
	}
	if err := modelfile.CheckPath(c.Out, paths); c.Out != "" && err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	learner, summary, err := offline.Train(ctx, paths, c.Data, c.Shuffle, s.Model())
	if err == nil && c.Out != "" {
		err = modelfile.Save(c.Out, learner.Snapshot())
	}
	if err != nil {
		return err
	}
	if c.JSON {
		return json.NewEncoder(os.Stdout).Encode(summary)
	}
	return summary.Print(os.Stdout)
}

// modelSource is where a command finds its model.
type modelSource struct {
	From string `placeholder:"MODEL" help:"A model saved by train --out, in place of the newest on the model topic."`
}

func (c modelSource) load(ctx context.Context, s config.Settings) (m *snapshot.Model, err error) {
	if c.From != "" {
		return modelfile.Load(c.From)
	}
	cluster, err := s.Kafka()
	if err != nil {
		return nil, err
	}
	defer cluster.Close()
	err = kafka.Briefly(ctx, func() (err error) {
		if m, err = follow.Latest(ctx, cluster, s.ModelTopic, s.Name); m != nil || errors.Is(err, follow.ErrNoModel) {
			return retry.Permanent(err)
		}
		return err
	})
	if m != nil && err != nil {
		slog.Warn("using an older model: " + err.Error())
		return m, nil
	}
	return m, err
}

type snapshotCommand struct {
	modelSource
	Top uint16 `placeholder:"N" help:"Show only the N heaviest weights, heaviest first."`
}

func (c snapshotCommand) Run(ctx context.Context, s config.Settings) error {
	m, err := c.load(ctx, s)
	if err != nil {
		return err
	}
	return offline.Describe(os.Stdout, m, int(c.Top))
}

type predictCommand struct {
	input
	modelSource
	Explain bool `help:"Add each feature's contribution to the score."`
}

func (c predictCommand) Run(ctx context.Context, s config.Settings) error {
	paths, err := c.paths()
	if err != nil {
		return err
	}
	m, err := c.load(ctx, s)
	if err != nil {
		return err
	}
	return offline.Predict(ctx, paths, c.Data, m, c.Explain, os.Stdout)
}

type compareCommand struct {
	input
	Grid compare.Options `embed:""`
}

func (c compareCommand) Run(ctx context.Context, s config.Settings) error {
	paths, err := c.paths()
	if err != nil {
		return err
	}
	return compare.Run(ctx, paths, c.Data, s.Model(), c.Grid, os.Stdout)
}
