package consumer

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
)

const (
	reviewInterval = time.Second
	// A warning is logged again only after it has been gone this long.
	warnEvery = 10 * time.Minute
)

// Report describes the replica as it is now.
func (s *Service) Report() status.Report {
	settings, learning := s.node.Settings, s.node.Settings.Model()
	problems := s.node.Problems.List() // first, so that a ready report has no figures from before the start
	snapshot, trail := s.published.Report()
	r := status.Report{
		Name: settings.Name, Build: status.Build(), Method: learning.Method, Loss: learning.Loss,
		ShardCount: settings.Shards, Snapshot: snapshot, Shards: s.workers.Report(),
	}
	for _, shard := range r.Shards { // other replicas' shards are taken to be alike
		r.Horizon += shard.Model.Horizon * r.ShardCount
	}
	r.Horizon = min(r.Horizon/max(1, len(r.Shards)), learning.Horizon)
	r.Problems, r.Warnings = problems, shardWarnings(r.Shards, learning)
	r.Warnings = append(r.Warnings, inputWarnings(r.Shards)...)
	if len(r.Shards) > 0 && r.Shards[0].Index == 0 {
		events := s.workers.Events()
		r.Snapshot.Pending = events - min(events, r.Snapshot.Events)
		r.Snapshot.Trail = max(trail.Usual(), r.Snapshot.Pending)
	}
	if advice := trail.Advice(learning.Horizon); advice != "" {
		r.Warnings = append(r.Warnings, status.Warning{Concern: status.Horizon, Message: advice})
	}
	return r
}

// watchQuality reviews each shard at milestones and once a second, and logs warnings, until ctx ends.
func (s *Service) watchQuality(ctx context.Context) {
	seen := map[status.Concern]time.Time{}
	for ctx.Err() == nil {
		s.workers.Review(ctx, time.Now().Add(reviewInterval))
		for _, w := range s.Report().Warnings {
			level := slog.LevelWarn
			if w.Concern == status.Horizon { // it matters only on some streams
				level = slog.LevelInfo
			}
			if w.Concern != status.Input && time.Since(seen[w.Concern]) > warnEvery { // the input checks log their own
				s.node.Log.Log(ctx, level, w.Message, "concern", w.Concern)
			}
			seen[w.Concern] = time.Now()
		}
	}
}

// shardWarnings returns at most one warning of each concern.
func shardWarnings(shards []status.Shard, c model.Config) (warnings []status.Warning) {
	var rejecting, poor, joining string
	var capped uint64
	for _, s := range shards {
		if s.Join != nil {
			joining = cmp.Or(joining, strings.Join(s.Join.Warnings, ". Also, "))
		}
		poor = cmp.Or(poor, poorLoss(s, status.Remedy(c)))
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
	if joining != "" {
		warnings = append(warnings, status.Warning{Concern: status.Joining, Message: joining})
	}
	if poor != "" {
		warnings = append(warnings, status.Warning{Concern: status.Loss, Message: poor})
	}
	if capped > 0 {
		warnings = append(warnings, status.Warning{Concern: status.CappedWeights, Message: fmt.Sprintf(
			"%d events counted for less than their weight, which was far above the others'; check LEARNER_WEIGHT_FIELD", capped)})
	}
	return warnings
}

// inputWarnings names a mistake once, however many shards have found it.
func inputWarnings(shards []status.Shard) (warnings []status.Warning) {
	for _, s := range shards {
		for _, f := range s.Findings {
			if !slices.ContainsFunc(warnings, func(w status.Warning) bool { return w.Check == f.Check && w.Field == f.Field }) {
				warnings = append(warnings, status.Warning{Concern: status.Input, Message: f.Message, Check: f.Check, Field: f.Field})
			}
		}
	}
	return warnings
}

// poorLoss explains a recent loss that is clearly above a constant predictor's, and otherwise returns "".
func poorLoss(s status.Shard, remedy string) string {
	const leastEvents, ratio, luck = 2000, 1.1, 0.01 // with rare positives, hindsight gives the constant that much luck
	r := s.Model.Recent
	limit := ratio * r.ConstantLoss
	if !math.IsNaN(r.ErrorRate) {
		limit += luck
	}
	switch {
	case s.Model.Events < leastEvents || s.FewRecent || !(r.ConstantLoss > 0 && r.Loss > limit):
		return ""
	case s.Estimated && remedy == "":
		return fmt.Sprintf("the recent loss of %.4g is above a constant's %.4g, but says little about the model that is published now: "+
			"those events were a backlog, which an earlier state of the learner scored", r.Loss, r.ConstantLoss)
	}
	return fmt.Sprintf("followers got a loss of %.4g on the recent events, where a constant gets %.4g%s", r.Loss, r.ConstantLoss,
		cmp.Or(remedy, "; if the stream changes quickly, shorten LEARNER_PUBLISH_INTERVAL or raise LEARNER_HORIZON to match"))
}
