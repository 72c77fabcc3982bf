package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// saveModel returns the file of `learner train` on the events.
func saveModel(t *testing.T, env settings, events [][]byte) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "model")
	run(t, env, bytes.Join(events, []byte("\n")), "train", "--out", file, "-")
	return file
}

func weightsIn(t *testing.T, file string) weights {
	t.Helper()
	return decode[weights](t, run(t, nil, nil, "snapshot", "--from", file))
}

// produceAt sends events that are stamped with one time.
func (s *service) produceAt(at time.Time, partitions int, events [][]byte) {
	s.t.Helper()
	records := make([]*kgo.Record, len(events))
	for i, value := range events {
		records[i] = &kgo.Record{Topic: s.events, Partition: int32(i % partitions), Value: value, Timestamp: at}
	}
	must(s.t, s.cluster.Client(s.t, kgo.UnknownTopicRetries(-1)).ProduceSync(s.t.Context(), records...).FirstErr())
}

func (s *service) wantPublished(p *process, want weights) {
	s.t.Helper()
	if got := s.published(p); !reflect.DeepEqual(got, want) || len(got.Weights) == 0 {
		s.t.Errorf("the models differ:\n got %.400s\nwant %.400s", fmt.Sprint(got), fmt.Sprint(want))
	}
}

func TestTrainGoesOnFromItsFileAsIfItHadNeverStopped(t *testing.T) {
	t.Parallel()
	events, learning := clicks(1, 3000), settings{"MODEL": "trees", "CROSSES": "site*age"}
	first := settings{"INITIAL_MODEL": saveModel(t, learning, events[:2000])}
	continued, whole := saveModel(t, first, events[2000:]), saveModel(t, learning, events)
	some := bytes.Join(events[:200], []byte("\n"))
	if got, want := run(t, nil, some, "predict", "--from", continued), run(t, nil, some, "predict", "--from", whole); got != want || got == "" {
		t.Errorf("got %.200s\nwant %.200s", got, want)
	}
	wantParts(t, run(t, first, some, "train", "--json", "-"), `"events":200,"initial_events":2000`)
	launch(t, first.with(settings{"LOSS": "hinge"}), some, "train", "-").wantFailure("LEARNER_INITIAL_MODEL", "LEARNER_LOSS was logistic and is hinge")

	table, file := []byte("age,bought\n30,yes\n40,no\n"), filepath.Join(t.TempDir(), "model")
	run(t, nil, table, "train", "--label", "bought", "--positive", "yes", "--out", file, "-")
	launch(t, nil, table, "train", "--label", "bought", "--positive", "no", "--initial-model", file, "-").wantFailure(`predicts the label "yes"`)

	old, err := filepath.Abs(filepath.Join(projectRoot, "testdata/snapshot-v1.model"))
	must(t, err)
	if got := weightsIn(t, saveModel(t, settings{"INITIAL_MODEL": old}, [][]byte{[]byte(`{"label":"dog","kilos":30}`)})); got.Events != 13 || len(got.Weights) != 2 {
		t.Errorf("the first release's file goes on as %+v", got)
	}
}

func TestHistoryFromAFileAndThenTheLiveTopic(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	events := clicks(1, 3000)
	s.env = s.env.with(settings{"CHECKPOINT_INTERVAL": "1h"})
	crossed := settings{"CROSSES": "site*age"}
	file := saveModel(t, crossed, events[:2000])
	s.produce(0, events[1500:2000]...)
	s.env = s.env.with(settings{"INITIAL_MODEL": file, "START": "newest"})
	s.start().wantFailure("LEARNER_INITIAL_MODEL", "set LEARNER_CROSSES=site*age")

	s.env = s.env.with(crossed)
	p := s.start()
	p.awaitCounts(2000, 0)
	s.produce(0, events[2000:2500]...)
	p.awaitCounts(2500, 0)
	p.Kill()
	must(t, os.Remove(file))
	s.produce(0, events[2500:]...)
	p = s.start()
	p.awaitCounts(3000, 0)
	s.wantPublished(p, weightsIn(t, saveModel(t, crossed, events)))
}

func TestShardsStartAtATime(t *testing.T) {
	t.Parallel()
	s := newReplicated(t, 4, 2)
	s.produceAt(time.Now().Add(-3*time.Hour), 4, numbered(9000, 100))
	s.produceAt(time.Now().Add(-time.Hour), 3, numbered(0, 300))
	s.start(settings{"START": "2999-01-01"}).wantFailure("LEARNER_START", "yet to come")
	p := s.start(settings{"START": "2h"})
	p.awaitCounts(300, 0)
	p.Stop()
	s.produceAt(time.Now().Add(-time.Hour), 4, numbered(300, 100))
	s.start(settings{"START": "1s"}).awaitCounts(400, 0)
	s.follow(holdsEachOnce).await(400)
}

func TestThePublishedModelOutlivesALostVolume(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 2)
	s.env = s.env.with(settings{"INITIAL_MODEL": "published", "START": "oldest"})
	s.deal(2, goodOrders(1, 5000))
	p := s.start()
	p.awaitCounts(5000, 0)
	before := s.published(p)
	version := s.follow(nil).await(5000).Info().Version
	p.Stop()

	s.env = s.env.with(settings{"CHECKPOINT_DIR": t.TempDir()})
	p = s.start()
	p.await("a higher version", func(s web.Status) bool { return s.Snapshot.Version > version })
	s.wantPublished(p, before)
	p.Stop()

	// A new model, started by mistake, does not move the place that the published one goes on from.
	s.deal(2, goodOrders(2, 3000))
	p = s.start(settings{"CHECKPOINT_DIR": t.TempDir(), "INITIAL_MODEL": "", "START": "newest"})
	p.wantHold("young_model")
	p.Stop()
	p = s.start(settings{"CHECKPOINT_DIR": t.TempDir()})
	p.awaitCounts(8000, 0)
	p.awaitPublished(8000)
}

func TestANewModelThatIsBehindLeavesTheGroupsOffsets(t *testing.T) {
	t.Parallel()
	const events = 40_000
	s := newService(t, kafkatest.Start(t), 1)
	s.env = s.env.with(settings{"INITIAL_MODEL": "published"})
	for part := range uint64(4) {
		s.produce(0, goodOrders(part, events/4)...)
	}
	p := s.start()
	p.awaitPublished(events)
	p.Stop()

	halfway := s.cluster.Proxy(t, func(x *kafkatest.Exchange) kmsg.Response {
		if fetch, ok := x.Request.(*kmsg.FetchRequest); ok {
			wanted := &fetch.Topics[0].Partitions[0]
			if wanted.PartitionMaxBytes = 1; wanted.FetchOffset >= events/2 {
				time.Sleep(50 * time.Millisecond)
				return fetch.ResponseKind()
			}
		}
		return x.Forward()
	})
	p = s.start(settings{"CHECKPOINT_DIR": t.TempDir(), "INITIAL_MODEL": "", "BROKERS": strings.Join(halfway.Brokers, ",")})
	p.await("some events, and the published model", func(s web.Status) bool { return s.Events > 0 && s.Snapshot.Version > 0 })
	p.Stop()

	s.produce(0, goodOrders(4, 1)...)
	p = s.start(settings{"CHECKPOINT_DIR": t.TempDir()})
	if got := p.await("the last event", func(s web.Status) bool { return s.Events > events && s.Lag == 0 }); got.Events != events+1 {
		t.Errorf("%d events were learned, of %d", got.Events, events+1)
	}
}

func TestTheNumberOfShardsChangesWithEachEventCountedOnce(t *testing.T) {
	t.Parallel()
	s := newReplicated(t, 6, 1)
	s.env = s.env.with(settings{"CHECKPOINT_INTERVAL": "1h"})
	follower := s.follow(holdsEachOnce)
	s.produce(3, badEvent(0))
	var running *process
	for step, shards := range []string{"1", "4", "6", "2", "1"} {
		p := s.start(settings{"SHARDS": shards})
		if running != nil { // as in a rolling update
			p.AwaitLog("standing by until the running replicas have all stopped")
			s.deal(6, numbered(600*step, 300))
			running.Stop()
		} else {
			s.deal(6, numbered(0, 300))
		}
		s.deal(6, numbered(600*step+300, 300))
		if got := p.awaitCounts(600*(step+1), 1); fmt.Sprint(len(got.Shards)) != shards {
			t.Errorf("%d shards, want %s", len(got.Shards), shards)
		}
		follower.await(600 * (step + 1))
		running = p
	}
}

func TestAJoinStartsAtATimeAndChangesItsShards(t *testing.T) {
	t.Parallel()
	m := newReplicated(t, 4, 3).withLabels(2)
	m.history(3000, 4)
	m.env = m.env.with(settings{"START": m.shown[600].Timestamp.Format(time.RFC3339Nano), "HOLD_RATIO": "0"})
	m.send(m.clicked...)
	var got web.Status
	for step, shards := range []string{"3", "1", "2"} {
		m.send(m.shown[1000*step:][:1000]...)
		p := m.start(settings{"SHARDS": shards})
		got = p.awaitCounts(1000*step+400, 0)
		p.Stop()
	}
	matched := 0
	for _, e := range m.joined[600:] {
		matched += bytes.Count(e, []byte("true"))
	}
	if j := got.Join; j.Matched != uint64(matched) || j.Matched+j.Defaulted != 2400 {
		t.Errorf("want %d matched events: %+v", matched, j)
	}
}

func TestShardsGetAnotherClass(t *testing.T) {
	t.Parallel()
	s := newReplicated(t, 2, 2)
	pets := func(n int, kinds ...string) (events [][]byte) {
		for i := range n {
			kind := kinds[i*i/7%len(kinds)]
			events = append(events, fmt.Appendf(nil, `{"label":%q,"features":{"says":%q}}`, kind, strings.ToUpper(kind)))
		}
		return events
	}
	s.env = s.env.with(settings{"CLASSES": "cat,dog", "CHECKPOINT_INTERVAL": "1h"})
	s.deal(2, pets(2000, "cat", "dog"))
	old := s.start()
	old.awaitPublished(2000)
	p := s.start(settings{"CLASSES": "owl,dog,cat"})
	p.AwaitLog("standing by until")
	old.Stop()
	s.deal(2, pets(900, "cat", "dog", "owl"))
	p.awaitCounts(2900, 0)
	p.awaitPublished(2900)
	for _, kind := range []string{"cat", "dog", "owl"} {
		wantParts(t, run(t, s.env, pets(1, kind)[0], "predict"), fmt.Sprintf(`"class":%q`, kind))
	}
	p.Stop()
	s.start().wantFailure("LEARNER_CLASSES was owl,dog,cat and is cat,dog", "not removed")
}

func TestRollbackSkipsARangeOfTimeAndKeepsWhatFollows(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.env = s.env.with(settings{"CHECKPOINT_INTERVAL": "1h", "MODEL": "trees", "START": "oldest"})
	events, badTime := clicks(1, 1600), time.Now().Add(-2*time.Hour)
	s.produceAt(badTime.Add(-time.Hour), 1, events[:500])
	p := s.start()
	p.awaitCounts(500, 0)
	p.Stop()
	s.produceAt(badTime.Add(-time.Hour), 1, events[500:1000])
	s.produceAt(badTime, 1, clicks(2, 300))
	s.produceAt(badTime.Add(time.Hour), 1, events[1000:1500])
	p = s.start()
	p.awaitCounts(1800, 0)
	p.Stop()

	launch(t, s.env, nil, "rollback", "--to", "3", "--skip-from", "150m").wantFailure("checkpoint 3 has learned events of that range")
	launch(t, s.env, nil, "rollback", "--skip-from", "90m", "--skip-until", "150m").wantFailure("not before its end")
	launch(t, s.env, nil, "rollback", "--skip-from", "100m", "--skip-until", "90m").wantFailure("no events to skip")
	wantParts(t, run(t, s.env, nil, "rollback", "--skip-from", "150m", "--skip-until", "90m"), "checkpoint 2.", "from 500 events", "about 300 ")
	s.produceAt(badTime, 1, events[1500:]) // mended, under their old time
	p = s.start()
	s.wantLearned(p, events, 0)
	p.wantMetric(300, "mirrorstream_lost_offsets")
	p.Stop()

	// A second range, from before the first, does not bring that back.
	wantParts(t, run(t, s.env, nil, "rollback", "--skip-from", "200m", "--skip-until", "170m"), "checkpoint 1.")
	p = s.start()
	s.wantLearned(p, events[1000:], 0)
	p.Stop()
	s.expire(100)
	launch(t, s.env, nil, "rollback", "--to", "1").wantFailure("offsets 0 to 99 of partition 0 have been deleted")
}

func TestRollbackOfAJoinSkipsBadLabelsAndTheirEvents(t *testing.T) {
	t.Parallel()
	m := newReplicated(t, 4, 2).withLabels(2)
	m.env = m.env.with(settings{"CHECKPOINT_INTERVAL": "1h", "HOLD_RATIO": "0"})
	m.history(3000, 4)
	m.send(slices.Concat(m.clicked, m.shown[:500])...)
	learn := func(events int) web.Status {
		p := m.start()
		defer p.Stop()
		return p.awaitCounts(events, 0)
	}
	learn(500)
	m.send(m.shown[500:]...)
	learn(3000)
	stamp := func(event int) string { return m.shown[event].Timestamp.Format(time.RFC3339Nano) }
	run(t, m.env, nil, "rollback", "--skip-from", stamp(1200), "--skip-until", stamp(2000))

	matched := 0 // a window is 200 events, and a label may come up to 50 before its event
	for _, e := range slices.Concat(m.joined[:1000], m.joined[2000:]) {
		matched += bytes.Count(e, []byte("true"))
	}
	if j := learn(2000).Join; j.Matched > uint64(matched) || j.Matched+10 < uint64(matched) {
		t.Errorf("want about %d matched events: %+v", matched, j)
	}
}

func TestTheListingSurvivesACopyAndMarksCorruptCheckpoints(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.env = s.env.with(settings{"CHECKPOINT_INTERVAL": "1h"})
	s.produce(0, clicks(1, 100)...)
	p := s.start(settings{"START": "oldest"})
	p.awaitCounts(100, 0)
	p.Stop()
	before := run(t, s.env, nil, "rollback")
	files, _ := filepath.Glob(filepath.Join(s.env["CHECKPOINT_DIR"], "*.ckpt"))
	for _, file := range files {
		must(t, os.Chtimes(file, time.Unix(1, 0), time.Unix(1, 0)))
	}
	if after := run(t, s.env, nil, "rollback"); after != before {
		t.Errorf("the listing was\n%s\nand is\n%s", before, after)
	}
	data, err := os.ReadFile(files[1])
	must(t, err)
	data[len(data)-100] ^= 1
	must(t, os.WriteFile(files[1], data, 0o600))
	if got := run(t, s.env, nil, "rollback"); !regexp.MustCompile(`(?m)^1 .* 0\n2 .* corrupt: `).MatchString(got) {
		t.Errorf("the listing is\n%s", got)
	}
}
