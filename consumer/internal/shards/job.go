package shards

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish"
	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
	"github.com/mirrorstream/mirrorstream/consumer/internal/worker"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

// lastSaveTimeout fits a 30-second grace period together with the last snapshot.
const lastSaveTimeout = 15 * time.Second

// job is one use of a worker. Only the merger and the learner of a whole model run their publisher.
type job interface {
	resume(context.Context, *worker.State) error
	run(context.Context, *worker.Worker, *publish.Publisher) error
}

// runJob runs a job until ctx ends. The job then stores what it has, unless it has been replaced.
func (r *Replica) runJob(ctx context.Context, id int) error {
	n, log, reading := r.Node, r.Node.Log, "reading the checkpoint"
	var j job = whole{log}
	switch deltas := make([]rounds.Message, n.Settings.Shards); {
	case id == node.Replica:
		r.standBy(ctx)
		return nil
	case id == node.Merger:
		j = &merger{node: n, workers: r.Workers, deltas: deltas, buffers: make([][]byte, len(deltas)), report: n.Problems.Reporter(id, status.Checkpoint)}
	case n.Settings.Shards > 1:
		log, reading = log.With("shard", id), "reading the merged model"
		j = &shard{node: n, index: id, log: log, deltas: deltas}
	}
	n.Problems.Starting(id, reading)
	defer n.Problems.Forget(id)
	state := worker.NewState(n, id, log)
	if err := j.resume(ctx, state); err != nil {
		return unlessStopped(ctx, err)
	}
	w, err := r.Workers.Start(state)
	if err != nil {
		return err
	}
	defer w.Close()
	if err := state.SaveStart(ctx, w); err != nil {
		return unlessStopped(ctx, err)
	}
	source := publish.Source{Job: id, Gate: w.Monitor, Position: w.Position, Events: r.Workers.Events, Waiting: r.Workers.Waiting, CheckFencing: state.CheckFencing}
	return j.run(ctx, w, publish.New(n, source, r.Published))
}

// whole learns an unsharded model.
type whole struct{ log *slog.Logger }

func (whole) resume(ctx context.Context, state *worker.State) error { return state.Resume(ctx) }

func (j whole) run(ctx context.Context, w *worker.Worker, pub *publish.Publisher) error {
	err := together(ctx, pub.Run, pub.Then(w.Run), w.RunSaves)
	if replaced(err) {
		return err
	} else if failure := finish(w, pub); failure != nil {
		return errors.Join(err, failure)
	}
	j.log.Info("stopped learning", "events", w.Position().Events)
	return err
}

// finish writes the last checkpoint, and publishes once more.
func finish(w *worker.Worker, pub *publish.Publisher) error {
	if err := node.Within(lastSaveTimeout, w.Save); err != nil {
		return fmt.Errorf("last checkpoint (the events since the one before will be read again): %w", err)
	}
	w.Commit(context.Background())
	pub.Finish()
	return nil
}

// together runs tasks until one fails or ctx ends.
func together(ctx context.Context, tasks ...func(context.Context) error) error {
	group, running := errgroup.WithContext(ctx)
	for _, run := range tasks {
		group.Go(func() error { return run(running) })
	}
	return unlessStopped(ctx, group.Wait())
}

// replaced reports whether what a learner holds has been overtaken, and must not be stored.
func replaced(err error) bool {
	return errors.Is(err, journal.ErrFenced) || errors.Is(err, rounds.ErrOutOfStep)
}

// unlessStopped drops an error that comes of being asked to stop.
func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil && !replaced(err) {
		return nil
	}
	return err
}
