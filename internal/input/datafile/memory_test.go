package datafile

import (
	"runtime"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

func TestRowsThatAreReadAheadAreHeldOnce(t *testing.T) {
	const rows, rowBytes = 16, 1 << 20
	live := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	path := writeFile(t, "data.jsonl", strings.Repeat(`{"y":1,"blob":"`+strings.Repeat("x", rowBytes)+"\"}\n", rows))
	before, held := live(), 0
	err := Read(t.Context(), []string{path}, Options{Label: "y"}, event.Schema{}, func(r Record) error {
		if r.Line == 1 {
			held = live() - before
		}
		return nil
	})
	if err != nil || held < rows*rowBytes/2 || held > 2*rows*rowBytes {
		t.Errorf("%d bytes are held for %d rows of %d; error %v", held, rows, rowBytes, err)
	}
}
