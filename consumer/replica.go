package consumer

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/internal/replicas"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

// warmInterval is how often a standby reads the checkpoint topic, so that taking
// over does not begin with all of it.
const warmInterval = 2 * time.Second

// A replica's jobs are its shards and one of these, unless it learns an unsharded model.
const (
	standby = -1 // if it does not publish
	merging = -2 // beside shard 0
)

// runReplica joins the group and learns the shards that it is given.
func (s *Service) runReplica(ctx context.Context) error {
	s.problems.starting(replica, "joining the group")
	given := make(chan []int)
	member := replicas.Member{
		Client: s.client, Group: s.group, Topic: s.settings.EventsTopic, Shards: s.settings.Shards,
		Report: s.problems.reporter(replica, status.Group),
		Own: func(shards []int) {
			select { // never queued: after a pause, an old answer could be wrong
			case given <- shards:
			default:
			}
		},
	}
	// The membership outlasts ctx, so that no successor starts before the last checkpoint.
	membership, leave := context.WithCancel(context.WithoutCancel(ctx))
	ctx, fail := context.WithCancelCause(ctx)
	var joined sync.WaitGroup
	var refusal error
	joined.Go(func() {
		if err := member.Run(membership); membership.Err() == nil {
			refusal = err
			fail(err)
		}
	})
	if s.settings.Shards > 1 {
		joined.Go(func() { s.checkpoints.Watch(membership, s.problems.reporter(replica, status.Checkpoint)) })
	}

	err := s.runJobs(ctx, given)
	fail(nil)
	leave()
	joined.Wait()
	if err := within(courtesyTimeout, s.group.Leave); err != nil {
		s.log.Warn("could not leave the group, so a standby will take a few seconds longer", "error", err)
	}
	return errors.Join(refusal, err)
}

// runJobs keeps running what the group last confirmed, until ctx ends or a shard fails.
func (s *Service) runJobs(ctx context.Context, given <-chan []int) (failure error) {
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
			if replaced(e.err) && e.job == merging {
				s.log.Warn("stopped merging", "error", e.err)
			} else if replaced(e.err) {
				s.log.Warn("stopped learning", "shard", e.job, "error", e.err)
			} else if e.err != nil {
				failure = errors.Join(failure, e.err)
				stopAll()
			}
		case jobs := <-given:
			if len(jobs) == 0 {
				s.problems.reporter(replica, status.Startup)(nil)
			}
			if !slices.Contains(jobs, 0) {
				jobs = append([]int{standby}, jobs...)
			} else if s.settings.Shards > 1 {
				jobs = append([]int{merging}, jobs...)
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
					go func() { ended <- ending{job, s.runJob(jobCtx, job)} }()
				}
			}
		}
	}
	return failure
}

func (s *Service) runJob(ctx context.Context, job int) error {
	switch {
	case job == merging:
		return s.runMerger(ctx)
	case job != standby && s.settings.Shards > 1:
		return s.runContributor(ctx, job)
	case job != standby:
		return s.runShard(ctx)
	}
	s.log.Info("standing by: another replica publishes")
	var following sync.WaitGroup
	following.Go(func() {
		follow.Run(ctx, s.client, s.settings.ModelTopic, s.settings.Name, s.serve, func(error) {})
	})
	_ = every(ctx, warmInterval, func() error { // ends with ctx
		_, _ = s.store().List(ctx) // a failure costs only time at the takeover
		return nil
	})
	following.Wait()
	return nil
}
