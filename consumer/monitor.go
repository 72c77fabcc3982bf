package consumer

import (
	"encoding/json"
	"runtime"
	"sync"

	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// keptForMerger is how many of a contribution's records the quality gate gets to see.
const keptForMerger = 5000

// monitor shows what a shard learns to its meter and its quality gate. Learning only
// copies records to a tape. They are scored in reviews, outside the shard's lock.
type monitor struct {
	shard *shard

	// The shard's lock guards these.
	tape quality.Tape
	cuts []cut
	// milestones are for the gate, which judges nothing while they are nil. A
	// contributor has them for the meter's stand-in, until a model is published.
	milestones *quality.Milestones
	// replayed is the number of events up to which the published model may have
	// learned them already, so that its scores would flatter it.
	replayed uint64

	mu        sync.Mutex // guards the rest, and is taken before the shard's
	meter     *quality.Meter
	gate      *quality.Gate // nil in a contributor
	verdict   quality.Verdict
	latest    *snapshot.Model  // the last one taken from the learner
	unoffered []quality.Record // a contributor's, since its last contribution
}

// cut is the tape up to one moment and, if the gate is to judge it, the model of that moment.
type cut struct {
	records []quality.Record
	events  uint64
	stats   model.Stats
	turn    func() *snapshot.Model
}

// startMonitor goes on from the figures and the gate's state in a shard's place.
func (s *shard) startMonitor() (err error) {
	m := &monitor{shard: s}
	m.meter, err = quality.NewMeter(s.learner, s.place.Recent)
	if err == nil && s.allowance == nil {
		m.gate, err = quality.NewGate(s.learner, s.settings.HoldRatio, s.place.Gate)
	} else {
		m.milestones = quality.NewMilestones(s.place.Events)
	}
	s.monitor = m
	return err
}

// add takes a record that has just been learned. It needs the shard's lock.
func (m *monitor) add(record []byte) {
	s, served := m.shard, m.shard.served.Load()
	if s.place.Events <= m.replayed {
		served = nil
	}
	if m.tape.Add(record, served); served != nil && s.allowance != nil {
		m.milestones = nil
	}
	if m.milestones != nil && m.milestones.Due(s.place.Events) {
		m.cut(true)
		signal(s.reviewDue)
	}
}

// cut needs the shard's lock.
func (m *monitor) cut(judge bool) {
	s := m.shard
	c := cut{records: m.tape.Take(), events: s.place.Events}
	if judge && m.milestones != nil && m.milestones.Show(c.events) {
		c.stats, c.turn = s.learner.Stats(), s.learner.BeginSnapshot()
	}
	m.cuts = append(m.cuts, c)
}

// findings are the outcome of a review.
type findings struct {
	quality.Verdict
	meterState, gateState json.RawMessage
}

// review brings the meter and the gate up to the present. With judge, the verdict is
// on the present model. meanwhile, if given, runs under the shard's lock at that moment.
func (m *monitor) review(judge bool, meanwhile func()) findings {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.reviewLocked(judge, meanwhile)
}

func (m *monitor) reviewLocked(judge bool, meanwhile func()) findings {
	var cuts []cut
	m.shard.pause(func() {
		m.cut(judge)
		if cuts, m.cuts = m.cuts, nil; meanwhile != nil {
			meanwhile()
		}
	})
	for _, c := range cuts {
		m.examine(c)
	}
	f := findings{Verdict: m.verdict, meterState: m.meter.State()}
	if m.gate != nil {
		f.gateState = m.gate.State()
	}
	return f
}

func (m *monitor) examine(c cut) {
	var candidate *snapshot.Model
	for c.turn != nil && candidate == nil {
		runtime.Gosched() // or the lock would go straight back to this goroutine
		m.shard.pause(func() { candidate = c.turn() })
	}
	if candidate != nil {
		candidate = candidate.Indexed(m.latest)
		m.latest = candidate
	}
	merger := m.shard.index == merging
	if !merger { // its records have been through their shards' meters
		m.meter.Add(c.records)
		m.meter.StandIn(candidate)
	}
	if m.gate == nil {
		m.unoffered = append(m.unoffered, c.records...)
		m.unoffered = m.unoffered[max(0, len(m.unoffered)-keptForMerger):]
		return
	}
	m.gate.Observe(c.records, c.events)
	if candidate != nil {
		m.verdict = m.gate.Judge(candidate, c.stats)
	}
}

// recent returns the figures of the published model. While events are waiting, those
// of the last review will do, so that frequent requests cannot slow learning.
func (m *monitor) recent(busy bool) model.Recent {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !busy {
		m.reviewLocked(false, nil)
	}
	return m.meter.Recent()
}

// handOver is a contributor's review. It also returns the last records since the one before.
func (m *monitor) handOver(meanwhile func()) (f findings, records []quality.Record) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f = m.reviewLocked(false, meanwhile)
	records, m.unoffered = m.unoffered, nil
	return f, records
}

// inherit tells the gate which model followers hold, if any. It judges from then on.
func (m *monitor) inherit(published *snapshot.Model) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if published != nil {
		m.gate.Inherit(published)
	}
	m.shard.pause(func() { m.milestones = quality.NewMilestones(m.shard.place.Events) })
	m.reviewLocked(true, nil)
}

// accept has the gate pass the present model, if that is finite.
func (m *monitor) accept() quality.Verdict {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.reviewLocked(true, nil); m.verdict.Cause != status.Diverged {
		m.verdict = m.gate.Accept()
		m.shard.pause(func() { m.shard.changed = true })
	}
	return m.verdict
}

// delivered tells the gate that a verdict's model has been published.
func (m *monitor) delivered() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.gate.Delivered() {
		m.shard.pause(func() { m.shard.changed = true })
	}
}
