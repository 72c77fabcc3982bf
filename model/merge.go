package model

import (
	"errors"
	"fmt"
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/metrics"
)

var errTreeShards = errors.New("shards cannot share a model with LEARNER_MODEL=trees")

// Merge adds one round of deltas from [Learner.Contribute] to a learner
// that only merges. It returns the update that brings its copies and its shards
// up to date through [Learner.Adopt], which is empty if they held no event. After
// an error the learner is as it was. docs/internals/shards.md describes the method.
func (l *Learner) Merge(deltas ...[]byte) (update []byte, err error) {
	if l.fork != nil {
		return nil, errors.New("a shard cannot merge")
	}
	if l.forest != nil {
		return nil, errTreeShards
	}
	var round []*method.Message
	var events uint64
	for _, data := range deltas {
		m, err := method.Decode(data, method.DeltaMagic, l.method, l.config.outputs())
		if err != nil {
			return nil, fmt.Errorf("read a worker's delta: %w", err)
		}
		if m.Events > method.MaxEvents-l.events-events {
			return nil, fmt.Errorf("read a worker's delta: %d events are more than can be numbered", m.Events)
		}
		if m.Events > 0 {
			round, events = append(round, m), events+m.Events
		}
	}
	if len(round) == 0 {
		return nil, nil
	}
	l.events += events
	l.table.Stale.Forget()
	out := method.NewMessage(l.method, l.config.outputs(), l.events)
	for _, m := range round { // each shard gets its share of the recent events
		out.Progress.Join(&m.Progress, int(math.Ceil(metrics.RecentEvents*float64(m.Events)/float64(events))))
	}
	l.progress.Join(&out.Progress, metrics.RecentEvents)
	l.method.Unpack()
	update = out.Encode(method.UpdateMagic, l.table, l.method.Merge(round, l.events))
	l.method.Pack()
	l.evictIfFull()
	return update, nil
}
