package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/web"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// newReplicated returns a service with its state in Kafka. Each of its processes has an empty disk.
func newReplicated(t *testing.T, partitions, shards int) *service {
	t.Helper()
	s := newService(t, kafkatest.Start(t), partitions)
	s.env = s.env.with(settings{
		"CHECKPOINT_STORE": "kafka", "CHECKPOINT_TOPIC": s.cluster.Name("checkpoints"), "CHECKPOINT_DIR": "", "SHARDS": strconv.Itoa(shards),
	})
	return s
}

// standby starts a replica and waits until the group has given it nothing.
func (s *service) standby() *process {
	s.t.Helper()
	p := s.start()
	p.await("a ready standby", func(s web.Status) bool { return s.Ready && len(s.Shards) == 0 })
	return p
}

// wantResumed expects the process to have learned only what its checkpoints lacked.
func (p *process) wantResumed(learned int) {
	p.t.Helper()
	p.wantMetric(float64(learned), "mirrorstream_events_total")
}

func TestAnEmptyDiskResumesExactly(t *testing.T) {
	t.Parallel()
	s, events := newReplicated(t, 1, 1), clicks(1, 3000)
	s.produce(0, events[:2000]...)
	s.learnAndSave(2000).Stop()
	s.produce(0, events[2000:]...)
	p := s.start()
	s.wantLearned(p, events, 0)
	p.wantResumed(1000)
}

func TestMovingFromAFolderToTheTopicLosesNothing(t *testing.T) {
	t.Parallel()
	s, events, folder := newReplicated(t, 1, 1), clicks(1, 4000), settings{"CHECKPOINT_DIR": t.TempDir()}
	for i, more := range []settings{folder.with(settings{"CHECKPOINT_STORE": "dir"}), folder, {}, folder} {
		stale, _ := filepath.Glob(filepath.Join(folder["CHECKPOINT_DIR"], "*.ckpt"))
		for _, file := range stale { // as after a volume's restore
			must(t, os.Chtimes(file, time.Now(), time.Now()))
		}
		s.produce(0, events[i*1000:][:1000]...)
		p := s.start(more)
		s.wantLearned(p, events[:(i+1)*1000], 0)
		p.wantResumed(1000)
		p.Stop()
	}
}

func TestAStandbyTakesOverOnlyWhenTheLeaderEnds(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*process) child.Result{"SIGKILL": (*process).Kill, "SIGTERM": (*process).Stop} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, events := newReplicated(t, 1, 1), clicks(1, 3000)
			follower := s.follow(nil)
			s.produce(0, events[:1000]...)
			leader := s.learnAndSave(1000)
			s.standby().Stop()
			standby := s.standby()

			s.produce(0, events[1000:2000]...)
			leader.awaitCounts(2000, 0)
			standby.await("no shard", func(s web.Status) bool { return len(s.Shards) == 0 })
			if strings.Contains(end(leader).Log, "resumed from a checkpoint") {
				t.Fatal("a joining standby interrupted the leader")
			}
			s.produce(0, events[2000:]...)
			s.wantLearned(standby, events, 0)
			standby.AwaitLog("resumed from a checkpoint")
			follower.await(3000)
		})
	}
}

func TestAPausedLeaderRollsNothingBack(t *testing.T) {
	t.Parallel()
	for _, shards := range []int{1, 2} {
		for _, compacted := range []bool{false, true} {
			t.Run(fmt.Sprintf("shards=%d,compacted=%t", shards, compacted), func(t *testing.T) {
				t.Parallel()
				s, events := newReplicated(t, 1, shards), clicks(1, 2000)
				follower := s.follow(nil)
				s.produce(0, events[:1000]...)
				// All that it learns is still to be stored and published when it wakes.
				paused := s.start(settings{"CHECKPOINT_INTERVAL": "1h", "PUBLISH_INTERVAL": "1h"})
				paused.awaitCounts(1000, 0)
				paused.Signal(syscall.SIGSTOP)

				s.produce(0, events[1000:]...)
				successor := s.start()
				successor.awaitCounts(2000, 0)
				want := s.published(successor)
				successor.Stop()
				if compacted {
					s.compactAll()
				}
				version := follower.await(2000).Info().Version
				paused.Signal(syscall.SIGTERM)
				paused.Signal(syscall.SIGCONT)
				paused.Wait()
				s.compactAll()

				if got := s.follow(nil).await(0).Info(); got.Events != 2000 || got.Version < version {
					t.Errorf("a new follower gets version %d of %d events, after version %d of 2000", got.Version, got.Events, version)
				}
				p := s.start()
				p.awaitCounts(2000, 0)
				p.wantResumed(0)
				if got := s.published(p); fmt.Sprint(got) != fmt.Sprint(want) {
					t.Errorf("the model has changed:\n got %v\nwant %v", got, want)
				}
			})
		}
	}
}

// compactAll has the broker drop all that it may of the model and checkpoint topics.
func (s *service) compactAll() {
	s.t.Helper()
	for _, topic := range []string{s.models, s.env["CHECKPOINT_TOPIC"]} {
		s.cluster.Configure(s.t, topic, "segment.ms", "1")
		s.cluster.Configure(s.t, topic, "min.cleanable.dirty.ratio", "0.0")
		child.Eventually(s.t, "compaction of "+topic, func() bool {
			s.closeSegment(topic)
			s.compact()
			keys, repeats := map[string]bool{}, false
			for _, r := range s.cluster.Records(s.t, topic) {
				repeats, keys[string(r.Key)] = repeats || keys[string(r.Key)], true
			}
			return !repeats
		})
	}
}

// closeSegment appends a record that no learner reads, as compaction leaves the open segment alone.
func (s *service) closeSegment(topic string) {
	s.t.Helper()
	client := s.cluster.Client(s.t)
	defer client.Close()
	must(s.t, client.ProduceSync(s.t.Context(), &kgo.Record{Topic: topic, Key: []byte(s.cluster.Name("other")), Value: []byte{0}}).FirstErr())
}

// numbered returns events from the given number on, each with a feature of its own.
func numbered(from, n int) [][]byte {
	events := make([][]byte, n)
	for i := range events {
		id := from + i
		events[i] = fmt.Appendf(nil, `{"label":%t,"features":{"x":%d,"id":"%d"}}`, id%7 < 3 != (id%5 == 0), 1+id%7, id)
	}
	return events
}

// holdsEachOnce expects a model of numbered events to have a weight for every event that it counts.
func holdsEachOnce(m *snapshot.Model) error {
	if ids := m.Len() - 1; ids != int(m.Info().Events) {
		return fmt.Errorf("it counts %d events, and has the features of %d", m.Info().Events, ids)
	}
	return nil
}

var (
	chaosTime = flag.Duration("chaos.time", 20*time.Second, "how long replicas are killed, paused and woken")
	chaosSeed = flag.Uint64("chaos.seed", 1, "seed of the batches and of the signals")
)

// Signals in mid-rebalance need Kafka's own coordinator. The embedded one never expires
// a member that died while joining, and puts off a rebalance's deadline at every join,
// so replicas that retry in turn can keep their group from forming for good.
func TestThreeReplicasCountEachEventOnceUnderRandomSignals(t *testing.T) {
	if !kafkatest.Real() {
		t.Skip("needs Apache Kafka: set MIRRORSTREAM_BROKERS")
	}
	t.Parallel()
	for _, shards := range []int{1, 4} {
		t.Run(fmt.Sprint("shards=", shards), func(t *testing.T) {
			t.Parallel()
			s := newReplicated(t, shards, shards)
			random, follower := rand.New(rand.NewPCG(*chaosSeed, uint64(shards))), s.follow(holdsEachOnce)
			replicas := []*process{s.start(), s.start(), s.start()}
			wakeAt := make([]time.Time, len(replicas)) // zero unless paused
			var events [][]byte
			bad := 0
			send := func() {
				batch := numbered(len(events), 1+random.IntN(100))
				events, bad = append(events, batch...), bad+1
				s.produce(random.IntN(shards), append(batch, badEvent(bad))...)
			}
			send()
			follower.await(1)

			kills, pauses := 0, 0
			for end := time.Now().Add(*chaosTime); time.Now().Before(end) || min(kills, pauses) < 3; time.Sleep(100 * time.Millisecond) {
				send()
				switch i, draw := random.IntN(len(replicas)), random.IntN(50); {
				case !wakeAt[i].IsZero():
					if time.Now().After(wakeAt[i]) {
						replicas[i].Signal(syscall.SIGCONT)
						wakeAt[i] = time.Time{}
					}
				case draw == 0:
					replicas[i].WantAlive()
					replicas[i].Kill()
					replicas[i] = s.start()
					kills++
				case draw <= 2: // some pauses outlast the group's child.Patience
					replicas[i].Signal(syscall.SIGSTOP)
					wakeAt[i] = time.Now().Add(time.Duration(random.Int64N(int64(10 * time.Second))))
					pauses++
				}
			}
			for _, p := range replicas {
				p.Signal(syscall.SIGCONT)
			}

			follower.await(len(events))
			for _, p := range replicas {
				p.get("/healthz") // it has started, and so will catch the signal
				p.Stop()
			}
			last := s.start()
			last.awaitCounts(len(events), bad)
			if got := s.published(last).Events; got != uint64(len(events)) {
				t.Errorf("the model holds %d of %d events", got, len(events))
			}
			if shards == 1 {
				s.wantLearned(last, events, bad)
			}
			letters := map[string]bool{}
			for _, r := range s.cluster.Records(t, s.deadLetters) {
				letters[string(r.Value)] = true
			}
			if len(letters) != bad {
				t.Errorf("%d of %d bad events are dead letters", len(letters), bad)
			}
			t.Logf("%d events, %d kills and %d pauses; a follower saw %d models", len(events), kills, pauses, follower.models.Load())
		})
	}
}
