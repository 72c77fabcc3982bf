// Package shards decides which jobs a process runs, and runs them. A job is the learner of
// a whole model (job.go), one of several shards (shard.go), their merger (merger.go) or a
// standby. Shards and the merger only do the I/O that package rounds asks for.
package shards

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish"
	"github.com/mirrorstream/mirrorstream/consumer/internal/worker"
	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

// warmInterval is how often a standby reads the checkpoint topic, so that a takeover has little left to read.
const warmInterval = 2 * time.Second

// Replica is one process's share of a model's jobs.
type Replica struct {
	Node      *node.Node
	Workers   *worker.Pool
	Published *publish.Status
}

// Run does the jobs that the group gives it until ctx ends. With checkpoints in a folder, there is no group.
func (r *Replica) Run(ctx context.Context) error {
	if !r.Node.Settings.StateInKafka() {
		err := r.runJob(ctx, 0)
		if errors.Is(err, journal.ErrFenced) {
			err = fmt.Errorf("%w: two learners share LEARNER_NAME and LEARNER_MODEL_TOPIC; give each its own name, or make them replicas with LEARNER_CHECKPOINT_STORE=kafka", err)
		}
		return err
	}
	r.Node.Problems.Starting(node.Replica, "joining the group")
	given := make(chan []int)
	// The membership outlasts ctx, so that no successor starts before the last checkpoint.
	membership, leave := context.WithCancel(context.WithoutCancel(ctx))
	ctx, fail := context.WithCancelCause(ctx)
	var joined sync.WaitGroup
	var refusal error
	joined.Go(func() {
		if err := r.runMember(membership, given); membership.Err() == nil {
			refusal = err
			fail(err)
		}
	})
	if r.Node.Settings.Shards > 1 {
		joined.Go(func() { r.Node.Store.Log.Watch(membership, r.Node.Problems.Reporter(node.Replica, status.Checkpoint)) })
	}

	err := r.runJobs(ctx, given)
	fail(nil)
	leave()
	joined.Wait()
	if err := node.Within(node.CourtesyTimeout, r.Node.Group.Leave); err != nil {
		r.Node.Log.Warn("could not leave the group, so a standby will take a few seconds longer", "error", err)
	}
	return errors.Join(refusal, err)
}

// runJobs keeps running what the group last confirmed, until ctx ends or a shard fails.
func (r *Replica) runJobs(ctx context.Context, given <-chan []int) (failure error) {
	ctx, stopAll := context.WithCancel(ctx)
	defer stopAll()
	type ending struct {
		job int
		err error
	}
	running, ended := map[int]context.CancelFunc{}, make(chan ending)
	for done := ctx.Done(); done != nil || len(running) > 0; {
		select {
		case <-done:
			done, given = nil, nil
		case e := <-ended:
			running[e.job]()
			delete(running, e.job)
			if replaced(e.err) && e.job == node.Merger {
				r.Node.Log.Warn("stopped merging", "error", e.err)
			} else if replaced(e.err) {
				r.Node.Log.Warn("stopped learning", "shard", e.job, "error", e.err)
			} else if e.err != nil {
				failure = errors.Join(failure, e.err)
				stopAll()
			}
		case jobs := <-given:
			if len(jobs) == 0 {
				r.Node.Problems.Started(node.Replica)
			}
			if !slices.Contains(jobs, 0) {
				jobs = append([]int{node.Replica}, jobs...)
			} else if r.Node.Settings.Shards > 1 {
				jobs = append([]int{node.Merger}, jobs...)
			}
			for job, stop := range running {
				if !slices.Contains(jobs, job) {
					stop()
				}
			}
			for _, job := range jobs {
				if running[job] == nil && ctx.Err() == nil {
					jobCtx, stop := context.WithCancel(ctx)
					running[job] = stop
					go func() { ended <- ending{job, r.runJob(jobCtx, job)} }()
				}
			}
		}
	}
	return failure
}

// standBy follows the published model, and keeps up with the checkpoint topic.
func (r *Replica) standBy(ctx context.Context) {
	r.Node.Log.Info("standing by: another replica publishes")
	var following sync.WaitGroup
	following.Go(func() {
		follow.Run(ctx, r.Node.Client, r.Node.Settings.ModelTopic, r.Node.Settings.Name, r.Node.Serve, func(error) {})
	})
	_ = node.Every(ctx, warmInterval, func() error { // ends with ctx
		_, _ = r.Node.Store.Checkpoints().List(ctx) // a failure costs only time at the takeover
		return nil
	})
	following.Wait()
}
