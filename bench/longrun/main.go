// Command longrun checks the default method on generated streams that are too
// long for the tests, and prints the figures of docs/accuracy.md.
// Arguments name the checks to run. All take a few minutes. It exits with 1 if one fails.
package main

import (
	"fmt"
	"log"
	"maps"
	"os"
	"runtime"
	"slices"

	"github.com/mirrorstream/mirrorstream/model"
)

func main() {
	checks := map[string]func() (result string, ok bool){
		"ids": distinctIDs, "late": lateCategories, "flip": flippedConcept, "collinear": collinearColumns, "trees": changingRules,
	}
	names, failed := slices.Sorted(maps.Keys(checks)), false
	for _, name := range os.Args[1:] {
		if checks[name] == nil {
			log.Fatalf("there is no check %q among %q", name, names)
		}
	}
	if len(os.Args) > 1 {
		names = os.Args[1:]
	}
	for _, name := range names {
		result, ok := checks[name]()
		fmt.Println(map[bool]string{true: "ok    ", false: "FAILED"}[ok], result)
		failed = failed || !ok
	}
	if failed {
		os.Exit(1)
	}
}

// flippedConcept negates every true weight after a long steady time.
func flippedConcept() (string, bool) {
	s, sign := newStream(model.Config{}), 1.0
	next := func() float64 { return sign * s.addPerson() }
	s.run(19_900_000, next)
	steady := s.run(100_000, next)
	sign = -1
	first := s.run(1000, next)
	s.run(14_000, next)
	recovered := s.run(5000, next)
	s.run(900_000, next)
	settled := s.run(100_000, next)
	return fmt.Sprintf("concept flipped after 20M events: loss is %.4f of the best before, %.4f in the first 1,000, %.4f from 15,000 to 20,000, %.4f after 1M",
		steady, first, recovered, settled), recovered < 1.03 && settled < 1.002 && s.finite()
}

func collinearColumns() (string, bool) {
	s := newStream(model.Config{})
	next := func() float64 {
		x, y := s.random.Float64(), s.random.Float64()
		for i, value := range [...]float64{x, x, 1000 * x, y, x + y, 1 - x, 7} {
			s.addCategory("x", i, value)
		}
		group := s.random.IntN(3) // one of each set is always there, as the bias is
		s.addCategory("group=", group, 1)
		s.addCategory("twin=", group, 1)
		return 4*x - 3*y + effect(group)
	}
	s.run(49_000_000, next)
	last := s.run(1_000_000, next)
	return fmt.Sprintf("collinear columns: loss is %.5f of the best in the last million of 50M events, largest weight %.3g",
		last, s.learner.Snapshot().Heaviest(1)[0].Weight), last < 1.001 && s.finite()
}

func lateCategories() (string, bool) {
	after := func(events int) float64 {
		s := newStream(model.Config{})
		s.run(events, s.addPerson)
		s.random = newStream(model.Config{}).random
		return s.run(5000, func() float64 {
			city := s.random.IntN(100)
			s.addCategory("city=", city, 1)
			return s.addPerson() + 2*effect(city)
		})
	}
	early, late := after(5000), after(10_000_000)
	return fmt.Sprintf("100 new categories: loss is %.4f of the best over their first 5,000 events when they come after 5,000, and %.4f after 10M",
		early, late), late < 1.01*early
}

// maxHeap is the memory that the docs state for the default limit on features.
const maxHeap = 110 << 20

func distinctIDs() (string, bool) {
	s, id := newStream(model.Config{}), 0
	var loss float64
	var largest uint64
	for range 100 {
		loss = s.run(100_000, func() float64 {
			id++
			s.addCategory("request=", id, 1)
			return s.addPerson()
		})
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		largest = max(largest, memory.HeapAlloc)
	}
	stats := s.learner.Stats()
	return fmt.Sprintf("10M distinct IDs: at most %d MiB live, %d features kept and %d evicted, loss is %.4f of the best at the end",
		largest>>20, stats.Features, stats.Evicted, loss), largest <= maxHeap && loss < 1.01 && s.finite()
}
