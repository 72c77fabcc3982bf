package kafka

import (
	"context"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// Edge is one end of a partition's log.
type Edge int

// The edges of a log.
const (
	LogStart     Edge = iota
	LogEnd            // the high watermark
	CommittedEnd      // where the oldest open transaction starts, or else LogEnd
)

// Offsets returns an edge of each given partition. With an error, it still
// returns those that it could get.
func (c *Client) Offsets(ctx context.Context, topic Topic, edge Edge, partitions ...int32) (map[int32]int64, error) {
	timestamp := int64(-1)
	if edge == LogStart {
		timestamp = -2
	}
	return c.listOffsets(ctx, topic, timestamp, edge == CommittedEnd, partitions)
}

// OffsetsAt returns each partition's first record with a timestamp from that time on, or its committed end if it has none.
func (c *Client) OffsetsAt(ctx context.Context, topic Topic, at time.Time, partitions ...int32) (map[int32]int64, error) {
	offsets, err := c.Offsets(ctx, topic, CommittedEnd, partitions...) // first, or a record could come in between
	if err != nil {
		return nil, err
	}
	found, err := c.listOffsets(ctx, topic, max(at.UnixMilli(), 0), true, partitions)
	for partition, offset := range found {
		if offset >= 0 {
			offsets[partition] = offset
		}
	}
	return offsets, err
}

func (c *Client) listOffsets(ctx context.Context, topic Topic, timestamp int64, committed bool, partitions []int32) (map[int32]int64, error) {
	var failure error
	byBroker := map[string][]kmsg.ListOffsetsRequestTopicPartition{}
	for _, p := range partitions {
		leader, err := topic.leader(p)
		if err != nil {
			failure = err
			continue
		}
		want := kmsg.ListOffsetsRequestTopicPartition{Partition: p, CurrentLeaderEpoch: leader.Epoch, Timestamp: timestamp}
		byBroker[leader.Broker] = append(byBroker[leader.Broker], want)
	}

	offsets := map[int32]int64{}
	for broker, wants := range byBroker {
		req := kmsg.NewPtrListOffsetsRequest()
		req.Topics = []kmsg.ListOffsetsRequestTopic{{Topic: topic.Name, Partitions: wants}}
		if committed {
			req.IsolationLevel = readCommitted
		}
		resp, err := call[*kmsg.ListOffsetsResponse](ctx, c, broker, req, nil)
		if err != nil {
			failure = err
			continue
		}
		for _, t := range resp.Topics {
			for _, p := range t.Partitions {
				if err := codeError(p.ErrorCode, "Describe", "list offsets of topic %q partition %d", topic.Name, p.Partition); err != nil {
					failure = err
				} else {
					offsets[p.Partition] = p.Offset
				}
			}
		}
	}
	if failure == nil && len(offsets) < len(partitions) {
		failure = errNoAnswer
	}
	return offsets, failure
}

// EpochEnd returns the offset at which the records of a leader epoch end in
// today's log, or -1 if the cluster cannot tell. If we have read further
// than that under the epoch, the log has been truncated since.
func (c *Client) EpochEnd(ctx context.Context, topic Topic, partition, epoch int32) (int64, error) {
	leader, err := topic.leader(partition)
	if err != nil {
		return 0, err
	}
	unchecked := func() (int64, error) {
		c.warn("the cluster does not offer leader epochs, so a log that is truncated and grows back goes unnoticed")
		return -1, nil
	}
	if leader.Epoch < 0 {
		return unchecked()
	}
	req := kmsg.NewPtrOffsetForLeaderEpochRequest()
	req.ReplicaID = -1
	req.Topics = []kmsg.OffsetForLeaderEpochRequestTopic{{
		Topic:      topic.Name,
		Partitions: []kmsg.OffsetForLeaderEpochRequestTopicPartition{{Partition: partition, CurrentLeaderEpoch: leader.Epoch, LeaderEpoch: epoch}},
	}}
	resp, err := call[*kmsg.OffsetForLeaderEpochResponse](ctx, c, leader.Broker, req, nil)
	if errors.Is(err, errUnsupported) {
		return unchecked()
	} else if err != nil {
		return 0, err
	}
	if len(resp.Topics) != 1 || len(resp.Topics[0].Partitions) != 1 {
		return 0, errNoAnswer
	}
	p := resp.Topics[0].Partitions[0]
	if p.EndOffset < 0 && epoch > leader.Epoch {
		p.EndOffset = 0 // an epoch that is yet to come: this is another log
	}
	return p.EndOffset, codeError(p.ErrorCode, "Describe", "check topic %q partition %d for truncation", topic.Name, partition)
}
