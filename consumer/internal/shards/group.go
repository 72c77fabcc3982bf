package shards

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/worker"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

// heartbeatInterval is also how soon a standby learns that a member has left.
const heartbeatInterval = 300 * time.Millisecond

// share is what a member tells the group of itself, and what it is told back.
type share struct {
	Shards     int    `json:"shards"`           // of the model
	Target     uint32 `json:"target,omitempty"` // a hash of worker.Target, if there are several
	Owned      []int  `json:"owned"`
	Generation int32  `json:"generation"` // in which it was given them
}

// runMember keeps the replica in the consumer group until ctx ends, and does not leave it.
// It offers our shards on given each time that the group confirms them. They stay ours
// during a rebalance, so a joining standby interrupts nothing. The group only decides who
// should learn a shard; fencing epochs keep a replaced learner from doing harm.
func (r *Replica) runMember(ctx context.Context, given chan<- []int) error {
	held, joined := share{Shards: r.Node.Settings.Shards}, false
	if held.Shards > 1 {
		held.Target = crc32.ChecksumIEEE([]byte(worker.Target(r.Node.Settings.Model())))
	}
	report := r.Node.Problems.Reporter(node.Replica, status.Group)
	var backoff retry.Backoff
	for {
		var err error
		if joined {
			err = r.Node.Group.Heartbeat(ctx)
		} else {
			err = r.join(ctx, &held)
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
			report(err)
			backoff.Wait(ctx)
		default:
			joined, backoff = true, retry.Backoff{}
			select { // never queued: after a pause, an old answer could be wrong
			case given <- held.Owned:
			default:
			}
			report(nil)
			retry.Sleep(ctx, heartbeatInterval)
		}
	}
}

// join wraps shares in the standard consumer protocol, for the sake of lag tools.
func (r *Replica) join(ctx context.Context, held *share) error {
	metadata := kmsg.ConsumerMemberMetadata{Topics: []string{r.Node.Settings.EventsTopic}, UserData: held.encode()}
	answer, generation, err := r.Node.Group.Join(ctx, metadata.AppendTo(nil), func(members map[string][]byte) map[string][]byte {
		return r.assignAll(ctx, members)
	})
	if err != nil {
		return err
	}
	var assignment kmsg.ConsumerMemberAssignment
	var given share
	if err := errors.Join(assignment.ReadFrom(answer), json.Unmarshal(assignment.UserData, &given)); err != nil {
		return fmt.Errorf("read the group's assignment: %w", err)
	}
	if len(given.Owned) == 0 && (given.Shards != held.Shards || given.Target != held.Target && given.Target != 0) {
		r.Node.Log.Warn("standing by until the running replicas have all stopped, as they have another LEARNER_SHARDS, LEARNER_CLASSES or LEARNER_LABEL_FIELD",
			"their_shards", given.Shards)
		generation = 0 // so that it never counts as one of those
	}
	held.Owned, held.Generation = given.Owned, generation
	return nil
}

func (h share) encode() []byte {
	data, _ := json.Marshal(h) // integers only
	return data
}

func (r *Replica) assignAll(ctx context.Context, members map[string][]byte) map[string][]byte {
	shares := map[string]share{}
	for id, data := range members {
		var metadata kmsg.ConsumerMemberMetadata
		var h share
		if metadata.ReadFrom(data) == nil && json.Unmarshal(metadata.UserData, &h) == nil && h.Shards > 0 {
			shares[id] = h
		}
	}
	looking, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	topic, _ := r.Node.Client.Topic(looking, r.Node.Settings.EventsTopic) // the partitions are only for show

	assignments := map[string][]byte{}
	for id, h := range assign(shares) {
		shown := kmsg.ConsumerMemberAssignmentTopic{Topic: r.Node.Settings.EventsTopic}
		for _, shard := range h.Owned {
			shown.Partitions = append(shown.Partitions, feed.Partitions(topic, shard, h.Shards)...)
		}
		assignment := kmsg.ConsumerMemberAssignment{Topics: []kmsg.ConsumerMemberAssignmentTopic{shown}, UserData: h.encode()}
		assignments[id] = assignment.AppendTo(nil)
	}
	return assignments
}
