package e2e

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// follower sees every model that an app's follower would swap in, and fails the test
// if a version does not rise or a model is unfit.
type follower struct {
	service *service
	newest  atomic.Pointer[snapshot.Model]
	models  atomic.Int64
	stop    func()
}

// follow starts a follower on a cluster without security. check, if given, judges each model further.
func (s *service) follow(check func(*snapshot.Model) error) *follower {
	s.t.Helper()
	client, err := kafka.NewClient(s.cluster.Brokers, kafka.Security{})
	must(s.t, err)
	f := &follower{service: s}
	swap := func(m *snapshot.Model) {
		err := m.Validate()
		if before := f.newest.Swap(m); before != nil && m.Info().Version <= before.Info().Version {
			err = fmt.Errorf("it follows version %d", before.Info().Version)
		}
		if err == nil && check != nil {
			err = check(m)
		}
		if f.models.Add(1); err != nil {
			s.t.Errorf("a follower got version %d: %v", m.Info().Version, err)
		}
	}
	ctx, cancel := context.WithCancel(s.t.Context())
	var running sync.WaitGroup
	running.Go(func() { follow.Run(ctx, client, s.models, s.env["NAME"], swap, func(error) {}) })
	f.stop = func() {
		cancel()
		running.Wait()
		client.Close()
	}
	s.t.Cleanup(f.stop)
	return f
}

// await returns the first model that holds at least the given number of events.
func (f *follower) await(events int) (m *snapshot.Model) {
	f.service.t.Helper()
	child.Eventually(f.service.t, fmt.Sprintf("a follower to hold %d events", events), func() bool {
		m = f.newest.Load()
		return m != nil && m.Info().Events >= uint64(events)
	})
	return m
}
