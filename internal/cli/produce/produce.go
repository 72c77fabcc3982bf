// Package produce is `learner produce`, which sends events to the events topic.
package produce

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/cli"
	"github.com/mirrorstream/mirrorstream/internal/cli/produce/clicks"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
)

// Command is `learner produce`.
type Command struct {
	cli.Input
	Sample bool `help:"Send the demo's generated click stream, until stopped."`
	Rate   uint `placeholder:"N" help:"Send at most N events a second."`
}

// Run sends the events and prints their count.
func (c Command) Run(ctx context.Context, s config.Settings) error {
	source, err := c.source(ctx, s)
	if err != nil {
		return err
	}
	cluster, err := s.Kafka()
	if err != nil {
		return err
	}
	defer cluster.Close()
	var failure atomic.Pointer[error]
	failure.Store(new(error))
	go cli.LogChanges(ctx, func() error { return *failure.Load() })
	sender, err := Open(ctx, cluster, s.EventsTopic, func(err error) { failure.Store(&err) })
	if err != nil {
		return err
	}
	defer sender.Close()
	sender.LimitRate(float64(c.Rate))

	stopped := source(func(record []byte) error { return sender.Send(ctx, record) })
	if c.Sample && ctx.Err() != nil {
		stopped = nil
	}
	// What was read is sent even after an error or a signal, so that the count is true.
	flushing, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	context.AfterFunc(ctx, func() { time.AfterFunc(5*time.Second, cancel) })
	if err := sender.Flush(flushing); err != nil {
		return fmt.Errorf("not all of the %d events read were stored: %w", sender.Sent, err)
	}
	fmt.Printf("sent %d events to topic %q\n", sender.Sent, s.EventsTopic)
	return stopped
}

func (c Command) source(ctx context.Context, s config.Settings) (func(each func([]byte) error) error, error) {
	if c.Sample {
		if len(c.Files) > 0 {
			return nil, errors.New("give files or --sample, not both")
		}
		return clicks.New(rand.Uint64()).Each, nil
	}
	paths, err := c.Paths()
	for _, path := range paths { // before a topic is created for nothing
		if _, err := os.Stat(path); err != nil && path != "-" {
			return nil, err
		}
	}
	return func(each func([]byte) error) error {
		return datafile.Read(ctx, paths, c.Data, s.Model().Schema, func(r datafile.Record) error { return each(r.Data) })
	}, err
}
