package web

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/mirrorstream/mirrorstream/internal/status"
)

func TestMetricsHoldTheReport(t *testing.T) {
	r := testReport()
	r.Snapshot.Held, r.Snapshot.HeldCause, r.Snapshot.Trail = "worse than a constant", status.Worse, 700
	r.Warnings = []status.Warning{{Concern: status.Horizon}}
	r.Shards[0].Model.Horizon, r.Shards[0].Model.CappedWeights = 750, 4
	r.Shards[0].LongestPause = 5 * time.Millisecond
	h := learnerOf(t, r)
	call(h, http.MethodPost, "/v1/predict", "not an event")
	wantGet(t, h, "/metrics", http.StatusOK,
		`mirrorstream_info{build="v1",loss="logistic",method="adaptive",model="clicks"} 1`,
		`mirrorstream_lag{model="clicks",partition="1",shard="1"} 9`,
		`mirrorstream_recent_loss{model="clicks",shard="0"} 0.4`,
		`mirrorstream_recent_constant_loss{model="clicks",shard="0"} 0.6`,
		`mirrorstream_error_bound{model="clicks",shard="0"} 4`,
		`mirrorstream_lane{model="clicks",shard="0"} 2`,
		`mirrorstream_longest_pause_seconds{model="clicks",shard="0"} 0.005`,
		`mirrorstream_checkpoint_duration_seconds{model="clicks",shard="0"} 0.02`,
		`mirrorstream_snapshot_pending_events{model="clicks"} 100`,
		`mirrorstream_publishing_held{model="clicks"} 1`,
		`mirrorstream_hold{cause="worse",model="clicks"} 1`,
		`mirrorstream_hold{cause="burst",model="clicks"} 0`,
		`mirrorstream_warning{concern="horizon",model="clicks"} 1`,
		`mirrorstream_warning{concern="rejections",model="clicks"} 0`,
		`mirrorstream_snapshot_trail_events{model="clicks"} 700`,
		`mirrorstream_horizon_events{model="clicks",shard="0"} 750`,
		`mirrorstream_capped_weights{model="clicks",shard="0"} 4`,
		`mirrorstream_predict_duration_seconds_count{code="400"} 1`,
	)
}

func TestCountersStartAtZeroAfterAResume(t *testing.T) {
	wantGet(t, learnerOf(t, testReport()), "/metrics", http.StatusOK,
		`mirrorstream_model_events{model="clicks",shard="0"} 3000`,
		`mirrorstream_events_total{model="clicks",shard="0"} 2000`,
		`mirrorstream_rejected_total{model="clicks",reason="label",shard="0"} 3`,
		`mirrorstream_rejected_total{model="clicks",reason="malformed",shard="0"} 0`,
	)
}

func TestMeasuresThatDoNotApplyAreAbsent(t *testing.T) {
	metrics := wantGet(t, learnerOf(t, testReport()), "/metrics", http.StatusOK)
	for _, name := range []string{"error_bound", "lane", "recent_auc", "error_rate", "checkpoint_age_seconds"} {
		if strings.Contains(metrics, metricPrefix+name+`{model="clicks",shard="1"}`) {
			t.Errorf("%s is exported where it does not apply", name)
		}
	}
}

// allMetrics returns what a learner and a scorer export, one text each.
func allMetrics(t *testing.T) []string {
	return []string{
		wantGet(t, learnerOf(t, testReport()), "/metrics", http.StatusOK),
		wantGet(t, scorerOf(testModel, nil), "/metrics", http.StatusOK),
	}
}

func TestMetricsFollowPrometheusConventions(t *testing.T) {
	for _, metrics := range allMetrics(t) {
		problems, err := promlint.New(strings.NewReader(metrics)).Lint()
		if err != nil || len(problems) > 0 {
			t.Errorf("%v %v", problems, err)
		}
	}
}
