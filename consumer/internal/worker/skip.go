package worker

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/consumer/internal/store"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
)

// Skipped is the outcome of RollbackRange.
type Skipped struct {
	Checkpoint uint64 // that it returned to
	Events     uint64 // in that checkpoint
	Offsets    uint64 // in the range, if the records are stamped in order
}

// RollbackRange is Rollback to a checkpoint that then passes over the records of a range of time. If id is 0, it
// takes the newest from before that range. If from is zero, the range starts at the checkpoint.
func RollbackRange(ctx context.Context, n *node.Node, id uint64, from, until time.Time) (done Skipped, _ error) {
	switch {
	case until.After(time.Now()):
		return done, fmt.Errorf("the range ends at %s, which is yet to come; a time without an offset is in UTC", until.Format(time.RFC3339))
	case !from.Before(until):
		return done, fmt.Errorf("the range starts at %s, which is not before its end at %s", from.Format(time.RFC3339), until.Format(time.RFC3339))
	}
	eventsFrom, joins := from, n.Settings.Join.Topic != ""
	if joins { // or the events that had their labels in the range would be learned without them
		eventsFrom = from.Add(-n.Settings.Join.Window())
	}
	topic, events, err := newSkip(ctx, n, n.Settings.EventsTopic, eventsFrom, until)
	if err != nil {
		return done, err
	}
	skips := []checkpoint.Skip{events}
	if joins {
		_, labels, err := newSkip(ctx, n, n.Settings.Join.Topic, from, until)
		if labels.Labels = true; err != nil {
			return done, err
		}
		skips = append(skips, labels)
	}
	if id == 0 {
		id, skips, err = findBefore(ctx, n, topic, skips)
	} else if h, unread := store.Verify(ctx, n.Store.Checkpoints(), id); unread == nil && !from.IsZero() { // or rewrite says what is wrong
		var before bool
		if before, err = precedes(ctx, n, topic, h, events); err == nil && !before {
			err = fmt.Errorf("checkpoint %d has learned events of that range: choose an earlier one, or leave --to out", id)
		}
	}
	if err != nil {
		return done, err
	}
	firsts, err := n.Client.OffsetsAt(ctx, topic, time.UnixMilli(events.FromMS), feed.Partitions(topic, 0, 1)...)
	if err != nil {
		return done, err
	}
	lasts, err := n.Client.OffsetsAt(ctx, topic, until, feed.Partitions(topic, 0, 1)...)
	if err != nil {
		return done, err
	}
	done.Checkpoint = id
	err = rewrite(ctx, n, id, func(part *checkpoint.Header) error {
		if part.Topic != topic.Name || part.TopicID != topic.ID {
			return fmt.Errorf("checkpoint %d is of topic %q, which has been recreated or is not LEARNER_EVENTS_TOPIC", id, part.Topic)
		} else if part.Join != nil && !joins {
			return errors.New("the model has a labels topic: run this with its LEARNER_LABELS_TOPIC and LEARNER_LABEL_WINDOW")
		}
		for _, p := range feed.Partitions(topic, part.Shard, part.Shards) {
			done.Offsets += uint64(max(0, lasts[p]-max(firsts[p], part.Offsets[p].Next)))
		}
		if part.Shard == part.Shards-1 && done.Offsets == 0 {
			return fmt.Errorf("topic %q has no events to skip in that range, which ends at %s; a time without an offset is in UTC", topic.Name, until.UTC().Format(time.RFC3339))
		}
		part.Skips, done.Events = slices.Concat(part.Skips, skips), done.Events+part.Events
		return checkReplay(ctx, n, id, part)
	})
	return done, err
}

func newSkip(ctx context.Context, n *node.Node, name string, from, until time.Time) (kafka.Topic, checkpoint.Skip, error) {
	topic, err := n.Client.Topic(ctx, name)
	if err != nil {
		return topic, checkpoint.Skip{}, err
	}
	ends, err := n.Client.Offsets(ctx, topic, kafka.LogEnd, feed.Partitions(topic, 0, 1)...)
	return topic, checkpoint.Skip{Topic: topic.Name, TopicID: topic.ID, FromMS: max(from.UnixMilli(), 0), UntilMS: until.UnixMilli(), Ends: ends}, err
}

// findBefore returns the newest sound checkpoint that has learned nothing of some skips, and the skips that it lacks.
// Those of the newest checkpoint count too, or this rollback could bring back what an earlier one removed.
func findBefore(ctx context.Context, n *node.Node, topic kafka.Topic, skips []checkpoint.Skip) (id uint64, lacking []checkpoint.Skip, _ error) {
	kept, newest := n.Store.Checkpoints(), true
	entries, err := kept.List(ctx)
	if err != nil {
		return 0, nil, err
	}
	for _, entry := range slices.Backward(entries) {
		h, err := store.Verify(ctx, kept, entry.ID)
		if errors.Is(err, checkpoint.ErrCorrupt) {
			continue
		} else if err != nil {
			return 0, nil, fmt.Errorf("checkpoint %d: %w", entry.ID, err)
		}
		if newest {
			skips, newest = slices.Concat(h.Skips, skips), false
		}
		lacking = slices.DeleteFunc(slices.Clone(skips), func(s checkpoint.Skip) bool {
			return slices.ContainsFunc(h.Skips, func(own checkpoint.Skip) bool { return reflect.DeepEqual(own, s) })
		})
		before, err := precedes(ctx, n, topic, h, lacking...)
		if before || err != nil {
			return entry.ID, lacking, err
		}
	}
	return 0, nil, errors.New("no kept checkpoint is from before that range; `learner rollback` lists them")
}

// precedes reports whether a checkpoint has learned none of the events of some skips.
func precedes(ctx context.Context, n *node.Node, topic kafka.Topic, h checkpoint.Header, skips ...checkpoint.Skip) (bool, error) {
	for _, skip := range skips {
		if skip.Labels || 0 < h.WrittenMS && h.WrittenMS < skip.FromMS {
			continue
		} else if skip.FromMS == 0 { // it started at another checkpoint
			return false, nil
		}
		firsts, err := n.Client.OffsetsAt(ctx, topic, time.UnixMilli(skip.FromMS), feed.Partitions(topic, 0, 1)...)
		if err != nil {
			return false, err
		}
		for partition, offset := range h.Offsets {
			if offset.Next > firsts[partition] {
				return false, nil
			}
		}
	}
	return true, nil
}
