package shards

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"time"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish"
	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
	"github.com/mirrorstream/mirrorstream/consumer/internal/store"
	"github.com/mirrorstream/mirrorstream/consumer/internal/worker"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
)

// reloadInterval is the longest that a starting shard waits before it looks for the merged model again.
const reloadInterval = 5 * time.Second

// shard does the I/O of a rounds.Shard. It writes no checkpoints: it resumes from the
// merged model and its last worker delta.
type shard struct {
	node   *node.Node
	index  int
	log    *slog.Logger
	rounds *rounds.Shard
	worker *worker.Worker
	stream *journal.Stream

	deltas []rounds.Message // the newest of each shard
	unsent *rounds.Message  // our delta, until it is stored
	buffer []byte
	failed error // to apply an update, after which no later one may be
}

// resume fences the shard's earlier learners, and goes on from where they had got to.
func (s *shard) resume(ctx context.Context, state *worker.State) error {
	n := s.node
	err := n.Problems.RetryStartup(ctx, s.index, func() (err error) {
		s.stream, err = n.Store.Log.Claim(ctx, n.Store.DeltaStream(s.index))
		return err
	})
	if err != nil {
		return err
	}
	return n.Problems.RetryStartup(ctx, s.index, func() error { return s.rejoin(ctx, state) })
}

// rejoin loads the merged model, once there is one that fits the settings, and the delta of ours that it lacks, if any.
func (s *shard) rejoin(ctx context.Context, state *worker.State) error {
	st, settings := s.node.Store, s.node.Settings
	var chain rounds.Chain
	for lost := true; lost; {
		changed := st.Log.Changed()
		err := store.PermanentUnlessUnavailable(state.Load(ctx, st.Checkpoints()))
		if chain = (rounds.Chain{Merged: state.Position}); err == nil && state.Learner != nil && !state.Outdated() {
			lost, err = catchUp(ctx, st, &chain, state.Learner)
		}
		if err != nil {
			return err
		} else if lost {
			node.Await(ctx, changed, nil, time.Now().Add(reloadInterval))
		}
	}
	s.rounds = rounds.NewShard(s.index, chain, min(settings.PublishInterval, settings.CheckpointInterval), time.Now(), rand.Text)
	state.Position = chain.Merged.Parts[s.index]
	if err := st.RefreshDeltas(ctx, s.deltas); err != nil || s.deltas[s.index].Version <= state.Position.Seen {
		return err
	}
	delta, err := st.Read(ctx, s.deltas[s.index], &s.buffer)
	if err == nil && s.rounds.Rejoin(delta) {
		state.Position = delta.Position
		_, err = state.Learner.Merge(delta.Body)
		return retry.Permanent(err)
	}
	return err
}

func (s *shard) run(ctx context.Context, w *worker.Worker, _ *publish.Publisher) error {
	s.log.Info("resumed from the merged model", "events", w.Position().Events)
	s.worker = w
	w.SetBound(s.rounds.Bound())
	err := together(ctx, w.Run, drive(s.node.Store, w.BoundReached(), false, s.retryStep))
	if replaced(err) {
		return err
	} else if failure := node.Within(lastSaveTimeout, drive(s.node.Store, nil, true, s.step)); failure != nil {
		s.log.Warn("could not store the last events learned, so they will be read again", "error", failure)
	}
	s.log.Info("stopped learning", "events", w.Position().Events)
	return err
}

func (s *shard) retryStep(ctx context.Context, stopping bool) (a rounds.Action, err error) {
	err = retry.Do(ctx, s.node.Problems.Reporter(s.index, status.Checkpoint), func() (err error) {
		a, err = s.step(ctx, stopping)
		return err
	})
	return a, err
}

// step takes one step of the protocol. After a failure it may be called again.
func (s *shard) step(ctx context.Context, stopping bool) (a rounds.Action, err error) {
	st := s.node.Store
	if s.unsent != nil {
		if err := s.worker.SaveDelta(ctx, s.stream, s.unsent); err != nil {
			return a, err
		}
		s.unsent = nil
	}
	in := s.worker.Observe()
	if !stopping || in.Changed { // a shard with nothing left to store stops without waiting for the log
		in.Updates, err = st.Updates(ctx, s.rounds.Seen())
		if err = cmp.Or(err, st.RefreshDeltas(ctx, s.deltas)); err != nil {
			return a, err
		}
	}
	in.Now, in.Stopping, in.Deltas = time.Now(), stopping, s.deltas
	switch a, err = s.rounds.Step(in); a.Op {
	case rounds.Send:
		if s.unsent = s.worker.TakeDelta(a.Message); s.worker.BesideMerger() {
			st.Lend(*s.unsent, 1)
		}
	case rounds.Adopt:
		return a, s.adopt(ctx, a.Message)
	}
	return a, retry.Permanent(err)
}

func (s *shard) adopt(ctx context.Context, stored rounds.Message) error {
	update, err := s.node.Store.Read(ctx, stored, &s.buffer)
	if err = cmp.Or(err, s.failed); err != nil {
		return err
	}
	if err = s.rounds.Adopted(update, time.Now()); err == nil {
		err = s.worker.Adopt(update.Body)
		s.worker.SetBound(s.rounds.Bound())
	}
	s.failed = retry.Permanent(err)
	return s.failed
}

// drive returns a task that takes steps, and waits when one says so, until one is Done or fails.
func drive(st *store.Store, wake <-chan struct{}, stopping bool, step func(context.Context, bool) (rounds.Action, error)) func(context.Context) error {
	return func(ctx context.Context) error {
		for ctx.Err() == nil {
			changed := st.Log.Changed()
			if a, err := step(ctx, stopping); err != nil || a.Op == rounds.Done {
				return err
			} else if a.Op == rounds.Wait {
				node.Await(ctx, changed, wake, a.Until)
			}
		}
		return ctx.Err()
	}
}

// catchUp brings a checkpoint's learner to the last update that follows from it. It
// reports whether the merged model has gone further, by updates that are missing or corrupt.
func catchUp(ctx context.Context, st *store.Store, chain *rounds.Chain, learner *model.Learner) (lost bool, _ error) {
	if _, err := st.Log.Versions(ctx, st.UpdateStream()); err != nil { // reads the log to its end
		return false, err
	}
	updates, err := st.Updates(ctx, chain.Seen)
	for buffer := new([]byte); err == nil; {
		next, lost := chain.Next(updates)
		if next == nil {
			return lost, nil
		}
		update, err := st.Read(ctx, *next, buffer)
		if err != nil || update.Corrupt {
			return true, err
		} else if err := learner.Adopt(update.Body); err != nil {
			return false, retry.Permanent(err)
		}
		chain.Advance(update)
	}
	return false, err
}
