package e2e

import (
	"bytes"
	"regexp"
	"slices"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

func TestModelWorseThanAConstantIsHeld(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	// The stepsize falls so slowly that raw ages make the model worse than a constant.
	s.env = s.env.with(settings{"METHOD": "rbsmd", "ETA0": "1", "LAMBDA": "1e-9"})
	s.produce(0, slices.Repeat([][]byte{[]byte(`{"label":1,"features":{"x":1}}`), []byte(`{"label":0,"features":{"x":-1}}`)}, 500)...)
	p := s.start()
	good := p.await("a snapshot", func(s web.Status) bool { return s.Snapshot.Events == 1000 }).Snapshot

	s.produce(0, clicks(1, 6000)...)
	p.awaitCounts(7000, 0)
	held := p.await("a hold", func(s web.Status) bool { return s.Snapshot.Held != "" })
	wantParts(t, held.Snapshot.Held, "clearly worse", "LEARNER_HOLD_RATIO")
	p.AwaitLog("holding the model back")
	p.wantMetric(1, "mirrorstream_publishing_held")
	p.Stop()
	if got := decode[weights](t, run(t, s.env, nil, "snapshot")); got.Events > good.Events+500 {
		t.Errorf("followers got a model of %d events", got.Events)
	}

	p = s.start()
	s.produce(0, slices.Repeat([][]byte{[]byte(`{"label":1,"features":{"y":9}}`), []byte(`{"label":0,"features":{"y":-9}}`)}, 4000)...)
	p.await("publishing to go on", func(s web.Status) bool { return s.Snapshot.Events == 15000 && s.Snapshot.Held == "" })
}

func TestRollbackToBeforeAnyEventReachesFollowers(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.env = s.env.with(settings{"CHECKPOINT_INTERVAL": "1h"})
	p := s.start()
	p.await("the first checkpoint", func(s web.Status) bool { return len(s.Shards) > 0 && s.Shards[0].Checkpoint.Count == 1 })
	s.produce(0, clicks(1, 100)...)
	s.wantLearned(p, clicks(1, 100), 0)
	p.Stop()
	run(t, s.env, nil, "rollback", "--to", "1", "--skip")
	s.start().await("a snapshot", func(s web.Status) bool { return s.Snapshot.Count > 0 })
	if got := decode[weights](t, run(t, s.env, nil, "snapshot")); got.Events != 0 || len(got.Weights) != 0 {
		t.Errorf("followers hold %+v", got)
	}
}

func TestRollbackReplaysOrSkipsAndVersionsRise(t *testing.T) {
	t.Parallel()
	for _, store := range []string{"dir", "kafka"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			s := newService(t, kafkatest.Start(t), 1)
			s.env = s.env.with(settings{"CHECKPOINT_STORE": store, "CHECKPOINT_TOPIC": s.cluster.Name("checkpoints"), "CHECKPOINT_INTERVAL": "1h", "HOLD_RATIO": "0"})
			follower := s.follow(nil)
			before, after := clicks(1, 1000), clicks(2, 100)
			var bad [][]byte
			for _, e := range clicks(3, 500) {
				bad = append(bad, bytes.Replace(e, []byte("false"), []byte("true"), 1))
			}
			learn := func(events [][]byte) {
				p := s.start()
				s.wantLearned(p, events, 0)
				launch(t, s.env, nil, "rollback", "--to", "1").wantFailure("stop")
				p.Stop()
			}
			rollback := func(flags ...string) {
				ids := regexp.MustCompile(`(?m)^(\d+) .* 1000$`).FindAllStringSubmatch(run(t, s.env, nil, "rollback"), -1)
				run(t, s.env, nil, append([]string{"rollback", "--to", ids[len(ids)-1][1]}, flags...)...)
			}
			s.produce(0, before...)
			learn(before)
			s.produce(0, bad...)
			learn(slices.Concat(before, bad))
			launch(t, s.env, nil, "rollback", "--to", "999").wantFailure("no checkpoint 999")

			rollback()
			p := s.start()
			s.wantLearned(p, slices.Concat(before, bad), 0)
			p.wantMetric(500, "mirrorstream_events_total") // the replayed ones
			p.Stop()

			rollback("--skip")
			s.produce(0, after...)
			learn(slices.Concat(before, after))
			child.Eventually(t, "a follower to drop the bad events", func() bool { return follower.await(0).Info().Events == 1100 })
		})
	}
}
