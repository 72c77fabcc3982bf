package model

import (
	"fmt"
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/metrics"
)

// fork is what a shard remembers of the merged model, to tell what it has learned
// since. It is not part of an [Image].
type fork struct {
	method.ShardBase
	totals metrics.Totals // as of the last delta
	terms  uint64         // learned from since then
	share  float64        // of the merged model's events that are the shard's own
}

// Fork turns a copy of a merged model into a shard, which learns events of its
// own and shares the result through Contribute and Adopt. events is how many of
// them the model holds already; Stats counts on from there. A shard's rows take
// twice the memory. A model with trees cannot be shared: Merge and Adopt refuse it.
func (l *Learner) Fork(events uint64) {
	t := l.table
	t.Stale.Forget()
	l.method.Unpack()
	defer l.method.Pack()
	t.KeepBases()
	for i := range t.Len() {
		lastSeen := t.LastSeen(i)
		*lastSeen = math.Floor(*lastSeen / float64(l.events) * float64(events))
	}
	l.events, l.fork = events, &fork{share: shareOf(events, l.events)}
	l.method.StartShard()
	l.markSent()
}

func shareOf(own, merged uint64) float64 { return min(float64(own+1)/float64(merged+1), 1) }

func (l *Learner) markSent() {
	f := l.fork
	f.Bias, f.Events, f.terms, f.totals = l.method.BiasNumbers(), l.events, 0, l.progress.Totals
}

// Contribute returns what a shard has learned since the last call, for
// [Learner.Merge]. The learner must have been forked.
func (l *Learner) Contribute() []byte {
	t, f := l.table, l.fork
	t.Settle()
	m := method.NewMessage(l.method, l.config.outputs(), l.events-f.Events)
	m.Terms, m.BaseBias = f.terms, f.Bias
	m.Progress.Join(&l.progress, int(min(m.Events, metrics.RecentEvents)))
	m.Progress.Totals = l.progress.Plus(-1, f.totals)

	l.method.Unpack()
	defer l.method.Pack()
	data := m.Encode(method.DeltaMagic, t, t.TakeTouched())
	l.markSent()
	return data
}

// Adopt applies an update from [Learner.Merge]. Updates must come in order, with
// none left out. A shard keeps on top of it what it has yet to contribute; any
// other learner becomes the merged model. After an error the learner is as it was.
func (l *Learner) Adopt(update []byte) error {
	if l.forest != nil {
		return errTreeShards
	}
	if len(update) == 0 {
		return nil
	}
	m, err := method.Decode(update, method.UpdateMagic, l.method, l.config.outputs())
	if err != nil {
		return fmt.Errorf("read an update: %w", err)
	}
	var sent *method.ShardBase
	if f := l.fork; f == nil {
		l.events = m.Events
		l.progress.Join(&m.Progress, metrics.RecentEvents)
		l.table.Stale.Forget()
	} else {
		sent, f.share = &f.ShardBase, shareOf(f.Events, m.Events)
	}
	l.method.Unpack()
	l.method.Adopt(m, sent, l.events)
	l.method.Pack()
	l.evictIfFull()
	return nil
}
