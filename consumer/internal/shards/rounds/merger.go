package rounds

import (
	"maps"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/event"
)

const (
	// A round waits roundTimeout for a shard that was in the last one, plus the
	// time that the largest delta takes at slowRate bytes a second.
	roundTimeout, slowRate = time.Second, 20 << 20
	// A checkpoint comes early after maxUpdates, or once the updates since the last
	// one are larger than both twice that checkpoint and minUpdateBytes.
	maxUpdates, minUpdateBytes = 64, 64 << 20
)

// Merger is the side of the rounds that keeps the merged model.
type Merger struct {
	merged   checkpoint.Header
	interval time.Duration
	newID    func() string

	last     Op        // the last action
	started  bool      // it has stored an update
	stopped  bool      // it has begun its last round
	absent   []bool    // the shards that missed the last round, which are not waited for
	deadline time.Time // of the open round; zero if there is none

	saveAt                 time.Time
	updatesLeft, bytesLeft int // until a checkpoint comes early
}

// NewMerger goes on from a merged model, and checkpoints it at each interval.
func NewMerger(merged checkpoint.Header, interval time.Duration, newID func() string) *Merger {
	return &Merger{merged: merged, interval: interval, newID: newID, absent: make([]bool, len(merged.Parts))}
}

// Step returns Wait, Merge, Checkpoint or Done.
func (m *Merger) Step(in Input) (a Action) {
	defer func() { m.last = a.Op }()
	var ready []int // the shards with a delta that no round has looked at
	largest, complete := 0, true
	for i, delta := range in.Deltas {
		if delta.Version > m.merged.Parts[i].Seen {
			ready, largest = append(ready, i), max(largest, delta.Bytes)
		} else if !m.absent[i] {
			complete = false
		}
	}
	switch {
	case in.Stopping && (m.stopped || ready == nil):
		return Action{Op: Done}
	case in.Stopping:
		m.stopped = true
		return Action{Op: Merge, Shards: ready}
	case !m.started: // an empty round tells every shard which state the model goes on from
		return Action{Op: Merge}
	case m.last != Checkpoint && (!in.Now.Before(m.saveAt) || m.updatesLeft <= 0 || m.bytesLeft <= 0):
		return Action{Op: Checkpoint} // never twice in a row, or a short interval would starve the rounds
	case ready == nil:
		m.deadline = time.Time{}
		return Action{Until: m.saveAt}
	case m.deadline.IsZero():
		m.deadline = in.Now.Add(roundTimeout + time.Duration(float64(largest)/slowRate*float64(time.Second)))
	}
	if !complete && in.Now.Before(m.deadline) {
		return Action{Until: m.deadline}
	}
	return Action{Op: Merge, Shards: ready}
}

// Round takes the deltas of a Merge action as they were read, by shard. It accepts those
// that build on what the model holds. The caller merges their bodies into the body of the
// update, calls Merged, and stores the update.
func (m *Merger) Round(deltas map[int]Message) (update Message, accepted []Message) {
	parts := slices.Clone(m.merged.Parts)
	for i := range parts {
		delta, sent := deltas[i]
		if m.absent[i] = !sent && len(deltas) > 0; !sent {
			continue
		}
		if delta.Corrupt { // a state ID that the shard does not know makes it start again
			parts[i].Mark = m.newID()
		} else if delta.After == parts[i].Mark {
			parts[i], accepted = delta.Position, append(accepted, delta)
		}
		parts[i].Seen = delta.Version
	}
	return Message{After: m.merged.Mark, Position: Join(parts, m.newID())}, accepted
}

// Merged notes that the model has reached the state of an update from Round.
func (m *Merger) Merged(update Message) {
	m.merged, m.started, m.deadline = update.Position, true, time.Time{}
	m.updatesLeft, m.bytesLeft = m.updatesLeft-1, m.bytesLeft-len(update.Body)
}

// Saved notes a checkpoint of that size.
func (m *Merger) Saved(bytes int64, now time.Time) {
	m.saveAt, m.updatesLeft, m.bytesLeft = now.Add(m.interval), maxUpdates, max(2*int(bytes), minUpdateBytes)
}

// Split turns a whole model's position into that of a merged model, with a part for each shard. They share its counts evenly.
func Split(h checkpoint.Header, newID func() string) checkpoint.Header {
	parts, shards := slices.Repeat([]checkpoint.Header{h}, h.Shards), uint64(h.Shards)
	for i := range parts {
		share := func(count uint64) uint64 { return (count + shards - 1 - uint64(i)) / shards }
		p := &parts[i]
		p.Shard, p.Mark, p.Offsets, p.Gate, p.WrittenMS = i, newID(), OffsetsOf(h.Offsets, i, h.Shards), nil, 0
		p.Events, p.Filtered, p.Lost, p.Rejected = share(h.Events), share(h.Filtered), share(h.Lost), maps.Clone(h.Rejected)
		for reason, count := range p.Rejected {
			p.Rejected[reason] = share(count)
		}
	}
	merged := Join(parts, newID())
	merged.Gate = h.Gate
	return merged
}

// OffsetsOf returns the offsets of one shard's partitions.
func OffsetsOf(all map[int32]checkpoint.Offset, shard, shards int) map[int32]checkpoint.Offset {
	own := maps.Clone(all)
	maps.DeleteFunc(own, func(partition int32, _ checkpoint.Offset) bool { return int(partition)%shards != shard })
	return own
}

// Join returns the position of a merged model with these parts and that state ID.
func Join(parts []checkpoint.Header, id string) checkpoint.Header {
	first := parts[0]
	h := checkpoint.Header{
		Name: first.Name, Shards: first.Shards, Topic: first.Topic, TopicID: first.TopicID, Skips: first.Skips, Mark: id, Parts: parts,
		Offsets: map[int32]checkpoint.Offset{}, Rejected: map[event.Reason]uint64{},
	}
	for _, part := range parts {
		maps.Copy(h.Offsets, part.Offsets)
		h.Events, h.Filtered, h.Lost = h.Events+part.Events, h.Filtered+part.Filtered, h.Lost+part.Lost
		for reason, count := range part.Rejected {
			h.Rejected[reason] += count
		}
	}
	return h
}
