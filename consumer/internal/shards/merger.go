package shards

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish"
	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
	"github.com/mirrorstream/mirrorstream/consumer/internal/store"
	"github.com/mirrorstream/mirrorstream/consumer/internal/worker"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const (
	// keptUpdates outlast a checkpoint, for the shards that have yet to read them.
	keptUpdates = 4
	// lingerTimeout is how long a stopping merger serves the shards beside it.
	lingerTimeout = 5 * time.Second
)

// merger does the I/O of a rounds.Merger. It runs beside shard 0, and checkpoints
// and publishes the merged model as an unsharded learner does its own.
type merger struct {
	node    *node.Node
	workers *worker.Pool
	rounds  *rounds.Merger
	worker  *worker.Worker
	stream  *journal.Stream
	report  func(error)

	deltas  []rounds.Message // the newest of each shard
	buffers [][]byte         // for their bodies
}

// run merges until ctx ends, and then until this replica's shards have stopped.
func (m *merger) run(ctx context.Context, w *worker.Worker, pub *publish.Publisher) error {
	m.worker = w
	m.node.Problems.Started(node.Merger)
	lasting, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() {
		for end := time.Now().Add(lingerTimeout); len(m.workers.Shards()) > 0 && time.Now().Before(end); {
			time.Sleep(5 * time.Millisecond)
		}
		stop()
	})()
	err := together(lasting, pub.Run, pub.Then(drive(m.node.Store, nil, false, m.step)))
	if replaced(err) {
		return err
	} else if err == nil { // the checkpoint that follows holds the last round
		err = node.Within(node.CourtesyTimeout, func(ctx context.Context) error { return together(ctx, drive(m.node.Store, nil, true, m.step)) })
	}
	return errors.Join(err, finish(w, pub))
}

// resume fences earlier mergers, and loads the checkpoint and the updates since.
func (m *merger) resume(ctx context.Context, state *worker.State) error {
	if err := state.Resume(ctx); err != nil {
		return err
	}
	st, chain := m.node.Store, rounds.Chain{Merged: state.Position}
	if chain.Merged.Parts == nil {
		chain.Merged = rounds.Split(chain.Merged, rand.Text)
	}
	err := m.node.Problems.RetryStartup(ctx, node.Merger, func() (err error) {
		if m.stream, err = st.Log.Claim(ctx, st.UpdateStream()); err != nil {
			return err
		}
		if err := state.CheckFencing(ctx); err != nil { // we may have been paused and replaced since we resumed
			return err
		}
		_, err = catchUp(ctx, st, &chain, state.Learner) // the model goes on from wherever that ends
		return err
	})
	state.Position, m.rounds = chain.Merged, rounds.NewMerger(chain.Merged, m.node.Settings.CheckpointInterval, rand.Text)
	return err
}

// step takes one step of the protocol.
func (m *merger) step(ctx context.Context, stopping bool) (a rounds.Action, err error) {
	if err := m.node.Store.RefreshDeltas(ctx, m.deltas); err != nil {
		return a, err
	}
	switch a = m.rounds.Step(rounds.Input{Now: time.Now(), Stopping: stopping, Deltas: m.deltas}); a.Op {
	case rounds.Merge:
		err = m.round(ctx, a.Shards)
	case rounds.Checkpoint:
		err = retry.Do(ctx, m.report, func() error { return m.save(ctx) })
	}
	return a, err
}

// round merges the deltas of some shards, and stores the update.
func (m *merger) round(ctx context.Context, shards []int) error {
	deltas := map[int]rounds.Message{}
	for _, i := range shards {
		err := retry.Do(ctx, m.report, func() (err error) {
			deltas[i], err = m.node.Store.Read(ctx, m.deltas[i], &m.buffers[i])
			return err
		})
		if err != nil {
			return err
		} else if deltas[i].Corrupt {
			m.node.Log.Error("skipping a corrupt worker delta (a worker delta): its shard will learn those events again", "shard", i)
		}
	}
	update, accepted := m.rounds.Round(deltas)
	if err := m.worker.Merge(&update, accepted); err != nil {
		return err
	}
	m.rounds.Merged(update)
	m.node.Store.Lend(update, len(m.workers.Shards()))
	m.node.Log.Debug("merged a round", "shards", len(shards), "events", update.Position.Events, "bytes", len(update.Body))
	return retry.Do(ctx, m.report, func() error { return store.Write(ctx, m.stream, update, false) })
}

// save writes a checkpoint, and removes the updates that it holds.
func (m *merger) save(ctx context.Context) error {
	if err := m.worker.Save(ctx); err != nil {
		return err
	}
	m.worker.Commit(ctx)
	stored, err := m.stream.Versions(ctx)
	if err == nil {
		err = m.stream.Retire(ctx, store.IDs(stored[max(0, len(stored)-keptUpdates):])...)
	}
	if err == nil {
		m.rounds.Saved(m.worker.SavedBytes(), time.Now())
	}
	return err
}
