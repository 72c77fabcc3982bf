// Package retry repeats what fails, backing off between attempts.
package retry

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"
)

const (
	firstDelay = 50 * time.Millisecond
	maxDelay   = 5 * time.Second
)

// Backoff doubles a jittered delay up to five seconds. The zero value is ready,
// and assigning it starts over.
type Backoff struct{ delay time.Duration }

// Wait sleeps for the next delay. It reports false if ctx ended first.
func (b *Backoff) Wait(ctx context.Context) bool {
	b.delay = min(max(2*b.delay, firstDelay), maxDelay)
	return Sleep(ctx, b.delay/2+rand.N(b.delay/2))
}

// Sleep waits for d. It reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

type permanent struct{ error }

func (p permanent) Unwrap() error { return p.error }

// Permanent marks an error that no further attempt can fix. Nil stays nil.
func Permanent(err error) error {
	if err == nil {
		return nil
	}
	return permanent{err}
}

// IsPermanent reports whether err was marked by Permanent.
func IsPermanent(err error) bool { return errors.As(err, new(permanent)) }

// Do calls attempt until it succeeds, fails permanently or ctx ends. In the last
// case it returns the failure that kept it waiting, if there was one. It tells
// report, which may be nil, of each failure that it retries, and of success with nil.
func Do(ctx context.Context, report func(error), attempt func() error) error {
	var backoff Backoff
	var last error
	for {
		err := attempt()
		switch {
		case IsPermanent(err):
			return err
		case err != nil && ctx.Err() != nil && last != nil:
			return last
		case err != nil && ctx.Err() != nil:
			return err
		case report != nil:
			report(err)
		}
		if err == nil || !backoff.Wait(ctx) {
			return err
		}
		last = err
	}
}
