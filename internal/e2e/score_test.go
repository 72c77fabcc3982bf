package e2e

import (
	"bytes"
	"net/http"
	"path/filepath"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
)

func TestScoreAndServeAgreeWithPredictOnASavedModel(t *testing.T) {
	t.Parallel()
	s, events, saved := newService(t, kafkatest.Start(t), 1), clicks(1, 200), filepath.Join(t.TempDir(), "model")
	run(t, s.env, bytes.Join(events, []byte("\n")), "train", "-", "--out", saved)
	type answer struct{ Version, Probability float64 }
	want := decode[answer](t, run(t, s.env, events[0], "predict", "--from", saved, "-"))
	want.Version = 1

	server := launch(t, s.env, nil, "serve", "--from", saved)
	if code, body := server.request(http.MethodPost, "/v1/predict", events[0]); code != http.StatusOK || decode[answer](t, body) != want {
		t.Errorf("serve answers %d: %s; want %v", code, body, want)
	}
	server.Stop()

	launch(t, s.env, nil, "score", "--from", saved, "--scores-topic", s.events).wantFailure("--scores-topic and LEARNER_EVENTS_TOPIC must differ")
	scores := s.cluster.Name("scores")
	s.produce(0, append(events, []byte("oops"))...)
	scorer := launch(t, s.env, nil, "score", "--from", saved, "--scores-topic", scores)
	scorer.wantMetric(200, "mirrorstream_score_events_total")
	scorer.wantMetric(1, "mirrorstream_score_rejected_total")
	_, status := scorer.get("/v1/status")
	wantParts(t, status, `"scored":200`, `"rejected_by_reason":{"malformed":1}`)
	scorer.Stop()
	if got := s.cluster.Records(t, scores); len(got) != 200 || decode[answer](t, string(got[0].Value)) != want {
		t.Errorf("%d scores, of which the first is %s; want %v", len(got), got[0].Value, want)
	}
}
