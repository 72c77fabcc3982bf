package e2e

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
)

var (
	soakBrokers  = flag.Int("soak.brokers", 1, "brokers in the cluster; several need Apache Kafka")
	soakPort     = flag.Int("soak.port", 0, "the first of their ports, three for each; free ones by default")
	soakQuota    = flag.Int("soak.quota", 0, "bytes a second that all learners and followers may fetch from a broker; they may write an eighth of it")
	soakMoves    = flag.Duration("soak.moves", 15*time.Second, "how often every partition gets another leader, of several brokers")
	soakRestarts = flag.Int("soak.restarts", 0, "restarts of one broker in turn, during the kills")
	soakOutage   = flag.Duration("soak.outage", 0, "how long every broker stays down after the kills")
)

// soakFaults is the cluster of a soak test, and what is done to it.
type soakFaults struct {
	t       *testing.T
	cluster *kafkatest.Cluster
	admin   *kadm.Client

	kills    atomic.Int64 // so far, in all runs
	allKills int

	// Once no run is catchingUp, all brokers go down. Once none is watching that, they come up.
	catchingUp, watching sync.WaitGroup
	down, up             chan struct{}

	mu      sync.Mutex
	leaders map[string]int32 // of each topic's partition 0
	moves   map[string]int   // how often that was seen to change
}

func newSoakFaults(t *testing.T, runs int) *soakFaults {
	if !kafkatest.Real() && (*soakBrokers > 1 || *soakQuota > 0) {
		t.Fatal("several brokers and quotas need Apache Kafka")
	}
	c := kafkatest.Private(t, kafkatest.Options{Brokers: *soakBrokers, Port: *soakPort, Settings: map[string]string{
		"min.insync.replicas": fmt.Sprint(*soakBrokers/2 + 1),
	}})
	f := &soakFaults{
		t: t, cluster: c, admin: c.Admin(t), allKills: runs * *soakKills,
		down: make(chan struct{}), up: make(chan struct{}), leaders: map[string]int32{}, moves: map[string]int{},
	}
	f.catchingUp.Add(runs)
	f.watching.Add(runs)
	f.setQuota(true)
	return f
}

// setQuota limits the product's client ID, and so not the test's own traffic.
func (f *soakFaults) setQuota(on bool) {
	if *soakQuota == 0 {
		return
	}
	child.Eventually(f.t, "the quota to change", func() bool {
		altered, err := f.admin.AlterClientQuotas(f.t.Context(), []kadm.AlterClientQuotaEntry{{
			Entity: kadm.ClientQuotaEntity{{Type: "client-id", Name: new("mirrorstream")}},
			Ops: []kadm.AlterClientQuotaOp{
				{Key: "consumer_byte_rate", Value: float64(*soakQuota), Remove: !on},
				{Key: "producer_byte_rate", Value: float64(*soakQuota / 8), Remove: !on},
			},
		}})
		return err == nil && altered[0].Err == nil
	})
}

// run troubles the runs until they have caught up after their last kill, and ends with an outage.
func (f *soakFaults) run() {
	down := sync.OnceFunc(func() { close(f.down) })
	defer close(f.up)
	defer down()
	ctx, caughtUp := context.WithCancel(f.t.Context())
	go func() {
		f.catchingUp.Wait()
		caughtUp()
	}()
	restarts := 0
	for tick := time.Tick(*soakMoves); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-tick:
			if restarts < min(*soakRestarts, int(f.kills.Load())*(*soakRestarts+1)/f.allKills) {
				f.restart(restarts)
				restarts++
			} else if err := f.moveLeaders(ctx); err != nil && ctx.Err() == nil {
				f.t.Logf("leaders stay for now: %v", err)
			}
		}
	}
	f.t.Logf("%d restarts of one broker", restarts)

	f.setQuota(false)
	for node := range f.cluster.Brokers {
		f.cluster.Kill(f.t, node)
	}
	down()
	f.watching.Wait()
	f.cluster.StartAll(f.t)
}

// restart takes the brokers in turn, and alternates between a crash and a clean stop.
func (f *soakFaults) restart(number int) {
	node := number % len(f.cluster.Brokers)
	if number%2 == 0 {
		f.cluster.Kill(f.t, node)
	}
	f.cluster.Restart(f.t, node)
	f.cluster.AwaitReplicas(f.t)
}

// moveLeaders makes the replica after each partition's leader its preferred one, and holds an election.
func (f *soakFaults) moveLeaders(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, *soakMoves)
	defer cancel()
	topics, err := f.admin.ListTopicsWithInternal(ctx)
	if err != nil || len(f.cluster.Brokers) == 1 {
		return err
	}
	var assignments kadm.AlterPartitionAssignmentsReq
	topics.EachPartition(func(p kadm.PartitionDetail) {
		next := slices.Index(p.Replicas, p.Leader) + 1
		assignments.Assign(p.Topic, p.Partition, slices.Concat(p.Replicas[next:], p.Replicas[:next]))
		if p.Partition == 0 && p.Leader >= 0 {
			f.noteLeader(p.Topic, p.Leader)
		}
	})
	_, assignErr := f.admin.AlterPartitionAssignments(ctx, assignments)
	_, err = f.admin.ElectLeaders(ctx, kadm.ElectPreferredReplica, topics.TopicsSet())
	return cmp.Or(assignErr, err)
}

func (f *soakFaults) noteLeader(topic string, leader int32) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if before, known := f.leaders[topic]; known && before != leader {
		f.moves[topic]++
	}
	f.leaders[topic] = leader
}

// wantMoves expects the brokers' own metadata to have shown leaders moving. A topic may be "" for none.
func (f *soakFaults) wantMoves(t *testing.T, topics ...string) {
	t.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, topic := range topics {
		if topic == "" || len(f.cluster.Brokers) == 1 {
			continue
		}
		if t.Logf("%s was seen to change its leader %d times", topic, f.moves[topic]); f.moves[topic] == 0 {
			t.Error("no leader moved")
		}
	}
}
