// Package replicas spreads a model's shards over the live members of a consumer
// group. The group only decides who should learn a shard; that a replaced learner
// does no harm is the journal's job.
package replicas

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

// heartbeatInterval is also how soon a standby learns that a member has left.
const heartbeatInterval = 300 * time.Millisecond

// holding is what a member tells the group of itself, and what it is told back.
type holding struct {
	Shards     int   `json:"shards"` // of the model
	Owned      []int `json:"owned"`
	Generation int32 `json:"generation"` // in which it was given them
}

// Member is one replica.
type Member struct {
	Client *kafka.Client
	Group  *kafka.Group
	Topic  string
	Shards int
	// Own is given our shards each time that the group confirms them. They stay
	// ours during a rebalance, so a joining standby interrupts nothing.
	Own func(shards []int)
	// Report is told of each failure that is retried, and of its end with nil.
	Report func(error)
}

// Run keeps the replica in the group until ctx ends. It does not leave it.
func (m Member) Run(ctx context.Context) error {
	held, joined := holding{Shards: m.Shards}, false
	var backoff retry.Backoff
	for {
		var err error
		if joined {
			err = m.Group.Heartbeat(ctx)
		} else {
			err = m.join(ctx, &held)
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case retry.IsPermanent(err):
			return err
		case kafka.MustRejoin(err):
			joined = false
			retry.Sleep(ctx, heartbeatInterval/10)
		case err != nil:
			m.Report(err)
			backoff.Wait(ctx)
		default:
			joined, backoff = true, retry.Backoff{}
			m.Own(held.Owned)
			m.Report(nil)
			retry.Sleep(ctx, heartbeatInterval)
		}
	}
}

// join wraps holdings in the standard consumer protocol, for the sake of lag tools.
func (m Member) join(ctx context.Context, held *holding) error {
	metadata := kmsg.ConsumerMemberMetadata{Topics: []string{m.Topic}, UserData: held.encode()}
	answer, generation, err := m.Group.Join(ctx, metadata.AppendTo(nil), func(members map[string][]byte) map[string][]byte {
		return m.lead(ctx, members)
	})
	if err != nil {
		return err
	}
	var assignment kmsg.ConsumerMemberAssignment
	var given holding
	if err := errors.Join(assignment.ReadFrom(answer), json.Unmarshal(assignment.UserData, &given)); err != nil {
		return fmt.Errorf("read the group's assignment: %w", err)
	}
	if given.Shards != m.Shards {
		return retry.Permanent(ShardsChanged("the running replicas have", given.Shards, m.Shards))
	}
	held.Owned, held.Generation = given.Owned, generation
	return nil
}

// ShardsChanged refuses a change in the number of shards.
func ShardsChanged(who string, old, now int) error {
	return fmt.Errorf("LEARNER_SHARDS is %d, but %s %d, and a model's shards cannot change: set it back, or start learners with the new "+
		"number under a new LEARNER_NAME, let them catch up, and point the followers at that name", now, who, old)
}

func (h holding) encode() []byte {
	data, _ := json.Marshal(h) // integers only
	return data
}

func (m Member) lead(ctx context.Context, members map[string][]byte) map[string][]byte {
	holdings := map[string]holding{}
	for id, data := range members {
		var metadata kmsg.ConsumerMemberMetadata
		var h holding
		if metadata.ReadFrom(data) == nil && json.Unmarshal(metadata.UserData, &h) == nil && h.Shards > 0 {
			holdings[id] = h
		}
	}
	looking, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	topic, _ := m.Client.Topic(looking, m.Topic) // the partitions are only for show

	assignments := map[string][]byte{}
	for id, h := range assign(holdings) {
		shown := kmsg.ConsumerMemberAssignmentTopic{Topic: m.Topic}
		for _, shard := range h.Owned {
			shown.Partitions = append(shown.Partitions, feed.Partitions(topic, shard, h.Shards)...)
		}
		assignment := kmsg.ConsumerMemberAssignment{Topics: []kmsg.ConsumerMemberAssignmentTopic{shown}, UserData: h.encode()}
		assignments[id] = assignment.AppendTo(nil)
	}
	return assignments
}
