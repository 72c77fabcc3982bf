package model

import (
	"errors"
	"fmt"
	"math"
)

// merging is what a method does for shards. All but standUp, blank and check are
// called between standUp and resume.
type merging interface {
	// standUp puts all that is known of each feature into its row, and resume
	// returns to the form that the method learns in.
	standUp()
	resume()
	// biasNumbers returns a copy of the bias, as far as shards change it.
	biasNumbers() []float64
	// blank returns a method that can take another learner's state, and nothing else.
	blank() method
	// check refuses a decoded message that could leave the method unsound.
	check(m *message) error

	// merge adds the contributions, which bring the model to that many events.
	// It returns the rows that it changed, in order.
	merge(round []*message, events uint64) []int
	// startShard is told that the learner has been forked.
	startShard()
	// differs reports whether a shard's row has learned what its base has not.
	differs(row, base []float64) bool
	// adopt applies an update to a learner of that many events. f is nil unless that is a shard.
	adopt(m *message, f *fork, events uint64)
}

// Merge adds one round of contributions from [Learner.Contribute] to a learner
// that only merges. It returns the update that brings its copies and its shards
// up to date through [Learner.Adopt], which is empty if they held no event. After
// an error the learner is as it was. docs/scaling.md describes the method.
func (l *Learner) Merge(contributions ...[]byte) (update []byte, err error) {
	if l.table.fork != nil {
		return nil, errors.New("a shard cannot merge")
	}
	var round []*message
	var events uint64
	for _, data := range contributions {
		m, err := l.decode(data, contributionMagic)
		if err != nil {
			return nil, fmt.Errorf("read a contribution: %w", err)
		}
		if m.events > 0 {
			round, events = append(round, m), events+m.events
		}
	}
	if len(round) == 0 {
		return nil, nil
	}
	l.events += events
	l.table.stale.forget()
	out := l.newMessage(l.events)
	for _, m := range round { // each shard gets its share of the recent events
		out.progress.join(&m.progress, int(math.Ceil(recentEvents*float64(m.events)/float64(events))))
	}
	l.progress.join(&out.progress, recentEvents)
	l.method.standUp()
	update = out.encode(updateMagic, l.table, l.method.merge(round, l.events))
	l.method.resume()
	l.evictIfFull()
	return update, nil
}

// join adds another's totals, and at most the last count of its recent outcomes.
func (p *progress) join(other *progress, count int) {
	p.totals = p.plus(1, other.totals)
	n := len(other.recent)
	for i := n - min(count, n); i < n; i++ {
		o := other.recent[(other.oldest+i)%n]
		if len(p.recent) < recentEvents {
			p.oldest, p.recent = len(p.recent), append(p.recent, o)
		}
		p.recent[p.oldest], p.oldest = o, (p.oldest+1)%recentEvents
	}
}
