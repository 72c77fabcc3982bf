package e2e

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// A limit on file size stands for a full disk: writes fail partway, even for root.
func TestFullDiskStopsCheckpointsAndNothingElse(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	events := clicks(1, 900)
	s.produce(0, events[:300]...)
	p := s.learnAndSave(300)
	limit := func(bytes uint64) {
		must(t, unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil))
	}

	limit(500)
	s.produce(0, events[300:600]...)
	p.awaitProblem("checkpoint", "file too large")
	got := p.await("a snapshot", func(s web.Status) bool { return s.Snapshot.Events == 600 }).Shards[0].Checkpoint
	if got.Events != 300 || got.Failures == 0 {
		t.Errorf("the status shows %+v", got)
	}
	limit(unix.RLIM_INFINITY)
	p.await("a checkpoint", func(s web.Status) bool { return s.Ready && s.Shards[0].Checkpoint.Events == 600 })

	limit(500)
	s.produce(0, events[600:]...)
	p.awaitProblem("checkpoint")
	p.Signal(unix.SIGTERM)
	p.wantFailure("last checkpoint", "will be read again")
	s.wantLearned(s.start(), events, 0)
}
