package consumer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/exchange"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/model"
)

// With several shards, the model is merged in rounds. Each shard (contribute.go)
// stores what it has learned together with its place. The merger (merge.go) adds
// those contributions up, and stores an update that the shards adopt.
//
// Every state has a random mark, and a message names the mark that it builds on.
// So it applies once, to that state alone, whatever crashes or comes back to life.

// errOutOfStep means that the merged model went on without what a shard holds.
var errOutOfStep = errors.New("out of step with the merged model, and starting again from it")

func (s *Service) updates() string { return s.settings.Name + "#updates" }

func (s *Service) contributions(shard int) string {
	return fmt.Sprintf("%s#shard-%d", s.settings.Name, shard)
}

// newestContribution returns a version of ID 0 if the shard has none.
func (s *Service) newestContribution(ctx context.Context, shard int) (journal.Version, error) {
	known, err := s.checkpoints.Known(ctx, s.contributions(shard))
	if len(known) == 0 {
		return journal.Version{}, err
	}
	return known[len(known)-1], err
}

// offeredRecords are the last records of a contribution. The quality gate sees those
// of the shards in its own replica; no record travels between replicas.
type offeredRecords struct {
	mark    string
	records []quality.Record
}

func (s *Service) leaveRecords(shard int, mark string, records []quality.Record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records[shard] = offeredRecords{mark, records}
}

func (s *Service) takeRecords(shard int, mark string) []quality.Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	offer := s.records[shard]
	if offer.mark != mark {
		return nil
	}
	delete(s.records, shard)
	return offer.records
}

// chain is a reader's position among the updates.
type chain struct {
	*Service
	merged checkpoint.Header // what it has reached
	newest uint64            // the last version that it has looked at
	buffer []byte
}

// follow hands adopt each known update that leads on from the position. It reports
// whether the stream has moved on to a state that they do not lead to.
func (c *chain) follow(ctx context.Context, adopt func(exchange.Message) error) (lost bool, _ error) {
	known, err := c.checkpoints.Known(ctx, c.updates())
	if err != nil {
		return false, err
	}
	known = slices.DeleteFunc(known, func(v journal.Version) bool { return v.ID <= c.newest })
	if len(known) == 0 {
		return false, nil
	}
	next, last := map[string]journal.Version{}, ""
	for _, v := range known { // of two that build on one state, the later is not a replaced merger's
		m, _, err := exchange.Peek(v)
		if last = m.Place.Mark; err == nil {
			next[m.After] = v
		} else if !errors.Is(err, exchange.ErrCorrupt) {
			return false, err
		}
	}
	for v, ok := next[c.merged.Mark]; ok; v, ok = next[c.merged.Mark] {
		delete(next, c.merged.Mark)
		m, err := exchange.Read(ctx, c.checkpoints, c.updates(), v, c.buffer)
		if c.buffer = m.Spare(); errors.Is(err, exchange.ErrCorrupt) {
			break
		} else if err != nil {
			return false, err
		}
		if err := adopt(m); err != nil {
			return false, err
		}
		c.merged = m.Place
	}
	c.newest = known[len(known)-1].ID
	return c.merged.Mark != last, nil
}

// catchUp brings a checkpoint's learner to the last update that leads on from it.
func (c *chain) catchUp(ctx context.Context, learner *model.Learner) (lost bool, _ error) {
	if _, err := c.checkpoints.Versions(ctx, c.updates()); err != nil {
		return false, err
	}
	return c.follow(ctx, func(m exchange.Message) error { return retry.Permanent(learner.Adopt(m.Body)) })
}

// split gives each shard its part of a new model's place.
func split(h checkpoint.Header) checkpoint.Header {
	parts := make([]checkpoint.Header, h.Shards)
	for i := range parts {
		parts[i] = h
		parts[i].Shard, parts[i].Mark, parts[i].Offsets = i, rand.Text(), maps.Clone(h.Offsets)
		maps.DeleteFunc(parts[i].Offsets, func(partition int32, _ checkpoint.Offset) bool { return int(partition)%h.Shards != i })
	}
	return join(parts)
}

// join returns the place of a merged model, under a new mark.
func join(parts []checkpoint.Header) checkpoint.Header {
	first := parts[0]
	h := checkpoint.Header{
		Name: first.Name, Shards: first.Shards, Topic: first.Topic, TopicID: first.TopicID, Mark: rand.Text(), Parts: parts,
		Offsets: map[int32]checkpoint.Offset{}, Rejected: map[event.Reason]uint64{},
	}
	for _, part := range parts {
		maps.Copy(h.Offsets, part.Offsets)
		h.Events, h.Lost = h.Events+part.Events, h.Lost+part.Lost
		for reason, count := range part.Rejected {
			h.Rejected[reason] += count
		}
	}
	return h
}

// await returns when ctx ends, either channel is ready or the time has come.
func await(ctx context.Context, one, other <-chan struct{}, until time.Time) {
	timer := time.NewTimer(time.Until(until))
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-one:
	case <-other:
	case <-timer.C:
	}
}
