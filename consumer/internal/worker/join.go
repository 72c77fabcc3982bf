package worker

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/internal/join"
	"github.com/mirrorstream/mirrorstream/internal/join/joined"
	"github.com/mirrorstream/mirrorstream/internal/kafka/deadletter"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/registry"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

// joinTick is how often a waiting join looks at the clock.
const joinTick = 100 * time.Millisecond

// joiner does the I/O of a worker's join. The worker's lock guards it.
type joiner struct {
	*joined.Join
	labels, events, rereads *input // rereads is nil without a late window
	inputs                  []*input
	arrival                 chan struct{}

	lost     uint64 // the worker's lost offsets when it started
	accepted uint64 // those of all inputs since
	labelled []byte // memory for the monitor's records
	health   joinHealth
}

// input is a joined.Input on a topic.
type input struct {
	*feed.Reader
	translator *registry.Translator
	record     *feed.Record // as it came; the last that was peeked
	raw        joined.Raw
	peeked     bool
}

func (in *input) Peek() *joined.Raw {
	if in.peeked {
		return &in.raw
	}
	r := in.Reader.Peek()
	if r == nil {
		return nil
	}
	in.record, in.peeked = r, true
	in.raw = joined.Raw{Partition: r.Partition, Offset: r.Offset, Time: r.Time, Key: r.Key, Value: r.Value}
	if r.Time <= 0 {
		in.raw.Time = join.NoTime
	}
	if r.Unreadable != nil {
		in.raw.Err = deadletter.Unreadable(r.Unreadable)
	}
	return &in.raw
}

func (in *input) Pop() {
	in.peeked = false
	in.Reader.Pop()
}

// count is how many records the last one stands for.
func (in *input) count() int {
	if in.record.Unreadable != nil {
		return in.record.Unreadable.Count
	}
	return 1
}

// runJoin learns events with the labels of another topic until ctx ends.
func (w *Worker) runJoin(ctx context.Context) error {
	j, err := w.startJoin(ctx)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, in := range j.inputs {
		group.Go(func() error { return in.Fetch(ctx) })
	}
	group.Go(func() error {
		for ctx.Err() == nil {
			w.awaitRound(ctx)
			waits, room, err := w.joinTurn(ctx)
			if err == nil && !room {
				err = w.dlq.Room(ctx)
			}
			if err != nil {
				return err
			} else if waits {
				node.Await(ctx, j.arrival, nil, time.Now().Add(joinTick))
			}
		}
		return ctx.Err()
	})
	return group.Wait()
}

// joinTurn is learnTurn with a join. It also reports whether the join has to wait.
func (w *Worker) joinTurn(ctx context.Context) (waits, room bool, _ error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	j, now := w.join, time.Now()
	for _, in := range j.inputs {
		if in.Poll() {
			if w.changed = true; in == j.labels {
				j.RestartLabels()
			}
		}
	}
	held := j.Held()
	j.Observe(now.UnixMilli())
	w.changed, room = w.changed || j.Held() != held, true
	for bytes := 0; bytes < turnBytes && room && !waits && !w.atBound(); bytes += 64 {
		if w.node.Registry != nil {
			if err := w.translateHeads(ctx); err != nil {
				return false, true, err
			}
		}
		r := j.Step()
		if r.Raw != nil {
			bytes += len(r.Raw.Value)
		}
		if waits = r.Op == joined.Waits; !waits {
			w.changed, room = true, w.carryOut(r)
		}
	}
	w.noteLosses()
	w.watchJoin(now)
	return waits, room, nil
}

// noteLosses has accepted losses saved, though they come with no record.
func (w *Worker) noteLosses() {
	var lost uint64
	for _, in := range w.join.inputs {
		lost += in.Advance().Lost
	}
	w.changed, w.join.accepted = w.changed || lost != w.join.accepted, lost
}

// carryOut does the worker's part of a step, and reports whether the dead-letter queue has room.
func (w *Worker) carryOut(r joined.Result) (room bool) {
	switch j := w.join; r.Op {
	case joined.Learned, joined.Corrected:
		shown := r.Raw.Value
		if w.position.Events++; r.Joined {
			j.labelled = quality.AppendLabelled(j.labelled[:0], shown, r.Sample.Label)
			shown = j.labelled
		}
		if w.Monitor.add(shown); r.Op == joined.Learned {
			w.checks.Learned(r.Raw.Value, &r.Sample.Label)
		}
	case joined.RejectedEvent:
		w.checks.Refused(r.Raw.Value, r.Err)
		return w.reject(r.Raw.Partition, &j.events.record.Record, j.events.count(), r.Err)
	case joined.RejectedLabel:
		counts, _ := j.Counts()
		j.health.refusal, j.health.goodLabels = r.Err, counts.Labels-counts.BadLabels
		return w.job > 0 || w.rejectLabel(j.labels.record, r.Err) // every shard reads it
	}
	return true
}

// translateHeads makes the next record of each input plain. It needs the lock, and lets go of it meanwhile.
func (w *Worker) translateHeads(ctx context.Context) error {
	for _, in := range w.join.inputs {
		if in.peeked || in.Peek() == nil || in.raw.Err != nil {
			continue
		}
		w.mu.Unlock()
		plain, bad, err := in.translator.Await(ctx, &in.record.Record, func(err error) { w.node.Problems.Report(w.job, status.Registry, "", err) })
		w.mu.Lock()
		if in.raw.Value = plain; err != nil {
			return err
		} else if bad != nil {
			in.raw.Err = bad
		}
	}
	return nil
}

// here returns a copy of the position, but for the join's state. It needs the lock.
func (w *Worker) here() checkpoint.Header {
	if j := w.join; j != nil {
		at := j.events.Advance()
		w.position.Topic, w.position.TopicID, w.position.Offsets = at.Topic, at.TopicID, at.Offsets
		w.position.Lost = j.lost + at.Lost
		if w.job == 0 {
			w.position.Lost += j.labels.Advance().Lost
		}
	}
	return clone(w.position)
}
