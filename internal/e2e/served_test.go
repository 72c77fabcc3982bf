package e2e

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

func TestRecentFiguresAreWhatAnAppMeasures(t *testing.T) {
	t.Parallel()
	const warm, batch, batches = 20_000, 500, 20
	streams := map[string][]order{
		"shuffled": steadyOrders(1, warm+batch*batches),
		// A score taken one event after a step can follow this level, and a published model cannot.
		"in time order": drawOrders(1, warm+batch*batches, func(i int) float64 { return 4 * math.Sin(float64(i)/50) }),
	}
	restart := func(s *service, p *process) *process {
		p.Stop()
		return s.start()
	}
	failover := func(s *service, p *process) *process {
		standby := s.standby()
		p.await("a checkpoint", func(s web.Status) bool { return s.Shards[0].Checkpoint.Pending == 0 })
		p.Kill()
		return standby
	}
	for name, c := range map[string]struct {
		stream    string
		shards    int
		interrupt func(*service, *process) *process
	}{
		"shuffled":      {"shuffled", 1, nil},
		"in time order": {"in time order", 1, nil},
		"restart":       {"in time order", 1, restart},
		"failover":      {"in time order", 1, failover},
		"shards":        {"in time order", 2, restart},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, orders := newReplicated(t, c.shards, c.shards), streams[c.stream]
			s.deal(c.shards, spell(orders[:warm], "1", "0"))
			p, app := s.start(), s.follow(nil)
			var losses []float64
			for sent := warm; sent < len(orders); sent += batch {
				p.awaitPublished(sent)
				if c.interrupt != nil && sent == len(orders)-3*batch {
					first := p
					p = c.interrupt(s, p)
					defer wantNeverHeld(first)
					p.awaitPublished(sent)
				}
				losses = append(losses, appLoss(app.await(sent), orders[sent:][:batch]))
				s.deal(c.shards, spell(orders[sent:][:batch], "1", "0"))
			}
			p.awaitPublished(len(orders))
			defer wantNeverHeld(p)

			want, recent := 0.0, losses[len(losses)-5000*c.shards/batch:] // each shard has its own recent events
			for _, loss := range recent {
				want += loss / float64(len(recent))
			}
			t.Logf("an app measures %.4f", want)
			near := func(loss float64) bool { return math.Abs(loss/want-1) <= 0.1 }
			got := p.await("a recent loss within 10% of that", func(s web.Status) bool { return near(float64(s.Recent.Loss)) })
			p.awaitMetric(func(sum float64) bool { return near(sum / float64(c.shards)) }, "mirrorstream_recent_loss")
			if got.Horizon < 900 || got.Horizon > 1000 {
				t.Errorf("the horizon is %d", got.Horizon)
			}
			if trail := got.Snapshot.Trail; trail > batch || trail < batch/4 {
				t.Errorf("followers trail by %d events, with batches of %d", trail, batch)
			}
		})
	}
}

func TestABacklogHasRecentFiguresBeforeTheFirstPublication(t *testing.T) {
	t.Parallel()
	for _, shards := range []int{1, 2} {
		s := newReplicated(t, shards, shards)
		s.deal(shards, goodOrders(1, 20_000))
		p := s.start(settings{"PUBLISH_INTERVAL": "1h"})
		if recent := p.awaitCounts(20_000, 0).Recent; !(recent.Loss > 0.25 && recent.Loss < recent.ConstantLoss) {
			t.Errorf("%d shards: the recent loss is %v, and a constant's %v", shards, recent.Loss, recent.ConstantLoss)
		}
	}
}

// wantNeverHeld ends the process to have its whole log.
func wantNeverHeld(p *process) {
	p.t.Helper()
	if strings.Contains(p.Kill().Log, `"cause":"`) {
		p.t.Error("a healthy stream was held")
	}
}

func TestATrailFarFromTheHorizonIsNamed(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	p, events := s.start(settings{"HORIZON": "10"}), 0
	warns := func(s web.Status) bool {
		return slices.ContainsFunc(s.Warnings, func(w web.Warning) bool { return w.Concern == status.Horizon })
	}
	for range 8 {
		s.produce(0, goodOrders(uint64(events), 500)...)
		events += 500
		p.awaitPublished(events)
	}
	p.await("a warning", func(s web.Status) bool { return warns(s) && s.Horizon == 10 })
	p.awaitMetric(func(trail float64) bool { return trail >= 100 }, "mirrorstream_snapshot_trail_events")
	p.AwaitLog("far more than LEARNER_HORIZON=10")
	for range 8 {
		s.produce(0, goodOrders(uint64(events), 10)...)
		events += 10
		p.awaitPublished(events)
	}
	p.await("the warning to end", func(s web.Status) bool { return !warns(s) })
}
