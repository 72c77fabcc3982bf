package service

import (
	"cmp"
	"context"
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
	go cli.LogChanges(ctx, func() error { return cmp.Or(service.Report().Problem, models.Err()) })
	parts.Go(func() error { return listener.Serve(ctx, web.TopicScorer(models.Model, models.Err, service.Report)) })
	parts.Go(func() error { return service.Run(ctx) })
	return parts.Wait()
}
