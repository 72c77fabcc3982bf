package worker

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAShardAtItsBoundWaitsForARoundButNotForever(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		w := &Worker{log: slog.New(slog.NewTextHandler(&log, nil)), bound: &bound{reached: make(chan struct{}, 1), raised: make(chan struct{}, 1)}}
		wait := func(events uint64) time.Duration {
			w.position.Events = events
			start := time.Now()
			w.awaitRound(t.Context())
			return time.Since(start)
		}
		w.SetBound(128)
		if took := wait(127); took != 0 {
			t.Errorf("below the bound it waited %v", took)
		}
		go func() {
			<-w.BoundReached()
			time.Sleep(time.Second)
			w.SetBound(256)
		}()
		if took := wait(128); took != time.Second || log.Len() > 0 {
			t.Errorf("it waited %v for a round of one second: %s", took, &log)
		}
		if took := wait(256); took != mergerTimeout || !strings.Contains(log.String(), "no round has been merged") {
			t.Errorf("it waited %v without a merger: %s", took, &log)
		}
		if took := wait(1 << 40); took != 0 {
			t.Errorf("with the bound lifted it waited %v", took)
		}
	})
}
