package consumer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/replicas"
)

// Checkpoints tells each of the kept checkpoints, oldest first, with its header or
// why that cannot be read.
func (s *Service) Checkpoints(ctx context.Context, each func(checkpoint.Entry, checkpoint.Header, error)) error {
	store := s.store()
	entries, err := store.List(ctx)
	for _, entry := range entries {
		h, err := readHeader(ctx, store, entry.ID)
		each(entry, h, err)
	}
	return err
}

// Rollback writes a kept checkpoint again as the newest, so that the next Run goes
// on from it. With skip, the events from then until now are passed over. No
// learner may be running.
func (s *Service) Rollback(ctx context.Context, id uint64, skip bool) error {
	if s.settings.StateInKafka() {
		if n, err := s.group.Members(ctx); err != nil {
			return err
		} else if n > 0 {
			return fmt.Errorf("%d replicas of %q are running: stop them first", n, s.settings.Name)
		}
	}
	store := s.store()
	entries, err := store.List(ctx)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(entries, func(e checkpoint.Entry) bool { return e.ID == id })
	if i < 0 {
		return fmt.Errorf("there is no checkpoint %d; `learner rollback` lists those that are kept", id)
	}
	if err := store.Claim(ctx); err != nil {
		return fmt.Errorf("%w (stop the learner before a rollback)", err)
	}
	restored, err := checkpoint.Load(ctx, store, entries[i], s.settings.Model())
	if err != nil {
		return err
	}
	if restored.Header.Shards != s.settings.Shards {
		return replicas.ShardsChanged("the checkpoint has", restored.Header.Shards, s.settings.Shards)
	}
	return s.rewrite(ctx, store, id, skip)
}

func (s *Service) rewrite(ctx context.Context, store checkpoint.Store, id uint64, skip bool) error {
	r, err := store.Open(ctx, id)
	if err != nil {
		return err
	}
	h, state, err := checkpoint.Read(r)
	if err == nil && skip && h.Parts == nil {
		err = s.skipToEnd(ctx, &h)
	}
	for i := 0; err == nil && i < len(h.Parts); i++ {
		// Under new marks, no stored contribution or update builds on the checkpoint.
		if h.Parts[i].Mark = rand.Text(); skip {
			err = s.skipToEnd(ctx, &h.Parts[i])
		}
	}
	gate := h.Gate
	if h.Parts != nil {
		h = join(h.Parts)
	}
	if err == nil {
		h.Gate, err = quality.RolledBack(gate)
	}
	if err == nil {
		_, err = store.Save(ctx, func(w io.Writer) error { return checkpoint.Write(w, h, state) })
	}
	return errors.Join(err, r.Close())
}

func (s *Service) skipToEnd(ctx context.Context, h *checkpoint.Header) error {
	topic, err := s.client.Topic(ctx, s.settings.EventsTopic)
	if err != nil {
		return err
	}
	ends, err := s.client.Offsets(ctx, topic, kafka.CommittedEnd, feed.Partitions(topic, h.Shard, h.Shards)...)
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
	return nil
}
