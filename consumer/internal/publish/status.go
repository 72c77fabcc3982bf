package publish

import (
	"log/slog"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// Status is what a process reports of publishing. It outlasts each Publisher, and its zero value is ready.
type Status struct {
	mu       sync.Mutex
	snapshot status.Snapshot
	trail    quality.Trail
}

func (s *Status) update(change func(*Status)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(s)
}

// Report returns the status, and how far followers have trailed.
func (s *Status) Report() (snapshot status.Snapshot, trail quality.Trail) {
	s.update(func(s *Status) { snapshot, trail = s.snapshot, s.trail })
	return snapshot, trail
}

// published notes a snapshot that was begun at start, and stored when that many events had been learned.
func (s *Status) published(info snapshot.Info, start time.Time, bytes int64, learned uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.snapshot.Count > 0 && s.snapshot.Held == "" {
		s.trail.Add(learned - min(learned, s.snapshot.Events))
	}
	s.snapshot.Write, s.snapshot.Version = s.snapshot.Followed(start, time.Since(start), bytes, info.Events), info.Version
}

// showGate records why the quality gate blocks the model, and logs when that starts, changes and ends.
func (s *Status) showGate(log *slog.Logger, h quality.Block) {
	var was status.Cause
	s.update(func(s *Status) { was, s.snapshot.HeldCause, s.snapshot.Held = s.snapshot.HeldCause, h.Cause, h.Reason })
	if h.Cause != "" && h.Cause != was {
		log.Error("holding the model back from followers", "cause", h.Cause, "reason", h.Reason)
	} else if h.Cause != was {
		log.Info("the quality gate passes the model again")
	}
}
