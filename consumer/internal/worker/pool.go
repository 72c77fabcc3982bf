package worker

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

// Pool is the running workers of one process.
type Pool struct {
	node      *node.Node
	reviewDue chan struct{}

	mu      sync.Mutex
	shards  map[int]*Worker
	merged  []checkpoint.Header  // the parts of the merged model, if this process merges
	records map[int]deltaRecords // by shard
}

// NewPool returns an empty pool.
func NewPool(n *node.Node) *Pool {
	return &Pool{node: n, reviewDue: make(chan struct{}, 1), shards: map[int]*Worker{}, records: map[int]deltaRecords{}}
}

func (p *Pool) locked(do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}

// Start returns the worker of a shard or of the merger. The caller closes it.
func (p *Pool) Start(s *State) (w *Worker, err error) {
	w = &Worker{
		node: p.node, pool: p, job: s.job, log: s.log, store: s.store,
		learner: s.Learner, position: clone(s.Position), changed: s.changed, savedHandled: handled(s.Position),
		saved: status.Write{Time: s.entry.Time, Bytes: s.entry.Bytes, Events: s.Position.Events},
	}
	if w.job != node.Merger && p.node.Settings.Shards > 1 {
		w.bound = &bound{reached: make(chan struct{}, 1), raised: make(chan struct{}, 1)}
		w.saved.Time, w.saved.Bytes = time.Now(), 0
		w.learner.Fork(w.position.Events)
	}
	if w.Monitor, err = newMonitor(w); err == nil && w.job != node.Merger {
		if err = w.connect(); err == nil {
			p.locked(func() { p.shards[w.job] = w })
		}
	}
	return w, err
}

// Close takes the worker out of its pool.
func (w *Worker) Close() {
	if w.job == node.Merger {
		w.pool.locked(func() { w.pool.merged = nil })
		return
	}
	w.stopDLQ()
	w.checks.Review()
	w.pool.locked(func() { delete(w.pool.shards, w.job) })
}

// Shards returns the workers that read events, in the order of their shards.
func (p *Pool) Shards() (all []*Worker) {
	p.locked(func() {
		all = slices.SortedFunc(maps.Values(p.shards), func(a, b *Worker) int { return a.job - b.job })
	})
	return all
}

// Report describes each shard.
func (p *Pool) Report() (all []status.Shard) {
	for _, w := range p.Shards() {
		all = append(all, w.report())
	}
	return all
}

// Events counts those of this process's shards, and of the others as far as they are merged.
func (p *Pool) Events() (events uint64) {
	var merged []checkpoint.Header
	var shards map[int]*Worker
	p.locked(func() { merged, shards = p.merged, maps.Clone(p.shards) })
	for i := range p.node.Settings.Shards {
		if w := shards[i]; w != nil {
			w.pause(func() { events += w.position.Events })
		} else if merged != nil {
			events += merged[i].Events
		}
	}
	return events
}

// Review shows the shards' milestones to their monitors as they come. Once the time has come
// or ctx has ended, it scores and checks what each shard has learned, and returns.
func (p *Pool) Review(ctx context.Context, until time.Time) {
	for ctx.Err() == nil && time.Now().Before(until) {
		node.Await(ctx, p.reviewDue, nil, until)
		for _, w := range p.Shards() {
			w.Monitor.reachMilestones()
		}
	}
	for _, w := range p.Shards() {
		w.Monitor.tick()
		w.checks.Review()
	}
}

// signal wakes the receiver of a channel with a buffer of one, without waiting for it.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
