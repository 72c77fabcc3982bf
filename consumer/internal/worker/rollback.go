package worker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
)

// Rollback writes a kept checkpoint again as the newest. With skip, it moves the offsets to the end of the events topic.
func Rollback(ctx context.Context, n *node.Node, id uint64, skip bool) error {
	return rewrite(ctx, n, id, func(part *checkpoint.Header) error {
		if skip {
			return skipToEnd(ctx, n, part)
		}
		return checkReplay(ctx, n, id, part)
	})
}

// checkReplay refuses a position whose next events have been deleted. It is only
// a courtesy, as the learner would find that too, so it needs no broker.
func checkReplay(ctx context.Context, n *node.Node, id uint64, h *checkpoint.Header) error {
	ctx, cancel := context.WithTimeout(ctx, node.CourtesyTimeout)
	defer cancel()
	topic, starts, _ := n.EventOffsets(ctx, kafka.LogStart, h.Shard, h.Shards)
	for partition, start := range starts {
		if next := h.Offsets[partition].Next; next < start && h.Topic == topic.Name && n.Settings.OnDataLoss != "continue" {
			return fmt.Errorf("checkpoint %d cannot replay the events since: offsets %d to %d of partition %d have been deleted; "+
				"to go on without them, run this and the learner with LEARNER_ON_DATA_LOSS=continue", id, next, start-1, partition)
		}
	}
	return nil
}

// rewrite writes a kept checkpoint again as the newest, with a change to the position of each shard.
func rewrite(ctx context.Context, n *node.Node, id uint64, change func(part *checkpoint.Header) error) error {
	if n.Settings.StateInKafka() {
		if members, err := n.Group.Members(ctx); err != nil {
			return err
		} else if members > 0 {
			return fmt.Errorf("%d replicas of %q are running: stop them first", members, n.Settings.Name)
		}
	}
	kept := n.Store.Checkpoints()
	entries, err := kept.List(ctx)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(entries, func(e checkpoint.Entry) bool { return e.ID == id })
	if i < 0 {
		return fmt.Errorf("there is no checkpoint %d; `learner rollback` lists those that are kept", id)
	}
	if err := kept.Claim(ctx); err != nil {
		return fmt.Errorf("%w (stop the learner before a rollback)", err)
	}
	if _, err := checkpoint.Load(ctx, kept, entries[i], n.Settings.Model()); err != nil {
		return err
	}
	r, err := kept.Open(ctx, id)
	if err != nil {
		return err
	}
	h, state, err := checkpoint.Read(r)
	if err == nil {
		h, err = rolledBack(h, change)
	}
	if err == nil {
		_, err = kept.Save(ctx, func(w io.Writer) error { return checkpoint.Write(w, h, state) })
	}
	return errors.Join(err, r.Close())
}

// rolledBack returns the header under which a checkpoint is written again.
func rolledBack(h checkpoint.Header, change func(part *checkpoint.Header) error) (_ checkpoint.Header, err error) {
	if h.Gate, err = quality.RolledBack(h.Gate); err == nil && h.Parts == nil {
		err = change(&h)
	}
	for i := 0; err == nil && i < len(h.Parts); i++ {
		err = change(&h.Parts[i])
	}
	h = withNewStateIDs(h)
	h.WrittenMS = time.Now().UnixMilli()
	return h, err
}

func skipToEnd(ctx context.Context, n *node.Node, h *checkpoint.Header) error {
	topic, ends, err := n.EventOffsets(ctx, kafka.CommittedEnd, h.Shard, h.Shards)
	if err != nil {
		return err
	}
	if h.Topic != topic.Name || h.TopicID != topic.ID {
		h.Topic, h.TopicID = topic.Name, topic.ID
		clear(h.Offsets)
	}
	for partition, end := range ends {
		h.Lost += uint64(max(0, end-h.Offsets[partition].Next))
		h.Offsets[partition] = checkpoint.Offset{Next: end, Epoch: -1}
	}
	return skipRereads(h)
}
