package worker

import (
	"testing"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/event"
)

func TestOnlyAStreamThatIsNearlyAllRejectedCountsAsSuch(t *testing.T) {
	for name, c := range map[string]struct {
		learnedBefore, rejectedBefore uint64
		rounds, bad, good             int // each round has the bad events, and then the good ones
		want                          bool
	}{
		"nothing yet":           {},
		"the very first":        {rounds: 1, bad: 1, want: true},
		"a few after many":      {learnedBefore: 1e6, rounds: 1, bad: 20},
		"all after many":        {learnedBefore: 1e6, rounds: 1, bad: 100, want: true},
		"half":                  {rounds: 1000, bad: 1, good: 1},
		"nineteen in twenty":    {learnedBefore: 1e6, rounds: 20, bad: 19, good: 1, want: true},
		"all before a restart":  {rejectedBefore: 500, want: true},
		"mended at the restart": {rejectedBefore: 1e6, rounds: 1, good: 20},
	} {
		var r rejections
		r.resume(checkpoint.Header{Events: c.learnedBefore, Rejected: map[event.Reason]uint64{event.ReasonLabel: c.rejectedBefore}})
		learned := c.learnedBefore
		for range c.rounds {
			r.count(c.bad, learned)
			learned += uint64(c.good)
		}
		var restarted rejections
		restarted.resume(checkpoint.Header{Events: learned, Outcomes: r.outcomes(learned)})
		if got, then := r.nearlyAll(learned), restarted.nearlyAll(learned); got != c.want || then != c.want {
			t.Errorf("%s: got %t, and %t after a restart", name, got, then)
		}
	}
}
