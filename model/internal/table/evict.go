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

// Trim keeps the table within its limits by dropping the least useful features; of equally
// useful ones, the oldest. It returns how many. now is the number of the last event.
func (t *Table) Trim(limit int, now float64) (evicted int) {
	for t.Len() > limit || len(t.names) > max(limit*nameBudget, minNameBudget) {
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

// dropRows drops about count features in one pass, and returns how many.
func (t *Table) dropRows(count int, now float64) int {
	usefulness := func(record []float64) float64 { return t.Owner.Usefulness(record[rowHeader:], now-record[0]) }

	// One row from each stretch, at a place that no pattern in the stream lines up with.
	stretch := (t.Len() + evictionSample - 1) / evictionSample
	sample := make([]float64, t.Len()/stretch)
	for n := range sample {
		sample[n] = usefulness(t.record(n*stretch + int(uint32(n)*0x9e3779b9>>16)%stretch))
	}
	slices.Sort(sample)
	last := (count - 1) / stretch
	bar := min(sample[last], math.MaxFloat64)
	below, _ := slices.BinarySearch(sample, bar)
	ties := (last + 1 - below) * stretch

	before := t.Len()
	t.keep(func(record []float64) bool {
		u := usefulness(record)
		if u == bar {
			ties--
			return ties < 0
		}
		return u > bar
	})
	return before - t.Len()
}
