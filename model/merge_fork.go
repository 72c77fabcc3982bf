package model

import (
	"fmt"
	"math"
)

// fork is what a shard remembers of the merged model, to tell what it has learned
// since. It is not part of an [Image].
type fork struct {
	width int
	base  []float64 // each row without the changes that are still to be contributed
	bias  []float64 // likewise

	// As of the last contribution.
	events uint64
	totals totals

	share float64 // of the merged model's events that are the shard's own

	terms uint64 // learned from since then

	changed []int // scratch
}

// Fork turns a copy of a merged model into a shard, which learns events of its
// own and shares the result through Contribute and Adopt. events is how many of
// them the model holds already; Stats counts on from there. A shard's rows take
// twice the memory.
func (l *Learner) Fork(events uint64) {
	t := l.table
	t.stale.forget()
	l.method.standUp()
	defer l.method.resume()
	f := &fork{width: l.method.width(), bias: l.method.biasNumbers(), share: shareOf(events, l.events)}
	f.cover(t.len())
	for i := range t.len() {
		copy(f.row(i), t.row(i))
		lastSeen := &t.record(i)[0]
		*lastSeen = math.Floor(*lastSeen / float64(l.events) * float64(events))
	}
	l.events, t.fork = events, f
	l.method.startShard()
	f.mark(l)
}

func shareOf(own, merged uint64) float64 { return min(float64(own+1)/float64(merged+1), 1) }

func (f *fork) mark(l *Learner) {
	f.events, f.terms, f.totals = l.events, 0, l.progress.totals
}

// cover gives an empty base to the rows that have none.
func (f *fork) cover(rows int) {
	if missing := rows*f.width - len(f.base); missing > 0 {
		f.base = append(f.base, make([]float64, missing)...)
	}
}

func (f *fork) row(i int) []float64 { return f.base[i*f.width:][:f.width] }

// renumber follows an eviction.
func (f *fork) renumber(kept *subset) {
	n := 0
	for i := range len(f.base) / f.width {
		if kept.bit(i) != 0 {
			copy(f.row(n), f.row(i))
			n++
		}
	}
	f.base = f.base[:n*f.width]
}

// Contribute returns what a shard has learned since the last call, for
// [Learner.Merge]. The learner must have been forked.
func (l *Learner) Contribute() []byte {
	t, f := l.table, l.table.fork
	m := l.newMessage(l.events - f.events)
	m.terms, m.baseBias = f.terms, f.bias
	m.progress.join(&l.progress, int(min(m.events, recentEvents)))
	m.progress.totals = l.progress.plus(-1, f.totals)

	l.method.standUp()
	defer l.method.resume()
	f.cover(t.len())
	changed := f.changed[:0]
	for i := range t.len() {
		if l.method.differs(t.row(i), f.row(i)) {
			changed = append(changed, i)
		}
	}
	data := m.encode(contributionMagic, t, changed)
	for _, i := range changed {
		copy(f.row(i), t.row(i))
	}
	f.bias, f.changed = l.method.biasNumbers(), changed
	f.mark(l)
	return data
}

// Adopt applies an update from [Learner.Merge]. Updates must come in order, with
// none left out. A shard keeps on top of it what it has yet to contribute; any
// other learner becomes the merged model. After an error the learner is as it was.
func (l *Learner) Adopt(update []byte) error {
	if len(update) == 0 {
		return nil
	}
	m, err := l.decode(update, updateMagic)
	if err != nil {
		return fmt.Errorf("read an update: %w", err)
	}
	f := l.table.fork
	if f == nil {
		l.events = m.events
		l.progress.join(&m.progress, recentEvents)
		l.table.stale.forget()
	} else {
		f.share = shareOf(f.events, m.events)
	}
	l.method.standUp()
	l.method.adopt(m, f, l.events)
	l.method.resume()
	l.evictIfFull()
	return nil
}
