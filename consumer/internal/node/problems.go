package node

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

// remindEvery spaces the log lines about one lasting problem.
const remindEvery = 30 * time.Second

// source is something that fails and recovers by itself.
type source struct {
	job  int
	part status.Part
	name string // where a part has several, such as one per broker
}

type problem struct {
	status.Problem
	logged time.Time // zero unless it is a failure
}

// Problems holds what is failing now, and logs when each failure begins and ends.
type Problems struct {
	log  *slog.Logger
	mu   sync.Mutex
	open map[source]problem
}

// Starting keeps the replica unready until the job calls Started. The first job takes that over from the replica.
func (p *Problems) Starting(job int, doing string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.open, source{job: Replica, part: status.Startup})
	p.open[source{job: job, part: status.Startup}] = problem{Problem: status.Problem{Part: status.Startup, Message: doing, Since: time.Now()}}
}

// Started ends a job's startup.
func (p *Problems) Started(job int) { p.Report(job, status.Startup, "", nil) }

// RetryStartup retries a step of a job's startup, and leaves the job starting when it succeeds.
func (p *Problems) RetryStartup(ctx context.Context, job int, step func() error) error {
	return retry.Do(ctx, func(err error) {
		if err != nil {
			p.Report(job, status.Startup, "", err)
		}
	}, step)
}

// Reporter returns Report for a part that has only one source.
func (p *Problems) Reporter(job int, part status.Part) func(error) {
	return func(err error) { p.Report(job, part, "", err) }
}

// Report takes each failure of a source, and nil for its success.
func (p *Problems) Report(job int, part status.Part, name string, err error) {
	from := source{job, part, name}
	p.mu.Lock()
	defer p.mu.Unlock()
	was, open := p.open[from]
	if err == nil {
		if delete(p.open, from); !was.logged.IsZero() {
			p.log.Info("recovered", "part", from.part, "after", time.Since(was.Since).Round(time.Millisecond).String())
		}
		return
	}
	if !open {
		was.Part, was.Since = from.part, time.Now()
	}
	message := err.Error()
	if quiet := time.Since(was.logged); quiet >= remindEvery || message != was.Message && quiet >= remindEvery/10 {
		p.log.Warn("waiting, and trying again", "part", from.part, "error", message)
		was.logged = time.Now()
	}
	was.Message = message
	p.open[from] = was
}

// Forget drops the problems of a job that has stopped.
func (p *Problems) Forget(job int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.open, func(from source, _ problem) bool { return from.job == job })
}

// List returns each distinct problem, by part.
func (p *Problems) List() (all []status.Problem) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, open := range p.open {
		all = append(all, open.Problem)
	}
	slices.SortFunc(all, func(a, b status.Problem) int {
		return cmp.Or(cmp.Compare(a.Part, b.Part), cmp.Compare(a.Message, b.Message), a.Since.Compare(b.Since))
	})
	return slices.CompactFunc(all, func(a, b status.Problem) bool { return a.Part == b.Part && a.Message == b.Message })
}
