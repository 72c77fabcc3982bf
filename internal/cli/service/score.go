package service

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/internal/cli"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/scoring"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// Score is `learner score`.
type Score struct {
	modelSource
	Explain bool `help:"Add each feature's contribution to the score."`
}

// SettingHelp says what the learner's settings mean here.
func (Score) SettingHelp() map[string]string {
	return map[string]string{
		"NAME":         "The model's name. The consumer group is NAME.score.EVENTS_TOPIC.SCORES_TOPIC.",
		"EVENTS_TOPIC": "The topic to score.",
		"MODEL_TOPIC":  "Where the models are read from.",
		"START":        "Where a new consumer group starts: oldest, newest, a time such as 2026-03-01T12:00:00Z, or a duration before now such as 7d.",
		"ON_DATA_LOSS": "What to do if events are gone before they were scored: stop, or continue and log the loss.",
		"ID_FIELD":     "The path of the field that identifies an event, which its score then repeats as id.",
	}
}

// Run scores the events topic and answers HTTP until ctx ends.
func (c Score) Run(ctx context.Context, s config.Settings) error {
	models, err := c.open(s)
	if err != nil {
		return err
	}
	defer models.Close()
	service, err := scoring.New(s, models, c.Explain, slog.Default())
	if err != nil {
		return err
	}
	listener, err := listen(s)
	if err != nil {
		return err
	}
	parts, ctx := errgroup.WithContext(ctx)
	go cli.LogChanges(ctx, func() error {
		if problem := service.Report().Problem; !errors.Is(problem, scoring.ErrJoining) {
			return cmp.Or(problem, models.Err())
		}
		return nil
	})
	parts.Go(func() error { return listener.Serve(ctx, web.TopicScorer(models.Model, models.Err, service.Report)) })
	parts.Go(func() error { return service.Run(ctx) })
	return parts.Wait()
}
