package worker

import (
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

const (
	rejectionsShown   = 20
	rejectionLogEvery = 10 * time.Second
	// A stream is rejected as a whole at mostRejected of about the last shareEvents.
	mostRejected, shareEvents = 0.8, 50
)

// rejections remembers the last bad events for the status, and keeps a flood of
// them out of the log.
type rejections struct {
	recent   []status.Rejection
	logged   time.Time
	unlogged int

	// The recent events by outcome, each counting for less with age, as of that many learned ones.
	rejected, learned float64
	asOf              uint64
}

// outcomes returns what a position keeps of the recent events, once the model has that many learned ones.
func (r *rejections) outcomes(learned uint64) [2]float64 {
	r.count(0, learned)
	return [2]float64{r.rejected, r.learned}
}

// resume goes on from a position's recent outcomes, or else from their shares over the model's whole life.
func (r *rejections) resume(h checkpoint.Header) {
	if h.Outcomes != [2]float64{} {
		r.rejected, r.learned, r.asOf = h.Outcomes[0], h.Outcomes[1], h.Events
		return
	}
	scale := min(1, shareEvents/float64(handled(h)))
	r.rejected, r.learned, r.asOf = scale*float64(handled(h)-h.Events), scale*float64(h.Events), h.Events
}

// age decays the counts by that many new events, and returns the weight of those together.
func (r *rejections) age(events uint64) float64 {
	kept := math.Pow(1-1.0/shareEvents, float64(events))
	r.rejected, r.learned = r.rejected*kept, r.learned*kept
	return (1 - kept) * shareEvents
}

// count adds rejected events that came when the model had that many learned ones.
func (r *rejections) count(rejected int, learned uint64) {
	added := r.age(learned - r.asOf)
	r.learned, r.asOf = r.learned+added, learned
	added = r.age(uint64(rejected))
	r.rejected += added
}

// nearlyAll reports whether nearly all recent events were rejected.
func (r *rejections) nearlyAll(learned uint64) bool {
	r.count(0, learned)
	return r.rejected > mostRejected*(r.rejected+r.learned)
}

func (r *rejections) note(log *slog.Logger, partition int32, offset int64, cause *event.Error) {
	now := time.Now()
	r.recent = append(r.recent[max(0, len(r.recent)+1-rejectionsShown):],
		status.Rejection{Time: now, Partition: partition, Offset: offset, Reason: cause.Reason, Detail: cause.Detail})
	if now.Sub(r.logged) < rejectionLogEvery {
		r.unlogged++
		return
	}
	log.Warn("rejected an event", "reason", cause.Reason, "detail", cause.Detail, "partition", partition, "offset", offset, "unlogged_since_last", r.unlogged)
	r.logged, r.unlogged = now, 0
}

func (r *rejections) newestFirst() []status.Rejection {
	recent := slices.Clone(r.recent)
	slices.Reverse(recent)
	return recent
}
