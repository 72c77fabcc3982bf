package worker

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/internal/join"
	"github.com/mirrorstream/mirrorstream/internal/join/joined"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
)

// joinRecord is one shard's value in a checkpoint's join section.
type joinRecord struct {
	Topic   string        `json:"topic"`
	TopicID kafka.TopicID `json:"topic_id"`
	join.State
	// Rereads is the late window's position in the events topic. Without one, it starts at the worker's.
	Rereads *rereadRecord `json:"rereads,omitempty"`
}

type rereadRecord struct {
	Topic   string                      `json:"topic"`
	TopicID kafka.TopicID               `json:"topic_id"`
	Offsets map[int32]checkpoint.Offset `json:"offsets"`
}

// newJoinRecord returns a join that has read nothing, and starts at those offsets of the labels.
func newJoinRecord(topic kafka.Topic, offsets map[int32]int64) *joinRecord {
	r := &joinRecord{Topic: topic.Name, TopicID: topic.ID, State: join.NewState()}
	for _, p := range feed.Partitions(topic, 0, 1) {
		r.Partitions = append(r.Partitions, join.LabelOffsets{Partition: p, From: offsets[p], Read: offsets[p]})
	}
	return r
}

// readJoin returns nil for a position without a join.
func readJoin(h checkpoint.Header) (r *joinRecord, _ error) {
	if h.Join == nil {
		return nil, nil
	}
	d := json.NewDecoder(bytes.NewReader(h.Join))
	d.DisallowUnknownFields()
	if err := d.Decode(&r); err != nil {
		return nil, fmt.Errorf("read the checkpoint's join: %w", err)
	}
	return r, nil
}

// toStore returns the whole position. It needs the lock.
func (w *Worker) toStore() checkpoint.Header {
	h, j := w.here(), w.join
	if w.job != node.Merger {
		h.Outcomes = w.rejections.outcomes(h.Events)
	}
	if h.WrittenMS = 0; j == nil {
		return h
	}
	labels := j.labels.Advance()
	r := joinRecord{Topic: labels.Topic, TopicID: labels.TopicID, State: j.State()}
	if j.rereads != nil {
		at := j.rereads.Advance()
		r.Rereads = &rereadRecord{at.Topic, at.TopicID, at.Offsets}
	}
	h.Join, _ = json.Marshal(r) // its numbers are finite
	return h
}

// skipRereads drops the corrections that a position has yet to make, as it is moved past their events.
func skipRereads(h *checkpoint.Header) error {
	r, err := readJoin(*h)
	if r != nil {
		r.Rereads = nil
		h.Join, err = json.Marshal(r)
	}
	return err
}

// startJoin gives the worker its join, from its position or else from the oldest labels.
func (w *Worker) startJoin(ctx context.Context) (*joiner, error) {
	n, position := w.node, w.Position()
	r, err := readJoin(position)
	if err != nil {
		return nil, err
	}
	if err := n.Problems.RetryStartup(ctx, w.job, func() (err error) { r, err = w.findLabels(ctx, r); return err }); err != nil {
		return nil, err
	}
	j := &joiner{arrival: make(chan struct{}, 1), lost: position.Lost}
	j.health.retention = w.checkRetention(ctx)
	add := func(f *feed.Feed) *input {
		in := &input{Reader: f.Reader(j.arrival), translator: n.Registry.NewTranslator()}
		j.inputs = append(j.inputs, in)
		return in
	}

	from := checkpoint.Header{Shards: 1, Topic: r.Topic, TopicID: r.TopicID, Skips: position.Skips, Offsets: map[int32]checkpoint.Offset{}}
	for _, p := range r.Partitions {
		from.Offsets[p.Partition] = checkpoint.Offset{Next: p.From, Epoch: -1}
	}
	j.labels, j.events = add(w.newFeed("labels", n.Settings.Join.Topic, "LEARNER_LABELS_TOPIC", from)), add(w.feed)
	j.labels.translator.KeepNulls()
	c := joined.Config{Settings: n.Settings.Join, Shards: n.Settings.Shards, Labels: j.labels, Events: j.events}
	c.ChangeLog = c.Topic == n.Settings.EventsTopic
	if c.LateWindow > 0 {
		if from = position; r.Rereads != nil {
			from.Topic, from.TopicID, from.Offsets = r.Rereads.Topic, r.Rereads.TopicID, maps.Clone(r.Rereads.Offsets)
		} else {
			r.RereadTime = r.Time
		}
		j.rereads = add(w.newFeed("rereads", n.Settings.EventsTopic, "", from))
		c.Rereads = j.rereads
	}
	w.pause(func() {
		if j.Join, err = joined.New(c, w.learner, r.State); err == nil {
			j.health.resumed, _ = j.Counts()
			j.health.counts, w.join, w.changed = j.health.resumed, j, true
		}
	})
	return j, err
}

// findLabels positions a new join at the oldest labels. Of one that resumes, it checks that
// the topic still reaches as far as was read. The feed finds every other loss.
func (w *Worker) findLabels(ctx context.Context, r *joinRecord) (*joinRecord, error) {
	n := w.node
	topic, err := n.Client.Topic(ctx, n.Settings.Join.Topic)
	if err != nil {
		return r, err
	}
	edge, partitions := kafka.LogEnd, feed.Partitions(topic, 0, 1)
	if r == nil {
		edge = kafka.LogStart
	}
	offsets, err := n.Client.Offsets(ctx, topic, edge, partitions...)
	if err != nil {
		return r, err
	} else if r == nil {
		return newJoinRecord(topic, offsets), nil
	}
	for i, p := range r.Partitions {
		end := offsets[p.Partition]
		if r.Topic != topic.Name || r.TopicID != topic.ID || end >= p.Read || end < p.From {
			continue
		}
		cause := fmt.Sprintf("topic %q partition %d: the log was truncated to offset %d after we had read up to %d", topic.Name, p.Partition, end, p.Read)
		if err := w.feed.Lose(cause, "keep the model and go on without those labels"); err != nil {
			return r, err
		}
		r.Partitions[i].Read = end
	}
	return r, nil
}
