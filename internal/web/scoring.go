package web

import (
	"cmp"
	"maps"
	"net/http"

	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// TopicScorer returns the routes of a Scorer that also scores one topic into another. It is unready while that is held up.
func TopicScorer(current func() *snapshot.Model, problem func() error, report func() status.Scoring) http.Handler {
	own := collector(func(m metrics) {
		scorerCollector(problem)(m)
		m.scoring(report())
	})
	mux := commonRoutes(current, own, func() error { return report().Problem })
	mux.HandleFunc("GET /v1/status", func(w http.ResponseWriter, _ *http.Request) {
		r := report()
		s := newScorerStatus(current(), cmp.Or(r.Problem, problem()))
		s.Ready = r.Problem == nil
		reply(w, http.StatusOK, struct {
			scorerStatus
			status.Scoring
		}{s, r})
	})
	return mux
}

func (m metrics) scoring(r status.Scoring) {
	m = m.with("group", r.Group)
	m.flag("score_ready", r.Problem == nil, "1 while nothing keeps the process from scoring.")
	m.gauge("score_partitions", float64(len(r.Partitions)), "Partitions that the process reads.")
	m.gauge("score_lag", float64(r.Lag), "Offsets of those partitions that have no score yet.")
	m.counter("score_events_total", r.Scored, "Scores that the scores topic has stored.")
	m.counter("score_warnings_total", r.Warned, "Those whose event may not be shaped like the model's.")
	m.counter("score_filtered_total", r.Filtered, "Records without a score that the model's filter passes over.")
	m.counter("score_lost_total", r.Lost, "Offsets that were gone before they were scored.")
	rejected := maps.Clone(noRejections)
	maps.Copy(rejected, r.Rejected)
	for reason, count := range rejected {
		m.with("reason", string(reason)).counter("score_rejected_total", count, "Events that could not be scored.")
	}
}
