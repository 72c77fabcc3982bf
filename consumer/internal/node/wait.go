package node

import (
	"context"
	"time"
)

// CourtesyTimeout is for steps that nothing depends on, such as leaving the group.
const CourtesyTimeout = 2 * time.Second

// Within gives a step a timeout of its own, for use after the service's context has ended.
func Within(timeout time.Duration, step func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return step(ctx)
}

// Every runs step now and then at each interval, until it fails or ctx ends.
func Every(ctx context.Context, interval time.Duration, step func() error) error {
	tick := time.NewTicker(interval)
	defer tick.Stop()
	for ctx.Err() == nil {
		if err := step(); err != nil {
			return err
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// Await returns when ctx ends, either channel is ready or the time has come.
func Await(ctx context.Context, one, other <-chan struct{}, until time.Time) {
	select {
	case <-ctx.Done():
	case <-one:
	case <-other:
	case <-time.After(time.Until(until)):
	}
}
