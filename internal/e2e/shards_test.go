package e2e

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/web"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// deal sends events to the partitions in turn.
func (s *service) deal(partitions int, events [][]byte) {
	s.t.Helper()
	for partition := range partitions {
		var share [][]byte
		for i := partition; i < len(events); i += partitions {
			share = append(share, events[i])
		}
		s.produce(partition, share...)
	}
}

func TestShardsSpreadOverReplicasAndPublishOneModel(t *testing.T) {
	t.Parallel()
	s := newReplicated(t, 6, 4)
	follower := s.follow(holdsEachOnce)
	s.deal(6, numbered(0, 3000))
	first := s.start()
	first.awaitCounts(3000, 0)
	second := s.start()
	for _, p := range []*process{second, first} {
		p.await("two shards", func(s web.Status) bool { return s.Ready && len(s.Shards) == 2 })
	}

	s.deal(6, numbered(3000, 3000))
	follower.await(6000)
	first.await("nothing to be pending", func(s web.Status) bool { return s.Snapshot.Events == 6000 && s.Snapshot.Pending == 0 })
	first.awaitCounts(4000, 0)
	second.awaitCounts(2000, 0)

	first.Stop()
	s.produce(5, numbered(6000, 100)...) // the other shards are idle
	second.awaitCounts(6100, 0)
	follower.await(6100)
}

func TestStoppedShardsStoreAndPublishAllThatTheyLearned(t *testing.T) {
	t.Parallel()
	for _, method := range []string{"adaptive", "rbsmd"} {
		t.Run(method, func(t *testing.T) {
			t.Parallel()
			s := newReplicated(t, 4, 4)
			s.env = s.env.with(settings{"METHOD": method, "HOLD_RATIO": "0", "CHECKPOINT_INTERVAL": "1h", "PUBLISH_INTERVAL": "1h"})
			s.deal(4, numbered(0, 5000))
			p := s.start()
			if status := p.awaitCounts(5000, 0); status.Snapshot.Pending != 5000-status.Snapshot.Events {
				t.Errorf("%d events are pending beyond the %d published", status.Snapshot.Pending, status.Snapshot.Events)
			}
			p.Stop()
			if got := s.follow(nil).await(0).Info().Events; got != 5000 {
				t.Errorf("the last snapshot holds %d events", got)
			}
			p = s.start()
			p.awaitCounts(5000, 0)
			p.wantResumed(0)
		})
	}
}

func TestRollbackOfShardsKeepsBadDataOut(t *testing.T) {
	t.Parallel()
	s := newReplicated(t, 4, 4)
	s.env = s.env.with(settings{"CHECKPOINT_INTERVAL": "1h"})
	follower := s.follow(holdsEachOnce)
	learn := func(events, itself int) {
		t.Helper()
		p := s.start()
		p.awaitCounts(events, 0)
		p.wantResumed(itself)
		s.published(p)
		p.Stop()
	}
	rollback := func(flags ...string) {
		ids := regexp.MustCompile(`(?m)^(\d+) .* 2000$`).FindAllStringSubmatch(run(t, s.env, nil, "rollback"), -1)
		run(t, s.env, nil, append([]string{"rollback", "--to", ids[len(ids)-1][1]}, flags...)...)
	}
	s.deal(4, numbered(0, 2000))
	learn(2000, 2000)
	// They are so few that one round holds them, whose messages build on the checkpoint itself.
	s.deal(4, numbered(9000, 40))
	learn(2040, 40)
	rollback()
	learn(2040, 40)

	rollback("--skip")
	s.deal(4, numbered(2000, 20))
	learn(2020, 20)
	var m *snapshot.Model
	child.Eventually(t, "a follower to drop the bad events", func() bool {
		m = follower.await(0)
		return m.Info().Events == 2020
	})
	for name := range m.All() {
		if len(name) == len("id=9000") && strings.HasPrefix(name, "id=9") {
			t.Fatalf("the model still has %s", name)
		}
	}
}

func TestAMergedModelIsHeldWhenAnyShardFindsItBad(t *testing.T) {
	t.Parallel()
	s := newReplicated(t, 2, 2)
	// labelled returns one event for each of 5,000 users. Shard 0 gets none of them.
	labelled := func(flip int) (events [][]byte) {
		for id := range 5000 {
			events = append(events, fmt.Appendf(nil, `{"label":%d,"features":{"user":"%d"}}`, (id+flip)%2, id))
		}
		return events
	}
	s.produce(1, slices.Repeat(labelled(0), 4)...)
	p := s.start()
	p.await("a snapshot", func(s web.Status) bool { return s.Snapshot.Events == 20_000 })
	s.produce(1, labelled(1)[:1500]...)
	held := p.await("a hold", func(s web.Status) bool { return s.Snapshot.Held != "" && s.Events == 21_500 }).Snapshot
	if wantParts(t, held.Held, "flipped"); held.Pending == 0 {
		t.Error("the bad model was published")
	}
}

func TestAShardStartsAgainAfterACorruptWorkerDelta(t *testing.T) {
	t.Parallel()
	s := newReplicated(t, 2, 2)
	follower, p := s.follow(holdsEachOnce), s.start()
	s.deal(2, numbered(0, 2000))
	follower.await(2000)

	topic := s.env["CHECKPOINT_TOPIC"]
	for _, r := range slices.Backward(s.cluster.Records(t, topic)) {
		if key := strings.Split(string(r.Key), "/"); r.Value != nil && strings.HasSuffix(key[0], "#shard-1") && key[2] == "manifest" {
			version, err := strconv.Atoi(key[1])
			must(t, err)
			damaged := &kgo.Record{Topic: topic, Key: fmt.Appendf(nil, "%s/%d/manifest", key[0], version+100), Value: r.Value[:len(r.Value)/2]}
			must(t, s.cluster.Client(t).ProduceSync(t.Context(), damaged).FirstErr())
			break
		}
	}
	p.AwaitLog("out of step")
	s.deal(2, numbered(2000, 2000))
	p.awaitCounts(4000, 0)
	follower.await(4000)
	p.AwaitLog("skipping a corrupt worker delta")
}

func TestShardsOutliveTheirCheckpointTopic(t *testing.T) {
	t.Parallel()
	s := newReplicated(t, 2, 2)
	follower, p := s.follow(holdsEachOnce), s.start()
	s.deal(2, numbered(0, 2000))
	follower.await(2000)
	_, err := s.cluster.Admin(t).DeleteTopic(t.Context(), s.env["CHECKPOINT_TOPIC"])
	must(t, err)
	s.deal(2, numbered(2000, 2000))
	follower.await(4000)
	p.awaitCounts(4000, 0)
	p.Stop()
	p = s.start()
	p.awaitCounts(4000, 0)
	p.wantResumed(0)
}

func TestTheCheckpointTopicOfShardsStaysBounded(t *testing.T) {
	t.Parallel()
	s := newReplicated(t, 2, 2)
	s.env = s.env.with(settings{"CHECKPOINT_INTERVAL": "1h", "PUBLISH_INTERVAL": "1ms"})
	p, follower := s.start(), s.follow(nil)
	const rounds = 100
	for round := range rounds {
		s.produce(round%2, clicks(uint64(round), 1)...)
		follower.await(round + 1)
	}
	p.Kill()
	live := map[string]bool{}
	for _, r := range s.cluster.Records(t, s.env["CHECKPOINT_TOPIC"]) {
		if live[string(r.Key)] = true; r.Value == nil || !bytes.HasSuffix(r.Key, []byte("/manifest")) {
			delete(live, string(r.Key))
		}
	}
	if len(live) > 80 {
		t.Errorf("%d messages and checkpoints are left of %d rounds", len(live), rounds)
	}
}
