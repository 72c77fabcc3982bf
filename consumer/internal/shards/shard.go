package shards

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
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
	rounds *rounds.Shard
	worker *worker.Worker
	stream *journal.Stream

	deltas []rounds.Message // the newest of each shard
	unsent *rounds.Message  // our delta, until it is stored
	buffer []byte
	failed error // to apply an update, after which no later one may be
}

// runShard learns one of several shards until ctx ends, and then stores what is left.
func (r *Replica) runShard(ctx context.Context, index int) error {
	n := r.node
	n.Problems.Starting(index, "reading the merged model")
	defer n.Problems.Forget(index)
	s := &shard{node: n, index: index, deltas: make([]rounds.Message, n.Settings.Shards)}
	state := worker.NewState(n, index, n.Log.With("shard", index))
	err := n.Problems.RetryStartup(ctx, index, func() (err error) {
		if err := n.Store.CheckShards(ctx); err != nil {
			return store.PermanentUnlessUnavailable(err)
		}
		s.stream, err = n.Store.Log.Claim(ctx, n.Store.DeltaStream(index)) // fences this shard's earlier learners
		return err
	})
	if err == nil {
		err = n.Problems.RetryStartup(ctx, index, func() error { return s.rejoin(ctx, state) })
	}
	if err != nil {
		return unlessStopped(ctx, err)
	}
	state.Log.Info("resumed from the merged model", "events", state.Position.Events)
	if s.worker, err = r.workers.Start(state); err != nil {
		return err
	}
	defer s.worker.Close()
	s.worker.SetBound(s.rounds.Bound())

	if err = together(ctx, s.worker.Run, s.run); replaced(err) {
		return err
	}
	failure := node.Within(lastSaveTimeout, func(ctx context.Context) error {
		return drive(ctx, n.Store, nil, func() (rounds.Action, error) { return s.step(ctx, true) })
	})
	if failure != nil {
		state.Log.Warn("could not store the last events learned, so they will be read again", "error", failure)
	}
	state.Log.Info("stopped learning", "events", s.worker.Position().Events)
	return err
}

// rejoin loads the merged model, once there is one, and the delta of ours that it lacks, if any.
func (s *shard) rejoin(ctx context.Context, state *worker.State) error {
	st, settings := s.node.Store, s.node.Settings
	var chain rounds.Chain
	for lost := true; lost; {
		changed := st.Log.Changed()
		err := store.PermanentUnlessUnavailable(state.Load(ctx, st.Checkpoints()))
		if chain = (rounds.Chain{Merged: state.Position}); err == nil && state.Learner != nil {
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

func (s *shard) run(ctx context.Context) error {
	report := s.node.Problems.Reporter(s.index, status.Checkpoint)
	return drive(ctx, s.node.Store, s.worker.BoundReached(), func() (a rounds.Action, err error) {
		err = retry.Do(ctx, report, func() (err error) {
			a, err = s.step(ctx, false)
			return err
		})
		return a, err
	})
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
		s.unsent = s.worker.TakeDelta(a.Message)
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

// drive takes steps, and waits when one says so, until one is Done or fails or ctx ends.
func drive(ctx context.Context, st *store.Store, wake <-chan struct{}, step func() (rounds.Action, error)) error {
	for ctx.Err() == nil {
		changed := st.Log.Changed()
		if a, err := step(); err != nil || a.Op == rounds.Done {
			return err
		} else if a.Op == rounds.Wait {
			node.Await(ctx, changed, wake, a.Until)
		}
	}
	return ctx.Err()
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
