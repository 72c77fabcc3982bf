// Package service holds the commands that stay up: the learner and the stateless scorers.
package service

import (
	"context"
	"log/slog"
	"os"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/consumer"
	"github.com/mirrorstream/mirrorstream/internal/cli"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// Learn is `learner run`.
type Learn struct{}

// Run learns and answers HTTP until ctx ends.
func (Learn) Run(ctx context.Context, s config.Settings) error {
	if os.Getenv("GOGC") == "" {
		tuneCollector()
	}
	service, err := consumer.New(s, slog.Default())
	if err != nil {
		return err
	}
	defer service.Close()
	listener, err := listen(s)
	if err != nil {
		return err
	}
	// The routes outlast ctx, so that they answer until the last checkpoint is written.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	parts, ctx := errgroup.WithContext(ctx)
	parts.Go(func() error { return listener.Serve(serving, web.Learner(serving, service.Report, service.Model)) })
	parts.Go(func() error {
		defer stopServing()
		return service.Run(ctx)
	})
	return parts.Wait()
}

// Serve is `learner serve`.
type Serve struct{ modelSource }

// Run answers HTTP until ctx ends.
func (c Serve) Run(ctx context.Context, s config.Settings) error {
	models, err := c.open(s)
	if err != nil {
		return err
	}
	defer models.Close()
	if c.From != "" {
		s.Brokers = nil // so that the log names none
	}
	listener, err := listen(s)
	if err != nil {
		return err
	}
	go cli.LogChanges(ctx, models.Err)
	return listener.Serve(ctx, web.Scorer(models.Model, models.Err))
}

func listen(s config.Settings) (*web.Port, error) {
	listener, err := web.Listen(cli.HTTP(s))
	if err == nil {
		slog.Info("listening", "addr", listener.Addr().String(), "scheme", cli.HTTP(s).Scheme(), "name", s.Name, "brokers", s.Brokers, "build", status.Build())
	}
	return listener, err
}

// Logger writes to standard error in the format and from the level that the settings name.
func Logger(s config.Settings) *slog.Logger {
	options := &slog.HandlerOptions{Level: s.LogLevel}
	if s.LogFormat == "text" {
		return slog.New(slog.NewTextHandler(os.Stderr, options))
	}
	return slog.New(slog.NewJSONHandler(os.Stderr, options))
}
