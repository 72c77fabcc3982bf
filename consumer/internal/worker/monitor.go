package worker

import (
	"encoding/json"
	"runtime"
	"sync"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// keptForMerger is how many of a worker delta's records the quality gate gets to see.
const keptForMerger = 5000

// Monitor shows what a worker learns to its meter and its quality gate. Learning only
// copies records to a buffer. They are scored in reviews, outside the worker's lock.
type Monitor struct {
	worker *Worker

	// The worker's lock guards these.
	buffer  quality.RecordBuffer
	batches []batch
	// milestones say when to take a model for the gate, which judges nothing while they are
	// nil. One of several shards has them until a model is published, to give its meter one.
	milestones *quality.Milestones
	// replayed is the number of events up to which the published model may have
	// learned them already, so that its scores would flatter it.
	replayed uint64
	// sampled says that a batch has ended since the last tick.
	sampled bool

	mu        sync.Mutex // guards the rest, and is taken before the worker's
	meter     *quality.Meter
	gate      *quality.Gate // nil in one of several shards
	inherited bool          // the gate has been told what followers hold
	verdict   quality.Verdict
	latest    *snapshot.Model  // the last one taken from the learner
	unsent    []quality.Record // a shard's, since its last delta
}

// batch is the records up to one moment and, if the gate is to judge it, the model of that moment.
type batch struct {
	records []quality.Record
	release func() // their memory
	events  uint64
	stats   model.Stats
	turn    func() *snapshot.Model // copies a part of the model, and returns it once it is whole
}

// newMonitor goes on from the figures and the gate's state in a worker's position.
func newMonitor(w *Worker) (m *Monitor, err error) {
	m = &Monitor{worker: w}
	m.meter, err = quality.NewMeter(w.learner, w.position.Recent)
	if err == nil && w.bound == nil {
		m.gate, err = quality.NewGate(w.learner, w.node.Settings.HoldRatio, w.position.Gate)
	} else {
		m.milestones = quality.NewMilestones(w.position.Events)
	}
	return m, err
}

// add takes a record that has just been learned. It needs the worker's lock.
func (m *Monitor) add(record []byte) {
	w, served := m.worker, m.worker.node.Served()
	if w.position.Events <= m.replayed {
		served = nil
	}
	if m.buffer.Add(record, served); served != nil && w.bound != nil {
		m.milestones = nil
	}
	if m.milestones != nil && m.milestones.Due(w.position.Events) {
		m.endBatch(true)
		signal(w.pool.reviewDue)
	}
}

// endBatch needs the worker's lock.
func (m *Monitor) endBatch(judge bool) {
	w := m.worker
	b := batch{events: w.position.Events}
	b.records, b.release = m.buffer.Take()
	if judge && m.milestones != nil && m.milestones.Show(b.events) {
		b.stats, b.turn = w.learner.Stats(), w.learner.BeginSnapshot()
	}
	m.batches, m.sampled = append(m.batches, b), true
}

// findings are what a checkpoint or a delta keeps of the meter and the gate.
type findings struct{ meterState, gateState json.RawMessage }

// review brings the meter and the gate up to the present. With judge, the gate judges
// the present model. meanwhile, if given, runs under the worker's lock at that moment.
func (m *Monitor) review(judge bool, meanwhile func()) findings {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.reviewLocked(judge, meanwhile)
	return m.findings()
}

func (m *Monitor) findings() findings {
	f := findings{meterState: m.meter.State()}
	if m.gate != nil {
		f.gateState = m.gate.State()
	}
	return f
}

func (m *Monitor) reviewLocked(judge bool, meanwhile func()) {
	m.examineAfter(func() {
		if m.endBatch(judge); meanwhile != nil {
			meanwhile()
		}
	})
}

// tick is the review of each second. A stream that outruns the buffer is only sampled
// anyway, and a second in which another review has taken its sample needs no more.
func (m *Monitor) tick() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.examineAfter(func() {
		if !m.sampled || !m.buffer.Overflowed() {
			m.endBatch(false)
		}
		m.sampled = false
	})
}

// reachMilestones examines the batches that learning has ended.
func (m *Monitor) reachMilestones() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.examineAfter(func() {})
}

// examineAfter runs first under the worker's lock, and then examines the batches that have ended.
func (m *Monitor) examineAfter(first func()) {
	var batches []batch
	m.worker.pause(func() {
		first()
		batches, m.batches = m.batches, nil
	})
	for _, b := range batches {
		m.examine(b)
		b.release()
	}
}

func (m *Monitor) examine(b batch) {
	var candidate *snapshot.Model
	for b.turn != nil && candidate == nil {
		runtime.Gosched() // or the lock would go straight back to this goroutine
		m.worker.pause(func() { candidate = b.turn() })
	}
	if candidate != nil {
		candidate = candidate.Indexed(m.latest)
		m.latest = candidate
	}
	if m.gate == nil {
		m.meter.Add(b.records)
		m.meter.SetFallback(candidate)
		m.unsent = append(m.unsent, quality.Clone(b.records[max(0, len(b.records)-keptForMerger):])...)
		m.unsent = m.unsent[max(0, len(m.unsent)-keptForMerger):]
		return
	}
	if m.worker.job == node.Merger { // whose records have been through their shards' meters
		m.gate.Observe(b.records, b.events, nil)
	} else {
		m.gate.Observe(b.records, b.events, m.meter)
		m.meter.SetFallback(candidate)
	}
	if candidate != nil {
		m.verdict = m.gate.Judge(candidate, b.stats)
	}
}

// recent returns the figures of the published model. While events are waiting, those
// of the last review will do, so that frequent requests cannot slow learning.
func (m *Monitor) recent(backlog bool) (_ model.Recent, estimated, few bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !backlog {
		m.reviewLocked(false, nil)
	}
	return m.meter.Recent(), m.meter.Estimated(), m.meter.Few()
}

// ownsPublished reports whether the published model, if any, is known to be an
// earlier state of the one that this learner had at that many events.
func (m *Monitor) ownsPublished(events uint64) (owns bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.worker.pause(func() { owns = m.inherited && !m.gate.Replacing() && events >= m.replayed })
	return owns
}

// handOver is a shard's review for a delta. It also returns the last records since the one before.
func (m *Monitor) handOver(meanwhile func()) (_ findings, records []quality.Record) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.reviewLocked(false, meanwhile)
	records, m.unsent = m.unsent, nil
	return m.findings(), records
}

// Inherit tells the gate which model followers hold, if any. It judges from then on.
func (m *Monitor) Inherit(published *snapshot.Model) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.inherited = true; published != nil {
		m.gate.Inherit(published)
	}
	m.worker.pause(func() { m.milestones = quality.NewMilestones(m.worker.position.Events) })
	m.reviewLocked(true, nil)
}

// Replaying says how many events the published model has learned, or 0 once the learner has caught up.
func (m *Monitor) Replaying(events uint64) { m.worker.pause(func() { m.replayed = events }) }

// Judge returns the gate's verdict on the present model.
func (m *Monitor) Judge() quality.Verdict {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.reviewLocked(true, nil)
	return m.verdict
}

// Accept has the gate pass the present model, if that is finite.
func (m *Monitor) Accept() quality.Verdict {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.reviewLocked(true, nil); m.verdict.Cause != status.Diverged {
		m.verdict = m.gate.Accept()
		m.worker.pause(func() { m.worker.changed = true })
	}
	return m.verdict
}

// Records returns the last records that the gate has seen.
func (m *Monitor) Records() [][]byte {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.gate.Records()
}

// Delivered tells the gate that a verdict's model has been published.
func (m *Monitor) Delivered() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.gate.Delivered() {
		m.worker.pause(func() { m.worker.changed = true })
	}
}
