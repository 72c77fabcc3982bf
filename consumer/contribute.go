package consumer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/internal/exchange"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

const (
	// A shard that has news opens a round as often as the model is published or
	// checkpointed, but within these bounds,
	minPeriod, maxPeriod = 20 * time.Millisecond, 5 * time.Second
	// and, while it is busy, no sooner than this many times its work on the last round.
	workPerRound = 30
	// joinDelay lets a shard use up its allowance before it joins another's round.
	joinDelay = 25 * time.Millisecond
)

// contributor is a shard's side of the rounds. Its contributions take the place of
// checkpoints: a shard resumes from the merged model and the last of them.
type contributor struct {
	*shard
	chain  chain
	stream *journal.Stream

	confirmed string            // our mark in the merged model
	offered   string            // the mark of a contribution that it lacks, if any
	unsent    *exchange.Message // that contribution, until it is stored

	adopted time.Time     // the last update
	work    time.Duration // spent on the last round
	joinAt  time.Time     // zero unless another shard has opened a round
}

// runContributor learns one of several shards until ctx ends, and then contributes the rest.
func (s *Service) runContributor(ctx context.Context, index int) error {
	s.problems.starting(index, "reading the merged model")
	defer s.problems.forget(index)
	c := &contributor{shard: &shard{Service: s, index: index, log: s.log.With("shard", index), allowance: newAllowance()}}
	if err := c.open(ctx); err != nil {
		return unlessStopped(ctx, err)
	}
	if err := c.connect(); err != nil {
		return err
	}
	defer s.list(c.shard)()
	defer c.letters.Start()()

	work, working := errgroup.WithContext(ctx)
	work.Go(func() error { return c.feed.Run(working, c.shard) })
	work.Go(func() error { return c.run(working) })
	err := unlessStopped(ctx, work.Wait())
	if replaced(err) {
		return err
	}
	if failure := within(lastCheckpointTimeout, c.finish); failure != nil {
		c.log.Warn("could not store the last events learned, so they will be read again", "error", failure)
	}
	c.log.Info("stopped learning", "events", c.position().Events)
	return err
}

func (c *contributor) run(ctx context.Context) error {
	report := c.problems.reporter(c.index, status.Checkpoint)
	for ctx.Err() == nil {
		changed := c.checkpoints.Changed()
		var next time.Time
		err := retry.Do(ctx, report, func() (err error) {
			next, err = c.step(ctx)
			return err
		})
		if err != nil {
			return err
		}
		await(ctx, changed, c.allowance.spent, next)
	}
	return ctx.Err()
}

// step does what is due, and returns when to look again unless something happens first.
func (c *contributor) step(ctx context.Context) (next time.Time, _ error) {
	if err := c.settle(ctx); err != nil {
		return next, err
	}
	now := time.Now()
	period := min(max(min(c.settings.PublishInterval, c.settings.CheckpointInterval), minPeriod), maxPeriod)
	if c.offered != "" {
		return now.Add(maxPeriod), nil
	}
	for i := 0; c.joinAt.IsZero() && i < c.settings.Shards; i++ {
		if v, err := c.newestContribution(ctx, i); err != nil {
			return next, err
		} else if v.ID > c.chain.merged.Parts[i].Seen {
			c.joinAt = now.Add(joinDelay)
		}
	}

	if next = c.adopted.Add(period); c.busy() {
		next = c.adopted.Add(max(period, workPerRound*c.work))
	}
	var news, spent bool
	c.pause(func() { news, spent = c.changed, c.isSpent() })
	if spent || news && !now.Before(next) || !c.joinAt.IsZero() && !now.Before(c.joinAt) {
		c.offer()
		return now.Add(maxPeriod), c.send(ctx)
	}
	if !c.joinAt.IsZero() {
		return c.joinAt, nil
	} else if next.After(now) && next.Before(now.Add(period)) {
		return next, nil
	}
	return now.Add(period), nil
}

// busy reports whether events are waiting.
func (c *contributor) busy() bool {
	offsets := c.position().Offsets
	for partition, end := range c.feed.Ends() {
		if offsets[partition].Next < end {
			return true
		}
	}
	return false
}

// settle stores a contribution that is still unsent, and adopts the new updates.
func (c *contributor) settle(ctx context.Context) error {
	if err := c.send(ctx); err != nil {
		return err
	}
	lost, err := c.chain.follow(ctx, c.adopt)
	if err == nil && !lost && c.offered != "" { // the topic may have lost it
		var v journal.Version
		v, err = c.newestContribution(ctx, c.index)
		lost = v.ID == 0
	}
	if err == nil && lost {
		return retry.Permanent(errOutOfStep)
	}
	return err
}

func (c *contributor) adopt(update exchange.Message) (err error) {
	if mark := update.Place.Parts[c.index].Mark; mark == c.offered {
		c.confirmed, c.offered = mark, ""
	} else if mark != c.confirmed {
		return retry.Permanent(errOutOfStep)
	}
	c.pause(func() {
		start := time.Now()
		err = c.learner.Adopt(update.Body)
		c.work += time.Since(start)
	})
	c.allow(update.Place)
	c.adopted, c.joinAt = time.Now(), time.Time{}
	return retry.Permanent(err)
}

// offer takes what has been learned since the last contribution, and the place, at one moment.
func (c *contributor) offer() {
	m := &exchange.Message{After: c.confirmed}
	found, records := c.monitor.handOver(func() {
		start := time.Now()
		m.Place, m.Body, c.changed = c.copyPlace(), c.learner.Contribute(), false
		c.work = time.Since(start)
	})
	m.Place.Mark, m.Place.Seen, m.Place.Recent = rand.Text(), 0, found.meterState
	c.leaveRecords(c.index, m.Place.Mark, records)
	c.unsent, c.offered = m, m.Place.Mark
}

func (c *contributor) send(ctx context.Context) error {
	m, start := c.unsent, time.Now()
	if m == nil {
		return nil
	}
	err := c.letters.Flush(ctx) // no contribution may pass a bad event that is not stored
	if err == nil {
		err = exchange.Write(ctx, c.stream, *m, true)
	}
	if err != nil {
		c.pause(func() { c.saved.Failures++ })
		return fmt.Errorf("store a contribution: %w", err)
	}
	c.unsent = nil
	c.pause(func() {
		c.saved = c.saved.Followed(start, time.Since(start), int64(len(m.Body)), m.Place.Events)
		c.savedHandled = handled(m.Place)
	})
	return nil
}

// finish contributes what is left, once the merger has taken the contribution before.
func (c *contributor) finish(ctx context.Context) error {
	if err := c.send(ctx); err != nil || !c.changed {
		return err
	}
	for end := time.Now().Add(courtesyTimeout); c.offered != ""; {
		changed := c.checkpoints.Changed()
		if err := c.settle(ctx); err != nil {
			return err
		} else if c.offered != "" && time.Now().After(end) {
			return errors.New("no replica is merging")
		} else if c.offered != "" {
			await(ctx, changed, nil, end)
		}
	}
	c.offer()
	return c.send(ctx)
}
