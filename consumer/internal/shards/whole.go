package shards

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish"
	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
	"github.com/mirrorstream/mirrorstream/consumer/internal/worker"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
)

// lastSaveTimeout fits a 30-second grace period together with the last snapshot.
const lastSaveTimeout = 15 * time.Second

// runWhole learns an unsharded model until ctx ends, and saves it unless another learner has taken over.
func (r *Replica) runWhole(ctx context.Context) error {
	r.node.Problems.Starting(0, "reading the checkpoint")
	defer r.node.Problems.Forget(0)
	state := worker.NewState(r.node, 0, r.node.Log)
	if err := state.Resume(ctx); err != nil {
		return unlessStopped(ctx, err)
	}
	w, err := r.workers.Start(state)
	if err != nil {
		return err
	}
	defer w.Close()

	pub := r.publisher(0, w, state)
	if err = together(ctx, pub.Run, after(pub.Looked(), w.Run), w.RunSaves); replaced(err) {
		return err
	} else if failure := finish(w, pub); failure != nil {
		return errors.Join(err, failure)
	}
	r.node.Log.Info("stopped learning", "events", w.Position().Events)
	return err
}

func (r *Replica) publisher(job int, w *worker.Worker, state *worker.State) *publish.Publisher {
	source := publish.Source{Job: job, Gate: w.Monitor, Position: w.Position, Events: r.workers.Events, CheckFencing: state.CheckFencing}
	return publish.New(r.node, source, r.published)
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

type task = func(context.Context) error

// together runs tasks until one fails or ctx ends.
func together(ctx context.Context, tasks ...task) error {
	group, running := errgroup.WithContext(ctx)
	for _, run := range tasks {
		group.Go(func() error { return run(running) })
	}
	return unlessStopped(ctx, group.Wait())
}

// after delays a task until ready is closed.
func after(ready <-chan struct{}, run task) task {
	return func(ctx context.Context) error {
		<-ready
		return run(ctx)
	}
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
