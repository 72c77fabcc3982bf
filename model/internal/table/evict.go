package table

import (
	"math"
	"math/bits"
	"slices"
)

const (
	// nameBudget is the mean length of a name at which eviction starts even
	// below MaxFeatures, so that long names cannot take unbounded memory.
	nameBudget    = 64
	minNameBudget = 1 << 20
	// evictedShare is the part of the limit that one eviction frees. A pass over
	// the table is then paid for by many new features.
	evictedShare = 8
	// evictionSample is how many rows of a larger table set the bar for staying.
	evictionSample = 4096
)

// Evicter is an owner that is told of each row before it leaves the table. Evict may not use the table.
type Evicter interface{ Evict(row []float64) }

// Trim keeps the table within its limits by dropping the least useful features; of equally
// useful ones, the oldest. It returns how many. now is the number of the last event.
func (t *Table) Trim(limit int, now float64) (evicted int) {
	bytes := max(limit*nameBudget, minNameBudget)
	if t.ranking == nil && !t.exceeds(limit-limit/rankingShare, bytes-bytes/rankingShare) {
		return 0
	} else if t.Len() >= leastRebuilt && !t.renumbering() {
		t.rankAhead()
	}
	for t.exceeds(limit, bytes) {
		count := t.Len()/evictedShare + 1
		if t.Len() > limit { // by far, if the limit was lowered
			count = min(t.Len()-limit+limit/evictedShare, (t.Len()+1)/2)
		}
		if count = t.dropRows(count, now); count == 0 {
			break
		}
		evicted += count
	}
	return evicted
}

// exceeds reports whether there are more features than that, or more bytes of names.
func (t *Table) exceeds(features, nameBytes int) bool {
	if r := t.rebuild; r != nil {
		return t.Len() > features || r.namesExceed(&t.dictionary, nameBytes)
	}
	return t.dictionary.Len() > features || len(t.names) > nameBytes
}

// dropRows drops about count features, and returns how many. It only chooses them, and
// leaves the rest to a rebuild. Those that stay keep their order.
func (t *Table) dropRows(count int, now float64) int {
	t.Settle()
	kept, scratch := newSubset(t.Len()), new(rankingPage)
	bar, ties := t.bar(count, now, scratch)
	for first := 0; first < t.Len(); first += 64 {
		worth, lastSeen := t.ranks(first, min(first+64, t.Len()), scratch)
		for low := nearOrBelow(bar, worth, lastSeen, now); low != 0; low &= low - 1 {
			n := bits.TrailingZeros64(low)
			if u := usefulness(worth[n], now-lastSeen[n]); u < bar {
				kept.remove(first + n)
			} else if u == bar && ties > 0 {
				kept.remove(first + n)
				ties--
			}
		}
	}
	if owner, ok := t.Owner.(Evicter); ok {
		for i := range kept.others {
			owner.Evict(t.Row(i))
		}
	}
	t.ranking = nil
	if kept.count(); kept.dropped > 0 {
		t.Stale.renumber(kept)
		t.renumberTouched(kept)
		t.startRebuild(kept)
	}
	t.Owner.Renumbered()
	return kept.dropped
}

// bar estimates the usefulness that count features do not exceed, and how many of those have exactly that.
func (t *Table) bar(count int, now float64, scratch *rankingPage) (bar float64, ties int) {
	// One row from each stretch, at a place that no pattern in the stream lines up with.
	stretch := (t.Len() + evictionSample - 1) / evictionSample
	sample := make([]float64, t.Len()/stretch)
	for n := range sample {
		i := n*stretch + int(uint32(n)*0x9e3779b9>>16)%stretch
		worth, lastSeen := t.ranks(i, i+1, scratch)
		sample[n] = usefulness(worth[0], now-lastSeen[0])
	}
	slices.Sort(sample)
	last := (count - 1) / stretch
	bar = min(sample[last], math.MaxFloat64)
	below, _ := slices.BinarySearch(sample, bar)
	return bar, (last + 1 - below) * stretch
}

// usefulness ranks a feature for eviction, lowest first. idle counts the events since the last one that had it.
func usefulness(worth, idle float64) float64 {
	if worth == math.MaxFloat64 { // it has overflowed
		return worth
	}
	return worth / (idle + 1)
}

// nearOrBelow has a bit for each of up to 64 rows whose usefulness may not be above the bar.
// It has no division, and no branch that would often be mispredicted.
func nearOrBelow(bar float64, worth, lastSeen []float64, now float64) (mask uint64) {
	bar, now, lastSeen = max(bar, 1e-300)*(1+1e-9), now+1, lastSeen[:len(worth)] // more than any rounding
	for n := range worth {
		var bit uint64
		if bar*(now-lastSeen[n]) >= worth[n] {
			bit = 1
		}
		mask += mask + bit
	}
	return bits.Reverse64(mask) >> (64 - len(worth))
}
