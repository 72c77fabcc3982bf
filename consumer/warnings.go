package consumer

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/status"
)

const (
	reviewInterval = time.Second
	// A warning is logged again only after it has been gone this long.
	warnEvery = 10 * time.Minute
)

// watchQuality reviews each shard at milestones and once a second, and logs warnings, until ctx ends.
func (s *Service) watchQuality(ctx context.Context) {
	seen := map[status.Concern]time.Time{}
	for ctx.Err() == nil {
		await(ctx, s.reviewDue, nil, time.Now().Add(reviewInterval))
		s.mu.Lock()
		shards := maps.Clone(s.shards)
		s.mu.Unlock()
		for _, sh := range shards {
			sh.monitor.review(false, nil)
		}
		for _, w := range s.Report().Warnings {
			level := slog.LevelWarn
			if w.Concern == status.Horizon { // it matters only on some streams
				level = slog.LevelInfo
			}
			if time.Since(seen[w.Concern]) > warnEvery {
				s.log.Log(ctx, level, w.Message, "concern", w.Concern)
			}
			seen[w.Concern] = time.Now()
		}
	}
}

// shardWarnings returns at most one warning of each concern.
func shardWarnings(shards []status.Shard) (warnings []status.Warning) {
	var rejecting string
	var capped uint64
	for _, s := range shards {
		if capped += s.Model.CappedWeights - min(s.ResumedCapped, s.Model.CappedWeights); s.Rejecting {
			rejecting = "nearly all recent events were rejected"
			if len(s.Rejections) > 0 {
				rejecting += "; the last: " + s.Rejections[0].Detail
			}
		}
	}
	if rejecting != "" {
		warnings = append(warnings, status.Warning{Concern: status.Rejections, Message: rejecting})
	}
	if capped > 0 {
		warnings = append(warnings, status.Warning{Concern: status.CappedWeights, Message: fmt.Sprintf(
			"%d events counted for less than their weight, which was far above the others'; check LEARNER_WEIGHT_FIELD", capped)})
	}
	return warnings
}
