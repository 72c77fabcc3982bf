package table

import (
	"math"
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
		t.rankAhead(now)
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
	kept := t.choose(count, now)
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

// choose returns the features that stay if about count of them go.
func (t *Table) choose(count int, now float64) *subset {
	r, kept, scratch := t.ranking, newSubset(t.Len()), new(rankingPage)
	if r == nil {
		r = &ranking{origin: now}
	}
	now -= r.origin
	bar, ties := t.bar(r, count, now, scratch)
	s := newScreen(now, bar)
	for first := 0; first < t.Len() && (bar > 0 || ties > 0); first += 64 {
		end, next := min(first+64, t.Len()), scratch
		if page := first>>pageShift + 1; page < len(r.pages) {
			next = r.pages[page]
		}
		below, tied := s.compare(t.ranks(r, first, end, scratch), next, first&(pageRows-1), end-first)
		for ; tied != 0 && ties > 0; tied, ties = tied&(tied-1), ties-1 {
			below |= tied & -tied
		}
		kept.words[first/64] &^= below
	}
	return kept
}

// bar estimates the usefulness that count features do not exceed, and how many of those have exactly that.
func (t *Table) bar(r *ranking, count int, now float64, scratch *rankingPage) (bar float64, ties int) {
	// One row from each stretch, at a place that no pattern in the stream lines up with.
	stretch := (t.Len() + evictionSample - 1) / evictionSample
	sample := make([]float64, t.Len()/stretch)
	for n := range sample {
		i := n*stretch + int(uint32(n)*0x9e3779b9>>16)%stretch
		sample[n] = min(t.ranks(r, i, i+1, scratch).usefulness(i&(pageRows-1), now), math.MaxFloat64)
	}
	last := (count - 1) / stretch
	bar, below := nthSmallest(sample, last)
	return bar, (last + 1 - below) * stretch
}

// usefulness ranks a feature for eviction, lowest first. idle counts the events since the last one that had it.
func usefulness(worth, idle float64) float64 {
	if worth == math.MaxFloat64 { // it has overflowed
		return worth
	}
	return worth / (idle + 1)
}

// bit compiles to no branch.
func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}

// nthSmallest returns the number that sorting would put at place n, and how many are smaller. It reorders them.
func nthSmallest(xs []float64, n int) (nth float64, smaller int) {
	// toFront moves the numbers below a limit to the front, and counts them.
	toFront := func(limit float64) (count int) {
		for i, x := range xs {
			xs[i], xs[count] = xs[count], x
			count += int(bit(x < limit))
		}
		return count
	}
	for range 8 { // that leaves few to sort, and no order of them makes it slow
		if count := toFront(xs[len(xs)/2]); n < count {
			xs = xs[:count]
		} else {
			xs, n, smaller = xs[count:], n-count, smaller+count
		}
	}
	slices.Sort(xs)
	count, _ := slices.BinarySearch(xs, xs[n])
	return xs[n], smaller + count
}
