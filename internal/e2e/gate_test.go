package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/web"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

type order struct {
	features string
	paid     bool
}

// drawOrders returns a stream whose log odds move by level, which no feature shows.
func drawOrders(seed uint64, n int, level func(i int) float64) []order {
	random, orders := rand.New(rand.NewPCG(seed, 1)), make([]order, n)
	for i := range orders {
		amount, age, site := random.IntN(200), 18+random.IntN(60), random.IntN(30)
		odds := float64(amount-100)/25 + float64(age-48)/20 + float64(site%3-1) + level(i)
		orders[i] = order{fmt.Sprintf(`{"amount":%d,"age":%d,"site":"s%d"}`, amount, age, site), random.Float64() < 1/(1+math.Exp(-odds))}
	}
	return orders
}

func steadyOrders(seed uint64, n int) []order {
	return drawOrders(seed, n, func(int) float64 { return -1 })
}

// spell returns orders as events, with these labels for the paid and the unpaid.
func spell(orders []order, paid, unpaid string) (events [][]byte) {
	for _, o := range orders {
		label := unpaid
		if o.paid {
			label = paid
		}
		events = append(events, fmt.Appendf(nil, `{"label":%s,"features":%s}`, label, o.features))
	}
	return events
}

func goodOrders(seed uint64, n int) [][]byte    { return spell(steadyOrders(seed, n), "1", "0") }
func flippedOrders(seed uint64, n int) [][]byte { return spell(steadyOrders(seed, n), "0", "1") }

// appLoss is the log loss that an app gets from a model. It is infinite if the model refuses an event.
func appLoss(m *snapshot.Model, orders []order) (loss float64) {
	for i, record := range spell(orders, "1", "0") {
		p, err := m.Predict(record)
		if err != nil {
			return math.Inf(1)
		} else if orders[i].paid {
			p.Score = -p.Score
		}
		loss += math.Log1p(math.Exp(p.Score)) / float64(len(orders))
	}
	return loss
}

// guard fails the test if followers get a model with over 1.3 times the loss of the one that they
// hold now, which must have that many events, until lift is called.
func (s *service) guard(events int) (lift func()) {
	s.t.Helper()
	exam, first := steadyOrders(99, 3000), s.follow(nil)
	good := appLoss(first.await(events), exam)
	first.stop()
	var lifted atomic.Bool
	s.follow(func(m *snapshot.Model) error {
		if loss := appLoss(m, exam); !lifted.Load() && !(loss <= 1.3*good) {
			return fmt.Errorf("with %d events its loss is %.3f, against %.3f before", m.Info().Events, loss, good)
		}
		return nil
	}).await(0)
	return func() { lifted.Store(true) }
}

// wantHold waits until the status, the log and the alert's metric name a cause.
func (p *process) wantHold(cause string, words ...string) web.Status {
	p.t.Helper()
	s := p.await("a hold for "+cause, func(s web.Status) bool { return string(s.Snapshot.HeldCause) == cause && s.State == "held" })
	wantParts(p.t, s.Snapshot.Held, words...)
	p.AwaitLog(`"cause":"` + cause + `"`)
	p.wantMetric(1, "mirrorstream_publishing_held")
	p.wantMetric(1, "mirrorstream_hold", `cause="`+cause+`"`)
	return s
}

func (p *process) awaitPublished(events int) {
	p.t.Helper()
	p.await(fmt.Sprintf("a snapshot of %d events", events), func(s web.Status) bool {
		return s.Snapshot.Events == uint64(events) && s.State == "learning"
	})
}

func TestBadDataIsKeptFromFollowersAcrossRestarts(t *testing.T) {
	t.Parallel()
	unpaid := slices.DeleteFunc(steadyOrders(2, 5000), func(o order) bool { return o.paid })[:3000]
	for name, c := range map[string]struct {
		env          settings
		bad          [][]byte
		cause, words string
	}{
		"positives stop":   {nil, spell(unpaid, "1", "0"), "one_label", "no positive label"},
		"label is respelt": {settings{"POSITIVE_LABEL": "1"}, spell(steadyOrders(2, 3000), `"paid"`, "0"), "one_label", "LEARNER_POSITIVE_LABEL=1"},
		"flipped labels":   {nil, flippedOrders(2, 200), "burst", "flipped"},
	} {
		for _, shards := range []int{1, 2} {
			t.Run(fmt.Sprintf("%s,shards=%d", name, shards), func(t *testing.T) {
				t.Parallel()
				s := newReplicated(t, shards, shards)
				if shards == 1 {
					s = newService(t, s.cluster, 1)
				}
				s.env = s.env.with(c.env)
				s.deal(shards, goodOrders(1, 25_000))
				p := s.start()
				s.guard(25_000)

				s.deal(shards, c.bad)
				events := 25_000 + len(c.bad)
				p.awaitCounts(events, 0)
				p.wantHold(c.cause, c.words)
				p.Stop()
				p = s.start()
				if held := p.wantHold(c.cause, c.words); held.Snapshot.Events >= uint64(events) {
					t.Errorf("the last snapshot has all %d events", held.Snapshot.Events)
				}

				s.deal(shards, goodOrders(3, 15_000))
				p.awaitPublished(events + 15_000)
				p.AwaitLog("the quality gate passes the model again")
			})
		}
	}
}

func TestBadDataThatNoPublicationSawIsHeld(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*process) child.Result{"SIGKILL": (*process).Kill, "SIGTERM": (*process).Stop} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newService(t, kafkatest.Start(t), 1)
			s.produce(0, goodOrders(1, 25_000)...)
			p := s.start()
			s.guard(25_000)
			p.Stop()

			p = s.start(settings{"PUBLISH_INTERVAL": "1h"})
			p.await("its only snapshot", func(s web.Status) bool { return s.Snapshot.Count == 1 })
			s.produce(0, flippedOrders(2, 200)...)
			p.await("a checkpoint", func(s web.Status) bool { return s.Shards[0].Checkpoint.Events == 25_200 })
			end(p)
			s.start().wantHold("burst")
		})
	}
}

func TestABacklogThatEndsBadlyGivesFollowersAnEarlierModel(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.produce(0, slices.Concat(goodOrders(1, 25_000), flippedOrders(2, 200))...)
	p := s.start()
	p.awaitCounts(25_200, 0)
	held := p.wantHold("burst").Snapshot
	// The best possible loss is about 0.33.
	if loss := appLoss(s.follow(nil).await(int(held.Events)), steadyOrders(3, 5000)); loss > 0.37 || held.Events < 10_000 {
		t.Errorf("followers have %d events and a loss of %.3f", held.Events, loss)
	}
}

func TestAStandbyTakesAHoldOver(t *testing.T) {
	t.Parallel()
	s := newReplicated(t, 1, 1)
	s.produce(0, goodOrders(1, 25_000)...)
	leader := s.learnAndSave(25_000)
	s.guard(25_000)
	standby := s.standby()
	s.produce(0, flippedOrders(2, 200)...)
	leader.wantHold("burst")
	leader.Kill()
	standby.awaitCounts(25_200, 0)
	standby.wantHold("burst")
}

func TestALastingChangeReachesFollowers(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.produce(0, goodOrders(1, 25_000)...)
	p := s.start()
	lift := s.guard(25_000)
	s.produce(0, flippedOrders(2, 500)...)
	p.wantHold("burst")
	lift()
	s.produce(0, flippedOrders(3, 5500)...)
	p.awaitPublished(31_000)
}

func TestANewSchemaGoesOutOnceItHasProvedItself(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.produce(0, goodOrders(1, 20_000)...)
	p := s.start()
	s.guard(20_000)
	p.Stop()

	p = s.start(settings{"FEATURES_FIELD": "featurs"})
	p.wantHold("new_schema", "LEARNER_FEATURES_FIELD")
	s.produce(0, goodOrders(2, 300)...)
	p.awaitCounts(20_000, 300)
	p.Stop()
	scorer := launch(t, s.env, nil, "serve")
	scorer.Until("a model", func() bool { code, _ := scorer.get("/readyz"); return code == http.StatusOK })
	if code, answer := scorer.request(http.MethodPost, "/v1/predict", goodOrders(3, 1)[0]); code != http.StatusOK {
		t.Errorf("a scorer answers %d: %s", code, answer)
	}

	p = s.start(settings{"CATEGORICAL_FIELDS": "amount"})
	got := p.wantHold("new_schema", "LEARNER_CATEGORICAL_FIELDS")
	for events := 20_000; got.Snapshot.Held != ""; {
		if events += 4000; events > 200_000 {
			t.Fatal("the new schema never goes out")
		}
		s.produce(0, goodOrders(uint64(events), 4000)...)
		got = p.awaitCounts(events, 300)
	}
	wantParts(t, run(t, s.env, nil, "snapshot"), `"categorical"`)
}

func TestAYoungModelWaitsUntilItIsAsGoodOrAccepted(t *testing.T) {
	t.Parallel()
	for name, release := range map[string]func(s *service, p *process, lift func()){
		"as good": func(s *service, p *process, _ func()) {
			s.produce(0, goodOrders(3, 8000)...)
			p.awaitPublished(8020)
		},
		"accepted": func(s *service, p *process, lift func()) {
			lift()
			wantParts(s.t, run(s.t, s.env, nil, "accept"), "of 20 events")
			p.awaitPublished(20)
			p.AwaitLog("on the operator's word")
		},
		"gate off": func(s *service, p *process, lift func()) {
			lift()
			p.Stop()
			s.start(settings{"HOLD_RATIO": "0"}).awaitPublished(20)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newService(t, kafkatest.Start(t), 1)
			s.produce(0, goodOrders(1, 20_000)...)
			p := s.start()
			lift := s.guard(20_000)
			p.Stop()

			s.events = s.cluster.Topic(t, 1, nil)
			s.env = s.env.with(settings{"CHECKPOINT_DIR": t.TempDir(), "EVENTS_TOPIC": s.events})
			p = s.start()
			p.wantHold("young_model", "0 events", "20000")
			s.produce(0, goodOrders(2, 20)...)
			p.awaitCounts(20, 0)
			release(s, p, lift)
		})
	}
}

func TestTheOperatorsWordCountsOnceAndOutlastsARestart(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	launch(t, s.env, nil, "accept").wantFailure(s.models, "LEARNER_MODEL_TOPIC")
	s.produce(0, slices.Concat(goodOrders(1, 10_000), spell(steadyOrders(2, 1000), "0", "0"))...)
	p := s.start()
	p.awaitCounts(11_000, 0)
	p.wantHold("one_label")
	run(t, s.env, nil, "accept")
	launch(t, s.env, nil, "accept").wantFailure("nothing to accept")
	p.Stop()

	s.produce(0, spell(steadyOrders(3, 1000), "0", "0")...)
	p = s.start()
	p.awaitPublished(12_000)
	s.produce(0, goodOrders(4, 15_000)...)
	p.awaitPublished(27_000)
	s.produce(0, spell(steadyOrders(5, 1000), "0", "0")...)
	p.wantHold("one_label")
}

func TestAStreamOfRejectionsIsNotShownAsLearning(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.produce(0, goodOrders(1, 3000)...)
	for i, good := range goodOrders(2, 20) {
		s.produce(0, append(spell(steadyOrders(uint64(i), 24), `"yes"`, `"no"`), good)...)
	}
	p := s.start()
	p.awaitCounts(3020, 480)
	got := p.await("the rejections to show", func(s web.Status) bool { return s.State == "rejecting" })
	wantParts(t, got.Warnings[0].Message, "is not binary")
	p.wantMetric(1, "mirrorstream_warning", `concern="rejections"`)
	p.AwaitLog("nearly all recent events were rejected")
	s.produce(0, goodOrders(3, 100)...)
	p.awaitPublished(3120)
}
