package worker

import (
	"testing"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/model"
)

func TestEachSecondShowsTheGateAllItsRecordsOrOneSample(t *testing.T) {
	learner, err := model.New(model.Config{})
	if err != nil {
		t.Fatal(err)
	}
	w := &Worker{node: new(node.Node), learner: learner}
	m, err := newMonitor(w)
	if err != nil {
		t.Fatal(err)
	}
	for i, second := range []struct {
		published bool // at its start
		records   int
		seen      bool
	}{{false, 10, true}, {true, 5000, true}, {false, 20_000, true}, {true, 20_000, false}, {false, 0, true}} {
		if second.published {
			m.Judge()
		}
		for range second.records {
			w.position.Events++
			m.add([]byte{byte(i)})
		}
		m.tick()
		newest, records := i, m.Records()
		if second.records == 0 {
			newest--
		}
		if seen := records[len(records)-1][0] == byte(newest); seen != second.seen {
			t.Errorf("second %d: the gate has seen its last record: %v", i, seen)
		}
	}
}
