package main

import (
	"context"
	"log/slog"
	"net"
	"os"
	"runtime/debug"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/client"
	"github.com/mirrorstream/mirrorstream/consumer"
	"github.com/mirrorstream/mirrorstream/internal/cli/demo"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

type runCommand struct{}

// gcPercent trades little time for much memory: a model holds no pointers to scan.
const gcPercent = 25

func (runCommand) Run(ctx context.Context, s config.Settings) error {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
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
	parts.Go(func() error { return web.Serve(serving, listener, web.Learner(serving, service.Report, service.Model)) })
	parts.Go(func() error {
		defer stopServing()
		return service.Run(ctx)
	})
	return parts.Wait()
}

type serveCommand struct{}

func (serveCommand) Run(ctx context.Context, s config.Settings) error {
	follower, err := client.NewFollower(client.Config{Brokers: s.Brokers, Name: s.Name, ModelTopic: s.ModelTopic, Security: client.Security(s.Security)})
	if err != nil {
		return err
	}
	defer follower.Close()
	listener, err := listen(s)
	if err != nil {
		return err
	}
	go logChanges(ctx, follower.Err)
	return web.Serve(ctx, listener, web.Scorer(follower.Model, follower.Err))
}

func listen(s config.Settings) (net.Listener, error) {
	listener, err := web.Listen(s.HTTPAddr)
	if err == nil {
		slog.Info("listening", "addr", listener.Addr().String(), "name", s.Name, "brokers", s.Brokers, "build", status.Build())
	}
	return listener, err
}

type demoCommand struct {
	File  string           `arg:"" optional:"" help:"Events to learn from in place of the generated click stream."`
	Serve bool             `help:"Stay up afterwards, with the status page at LEARNER_HTTP_ADDR."`
	Data  datafile.Options `embed:""`
}

func (c demoCommand) Run(ctx context.Context, s config.Settings) error {
	return demo.Run(ctx, s, demo.Options{File: c.File, Data: c.Data, Serve: c.Serve}, os.Stdout)
}
