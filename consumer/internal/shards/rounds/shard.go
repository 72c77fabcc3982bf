package rounds

import (
	"errors"
	"time"
)

const (
	// A shard that has learned something opens a round as often as the model is
	// published or checkpointed, but within these limits.
	minPeriod, maxPeriod = 20 * time.Millisecond, 5 * time.Second
	// Under a backlog, it also waits this many times as long as the last round took it.
	workPerRound = 30
	// joinDelay lets a shard reach its staleness bound before it joins another's round.
	joinDelay = 25 * time.Millisecond
	// stopTimeout is how long a stopping shard waits for its previous delta to be merged.
	stopTimeout = 2 * time.Second

	// The staleness bound is at least minBound events. A round may double the model's events
	// once it has matureEvents, and never adds more than maxGrowth times them.
	minBound, matureEvents, maxGrowth = 128, 100_000, 3
)

// ErrOutOfStep means that the merged model went on without what a shard holds.
var ErrOutOfStep = errors.New("out of step with the merged model, and starting again from it")

// Shard is one shard's side of the rounds. It has at most one unmerged delta at a time.
type Shard struct {
	index  int
	period time.Duration
	newID  func() string
	chain  Chain

	pending   string    // the state ID of our delta that the merged model lacks, if any
	adoptedAt time.Time // of the last update
	joinAt    time.Time // zero unless another shard has opened a round
	stopBy    time.Time // zero unless it is stopping
}

// NewShard starts from the merged model that chain has reached. It opens a round about once per interval.
func NewShard(index int, chain Chain, interval time.Duration, now time.Time, newID func() string) *Shard {
	return &Shard{index: index, period: min(max(interval, minPeriod), maxPeriod), newID: newID, chain: chain, adoptedAt: now}
}

// Rejoin takes the last delta that this shard stored before it restarted. It reports
// whether that has yet to be merged, in which case the caller applies it and goes on from it.
func (s *Shard) Rejoin(delta Message) bool {
	ours := s.chain.Merged.Parts[s.index]
	if !delta.Corrupt && delta.Version > ours.Seen && delta.After == ours.Mark {
		s.pending = delta.Position.Mark
	}
	return s.pending != ""
}

// Seen is the version up to which Step needs no more updates.
func (s *Shard) Seen() uint64 { return s.chain.Seen }

// Bound is the staleness bound: the count of its own events at which the shard waits for
// the next round. A young model changes quickly, so shards that drift far apart merge
// badly. The bound grows with the model until the timers open rounds first.
func (s *Shard) Bound() uint64 {
	merged := s.chain.Merged
	age := float64(merged.Events) / matureEvents
	growth := min(max(0.5/float64(merged.Shards), age*age), maxGrowth)
	return merged.Parts[s.index].Events + max(uint64(float64(merged.Events)*growth)/uint64(merged.Shards), minBound)
}

// Step returns Wait, Send, Adopt or Done. After an error the shard must start again from the merged model.
func (s *Shard) Step(in Input) (Action, error) {
	if in.Stopping && !in.Changed {
		return Action{Op: Done}, nil
	} else if in.Stopping && s.pending == "" {
		return s.send(), nil
	}
	update, lost := s.chain.Next(in.Updates)
	switch {
	case update != nil:
		return Action{Op: Adopt, Message: *update}, nil
	case lost || s.pending != "" && in.Deltas[s.index].Version == 0: // or the topic has lost our delta
		return Action{}, ErrOutOfStep
	case in.Stopping:
		if s.stopBy.IsZero() {
			s.stopBy = in.Now.Add(stopTimeout)
		} else if !in.Now.Before(s.stopBy) {
			return Action{}, errors.New("no replica is merging")
		}
		return Action{Until: s.stopBy}, nil
	case s.pending != "":
		return Action{Until: in.Now.Add(maxPeriod)}, nil
	}
	return s.schedule(in), nil
}

// schedule sends a delta if one is due, and otherwise says when to look again.
func (s *Shard) schedule(in Input) Action {
	for i, delta := range in.Deltas {
		if s.joinAt.IsZero() && delta.Version > s.chain.Merged.Parts[i].Seen {
			s.joinAt = in.Now.Add(joinDelay)
		}
	}
	due, poll := s.adoptedAt.Add(s.period), in.Now.Add(s.period)
	if in.Backlog {
		due = s.adoptedAt.Add(max(s.period, workPerRound*in.Work))
	}
	switch joining := !s.joinAt.IsZero(); {
	case in.AtBound, in.Changed && !in.Now.Before(due), joining && !in.Now.Before(s.joinAt):
		return s.send()
	case joining:
		return Action{Until: s.joinAt}
	case due.After(in.Now) && due.Before(poll):
		return Action{Until: due}
	}
	return Action{Until: poll}
}

func (s *Shard) send() Action {
	s.pending = s.newID()
	delta := Message{After: s.chain.Merged.Parts[s.index].Mark}
	delta.Position.Mark = s.pending
	return Action{Op: Send, Message: delta}
}

// Adopted takes the update of an Adopt action as it was read. It fails unless that
// holds our pending delta, or leaves our part of the model as it was.
func (s *Shard) Adopted(update Message, now time.Time) error {
	if update.Corrupt {
		return ErrOutOfStep
	} else if id := update.Position.Parts[s.index].Mark; id == s.pending {
		s.pending = ""
	} else if id != s.chain.Merged.Parts[s.index].Mark {
		return ErrOutOfStep
	}
	s.chain.Advance(update)
	s.adoptedAt, s.joinAt = now, time.Time{}
	return nil
}
