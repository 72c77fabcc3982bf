package consumer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/internal/exchange"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

const (
	// A round waits this long for a shard that was in the last one, and longer
	// by the time that contributions take at slowRate bytes a second.
	roundTimeout = time.Second
	slowRate     = 20 << 20

	// A checkpoint comes early when the updates since the last one are this many,
	// or larger than both twice that checkpoint and leastUpdateBytes.
	maxUpdates       = 64
	leastUpdateBytes = 64 << 20
	// keptUpdates outlast a checkpoint, for the shards that have yet to read them.
	keptUpdates = 4

	// lingerTimeout is how long a stopping merger serves the shards beside it.
	lingerTimeout = 5 * time.Second
)

// merger keeps the merged model of all shards, which it checkpoints and publishes
// as a lone learner does its own. It runs beside shard 0.
type merger struct {
	saver
	stream *journal.Stream

	buffers  [][]byte  // for each shard's contribution
	absent   []bool    // shards that missed the last round, and are not waited for
	deadline time.Time // of the open round; zero if there is none

	saveAt                     time.Time
	unsavedUpdates, unsavedSum int // their count and their bytes
}

// runMerger merges until ctx ends, and then for the last contributions of this replica's shards.
func (s *Service) runMerger(ctx context.Context) error {
	s.problems.starting(merging, "reading the checkpoint")
	defer s.problems.forget(merging)
	m, err := s.openMerger(ctx)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	s.problems.reporter(merging, status.Startup)(nil)
	defer m.show(nil)

	lasting, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() {
		for end := time.Now().Add(lingerTimeout); s.learning() && time.Now().Before(end); {
			time.Sleep(5 * time.Millisecond)
		}
		stop()
	})()
	pub := newPublisher(m.shard)
	work, working := errgroup.WithContext(lasting)
	work.Go(pub.whenInformed(func() error { return m.run(working) }))
	work.Go(func() error { return pub.run(working) })
	if err = unlessStopped(lasting, work.Wait()); replaced(err) {
		return err
	} else if err == nil {
		err = within(courtesyTimeout, m.lastRound)
	}
	return errors.Join(err, m.finish(pub))
}

func (s *Service) openMerger(ctx context.Context) (*merger, error) {
	sh := &shard{Service: s, index: merging, log: s.log, store: s.store()}
	m := &merger{saver: saver{shard: sh}, absent: make([]bool, s.settings.Shards), buffers: make([][]byte, s.settings.Shards)}
	if err := sh.resume(ctx); err != nil {
		return nil, err
	}
	if sh.place.Parts == nil {
		sh.place = split(sh.place)
	}
	c := chain{Service: s, merged: sh.place}
	err := sh.startupStep(ctx, func() (err error) {
		if m.stream, err = s.checkpoints.Claim(ctx, s.updates()); err != nil {
			return err
		}
		// We may have been paused and replaced since we claimed the checkpoints. Listing fails then.
		if _, err := sh.store.List(ctx); err != nil {
			return err
		}
		_, err = c.catchUp(ctx, sh.learner) // the model goes on from wherever that ends
		return err
	})
	if sh.place = c.merged; err != nil {
		return nil, err
	}
	return m, sh.startMonitor()
}

// learning reports whether this replica has a shard that has not stopped.
func (s *Service) learning() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.shards) > 0
}

// show tells reports what the merged model holds of each shard.
func (m *merger) show(parts []checkpoint.Header) {
	m.Service.mu.Lock()
	defer m.Service.mu.Unlock()
	m.merged = parts
}

func (m *merger) run(ctx context.Context) error {
	report := m.problems.reporter(merging, status.Checkpoint)
	// An update at once tells every shard which state the model goes on from.
	err := m.round(ctx, nil)
	for err == nil && ctx.Err() == nil {
		changed := m.checkpoints.Changed()
		if err = retry.Do(ctx, report, func() error { return m.saveIfDue(ctx) }); err != nil {
			break
		}
		var offers map[int]journal.Version
		if offers, err = m.offers(ctx); err != nil {
			break
		}
		if wait := m.patience(offers); wait.After(time.Now()) {
			await(ctx, changed, nil, wait)
		} else if len(offers) > 0 {
			err = m.round(ctx, offers)
		}
	}
	return err
}

// offers returns the contributions that no round has looked at, by shard.
func (m *merger) offers(ctx context.Context) (map[int]journal.Version, error) {
	offers := map[int]journal.Version{}
	for i, part := range m.place.Parts {
		if v, err := m.newestContribution(ctx, i); err != nil {
			return nil, err
		} else if v.ID > part.Seen {
			offers[i] = v
		}
	}
	return offers, nil
}

// patience returns the time until which there is nothing to do.
func (m *merger) patience(offers map[int]journal.Version) time.Time {
	if len(offers) == 0 {
		m.deadline = time.Time{}
		return m.saveAt
	}
	if m.deadline.IsZero() {
		largest := 0
		for _, v := range offers {
			_, bytes, _ := exchange.Peek(v) // round deals with a bad one
			largest = max(largest, bytes)
		}
		m.deadline = time.Now().Add(roundTimeout + time.Duration(float64(largest)/slowRate*float64(time.Second)))
	}
	for i, absent := range m.absent {
		if _, offered := offers[i]; !offered && !absent {
			return m.deadline
		}
	}
	return time.Time{}
}

// round merges the offers that build on what the model holds, and stores the update.
func (m *merger) round(ctx context.Context, offers map[int]journal.Version) error {
	report := m.problems.reporter(merging, status.Checkpoint)
	update, err := m.merge(ctx, offers, report)
	if err != nil {
		return err
	}
	for i := range m.absent {
		_, offered := offers[i]
		m.absent[i] = offers != nil && !offered
	}
	m.deadline, m.unsavedUpdates, m.unsavedSum = time.Time{}, m.unsavedUpdates+1, m.unsavedSum+len(update.Body)
	m.log.Debug("merged a round", "shards", len(offers), "events", update.Place.Events, "bytes", len(update.Body))
	return retry.Do(ctx, report, func() error { return exchange.Write(ctx, m.stream, update, false) })
}

func (m *merger) merge(ctx context.Context, offers map[int]journal.Version, report func(error)) (update exchange.Message, err error) {
	parts := slices.Clone(m.place.Parts)
	var bodies [][]byte
	var records [][]quality.Record
	for i := range parts {
		v, offered := offers[i]
		if !offered {
			continue
		}
		var c exchange.Message
		var corrupt bool
		err := retry.Do(ctx, report, func() (err error) {
			c, err = exchange.Read(ctx, m.checkpoints, m.contributions(i), v, m.buffers[i])
			m.buffers[i] = c.Spare()
			if corrupt = errors.Is(err, exchange.ErrCorrupt); corrupt {
				return nil
			}
			return err
		})
		switch {
		case err != nil:
			return update, err
		case corrupt:
			m.log.Error("skipping a corrupt contribution: its shard will learn those events again", "shard", i)
			parts[i].Mark = rand.Text()
		case c.After == parts[i].Mark:
			parts[i], bodies = c.Place, append(bodies, c.Body)
			records = append(records, m.takeRecords(i, c.Place.Mark))
		}
		parts[i].Seen = v.ID
	}

	update = exchange.Message{After: m.place.Mark, Place: join(parts)}
	learned := quality.Interleave(records...)
	m.pause(func() {
		if update.Body, err = m.learner.Merge(bodies...); err == nil {
			m.place, m.changed = update.Place, true
			for _, r := range learned {
				m.monitor.tape.Add(r.Value, nil)
			}
		}
	})
	if err != nil {
		return update, fmt.Errorf("merge the shards (`learner rollback` drops their contributions): %w", err)
	}
	m.show(parts)
	update.Place.Gate = m.monitor.review(true, nil).gateState // a successor resumes from the last update
	return update, nil
}

// lastRound merges what has been offered. The checkpoint that follows holds the result.
func (m *merger) lastRound(ctx context.Context) error {
	offers, err := m.offers(ctx)
	if err == nil && len(offers) > 0 {
		err = m.round(ctx, offers)
	}
	return unlessStopped(ctx, err)
}

// saveIfDue writes a checkpoint, and removes the updates that it holds.
func (m *merger) saveIfDue(ctx context.Context) error {
	if time.Now().Before(m.saveAt) && m.unsavedUpdates < maxUpdates && m.unsavedSum < max(2*int(m.saved.Bytes), leastUpdateBytes) {
		return nil
	}
	if err := m.save(ctx); err != nil {
		return err
	}
	m.commit(ctx)
	stored, err := m.stream.Versions(ctx)
	if err != nil {
		return err
	}
	if err := m.stream.Retire(ctx, ids(stored[max(0, len(stored)-keptUpdates):])...); err != nil {
		return err
	}
	m.saveAt, m.unsavedUpdates, m.unsavedSum = time.Now().Add(m.settings.CheckpointInterval), 0, 0
	return nil
}
