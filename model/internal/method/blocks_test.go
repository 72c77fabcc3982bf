package method

import (
	"fmt"
	"testing"
)

func TestSimilarNamesSpreadEvenlyOverBlocks(t *testing.T) {
	const blocks, share = 7, 10_000
	var counts [blocks]int
	for i := range blocks * share {
		counts[BlockOf(fmt.Append(nil, "id=", i), blocks)]++
	}
	for block, count := range counts {
		if count < share*96/100 || count > share*104/100 {
			t.Errorf("block %d has %d names, want about %d", block, count, share)
		}
	}
}

// Checkpoints depend on these values.
func TestBlockOfANameNeverChanges(t *testing.T) {
	for name, want := range map[string]int{"": 957, "age": 830, "country=de": 677} {
		if got := BlockOf([]byte(name), 1000); got != want {
			t.Errorf("%q is in block %d, want %d", name, got, want)
		}
	}
}
