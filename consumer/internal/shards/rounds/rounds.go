// Package rounds is the protocol that merges a model's shards. Each [Shard] stores a
// worker delta: what it has learned, and its position in the events topic. The
// [Merger] adds the deltas up, and stores an update that the shards adopt.
//
// Every state has a random state ID (Header.Mark), and a message names the ID that it
// builds on. So it applies once, to that state alone, whatever crashes or resumes.
//
// Both sides are step functions without a clock, goroutines or I/O. The caller gives
// Step an [Input], carries out the [Action] that it returns, and calls Step again.
package rounds

import (
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
)

// Message is a worker delta or an update: one step from a state to the next.
type Message struct {
	After    string            `json:"after"` // the ID of the state that it builds on
	Position checkpoint.Header `json:"place"` // describes the state that it leads to
	Body     []byte            `json:"-"`     // empty in an Input

	Version uint64 `json:"-"` // rises within a stream; 0 unless the message is stored
	Bytes   int    `json:"-"` // of the stored body
	Corrupt bool   `json:"-"` // it failed its checksum, or has lost a part
	Handle  any    `json:"-"` // how the store finds the body
}

// Input is what the caller observes before a step.
type Input struct {
	Now      time.Time
	Stopping bool      // no more events will be learned
	Deltas   []Message // the newest stored delta of each shard

	// Only a Shard uses the rest.
	Updates []Message     // the stored updates, oldest first; those that the Chain has seen may be left out
	Changed bool          // the position has moved since the last delta
	Backlog bool          // events are waiting
	AtBound bool          // learning has paused at the staleness bound
	Work    time.Duration // spent on the last delta and the updates since
}

// Action is the one thing that the caller must do next.
type Action struct {
	Op      Op
	Until   time.Time
	Message Message
	Shards  []int
}

// Op is the kind of an action.
type Op int

// The kinds of action.
const (
	Wait       Op = iota // until Until, a newly stored message, or the staleness bound
	Send                 // complete Message with what has been learned, and store it before the next step
	Adopt                // read and apply the update in Message, then call Shard.Adopted
	Merge                // read the deltas of Shards, then call Merger.Round
	Checkpoint           // save the merged model, then call Merger.Saved
	Done                 // stop
)

// Chain is a reader's position among the updates.
type Chain struct {
	Merged checkpoint.Header // the state that it has reached
	Seen   uint64            // the last version that it has dealt with
}

// Next returns the update that builds on the chain's state. If there is none, lost
// reports whether the merged model has moved on to a state that the chain cannot reach.
func (c *Chain) Next(updates []Message) (next *Message, lost bool) {
	// Of two updates that build on one state, the earlier is a replaced merger's or a repeat.
	for _, u := range slices.Backward(updates) {
		if u.Version > c.Seen && u.After == c.Merged.Mark {
			return &u, false
		}
	}
	if n := len(updates); n > 0 && updates[n-1].Version > c.Seen {
		c.Seen, lost = updates[n-1].Version, updates[n-1].Position.Mark != c.Merged.Mark
	}
	return nil, lost
}

// Advance moves the chain past an update that has been applied.
func (c *Chain) Advance(update Message) { c.Merged, c.Seen = update.Position, update.Version }
