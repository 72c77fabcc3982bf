package worker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/initial"
	"github.com/mirrorstream/mirrorstream/internal/input/modelfile"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/model"
)

// start is where a new model begins to read.
type start struct {
	config.Start
	at        time.Time // that it stands for, unless it is the oldest
	published time.Time // when the model was, if it is the published one
}

// startNew makes a new model, as LEARNER_INITIAL_MODEL and LEARNER_START say.
func (s *State) startNew(ctx context.Context) (err error) {
	n, now := s.node, time.Now()
	from := start{Start: n.Settings.Start}
	if from.at, err = from.Time(now); err != nil {
		return err
	}
	s.changed, s.mustSave = true, from.Start != "" || n.Settings.InitialModel != ""
	s.Position = checkpoint.Header{Name: n.Settings.Name, Shards: n.Settings.Shards, Rejected: map[event.Reason]uint64{}}
	if from.published, err = s.loadInitial(ctx); err != nil {
		return fmt.Errorf("LEARNER_INITIAL_MODEL=%s: %w", n.Settings.InitialModel, err)
	} else if s.Learner == nil {
		s.log.Info("no checkpoint found: starting with an empty model")
		if s.Learner, err = model.New(n.Settings.Model()); err != nil {
			return err
		}
	}
	s.Position.Events = s.Learner.Stats().Events
	return n.Problems.RetryStartup(ctx, s.job, func() error {
		err := s.findStart(ctx, from)
		if errors.Is(err, kafka.ErrNoTopic) && s.Position.Topic == "" && from.Start == config.Newest {
			from.Start = config.Oldest // all that the topic will hold is newer than this moment
		}
		return err
	})
}

// loadInitial sets the learner if there is an initial model. If that is the published one, it returns its time.
func (s *State) loadInitial(ctx context.Context) (published time.Time, err error) {
	var m initial.Model
	switch n := s.node; n.Settings.InitialModel {
	case "":
	case initial.Published:
		err = n.Problems.RetryStartup(ctx, s.job, func() error { return s.readPublished(ctx, &m) })
		if m.Model != nil {
			published, s.Position.Gate = m.Info().Created, quality.FromPublished()
		}
	default:
		m, err = initial.Load(n.Settings.InitialModel)
		s.Position.Gate = quality.Imported()
	}
	if err != nil || m.Model == nil {
		return published, err
	}
	if s.Learner, err = m.Learner(s.node.Settings.Model(), modelfile.Labels{}, s.log); err == nil {
		s.log.Info("no checkpoint found: starting from the initial model", "model", s.node.Settings.InitialModel, "events", m.Info().Events)
	}
	return published, err
}

// readPublished leaves m empty if nothing has been published, so that the setting can be there from the first day.
func (s *State) readPublished(ctx context.Context, m *initial.Model) (err error) {
	n := s.node
	if m.Model, err = follow.Latest(ctx, n.Client, n.Settings.ModelTopic, n.Settings.Name); m.Model != nil {
		return nil
	} else if !errors.Is(err, follow.ErrNoModel) {
		return err
	}
	stored, failure := n.Models.Versions(ctx, n.Settings.Name)
	if len(stored) > 0 {
		return retry.Permanent(err)
	} else if failure == nil {
		s.log.Warn("LEARNER_INITIAL_MODEL is published, but nothing is published under this name yet", "name", n.Settings.Name, "topic", n.Settings.ModelTopic)
	}
	return failure
}

// findStart positions a new model. The group's offsets show a model that is not new, and has lost its checkpoints.
func (s *State) findStart(ctx context.Context, from start) error {
	n := s.node
	topic, offsets, err := n.EventOffsets(ctx, kafka.LogStart, 0, 1)
	if err != nil {
		return err
	}
	s.Position.Topic, s.Position.TopicID = topic.Name, topic.ID
	var committed map[int32]int64
	if s.mustSave || len(startingAt(offsets)) > 0 {
		if committed, err = n.Group.Committed(ctx, topic.Name, feed.Partitions(topic, 0, 1)); err != nil {
			return err
		}
	}
	resumes := !from.published.IsZero()
	if len(committed) > 0 && !resumes {
		s.log.Error("the group has committed offsets, so this model's checkpoints are missing; " +
			"to go on from the published model, start without checkpoints and with LEARNER_INITIAL_MODEL=published")
	}
	switch {
	case resumes && len(committed) > 0:
		s.log.Info("reading on from the group's offsets, which are those of the last checkpoint")
		offsets = committed
	case resumes && from.Start == "":
		s.log.Warn("the group has no offsets in this topic, so reading starts at the time of the published model; LEARNER_START chooses another")
		if from.at = from.published; n.Settings.Join.Topic != "" {
			from.at = from.at.Add(-n.Settings.Join.Window())
		}
		fallthrough
	case from.Start != "" && from.Start != config.Oldest:
		if offsets, err = s.offsetsAt(ctx, topic, from, offsets); err == nil {
			err = s.startLabels(ctx, from.at)
		}
	case len(committed) > 0: // from 0, so that deleted events are reported as the loss that they are
		clear(offsets)
	}
	s.Position.Offsets = startingAt(offsets)
	return err
}

// offsetsAt returns those of a start other than the oldest.
func (s *State) offsetsAt(ctx context.Context, topic kafka.Topic, from start, oldest map[int32]int64) (offsets map[int32]int64, err error) {
	partitions := feed.Partitions(topic, 0, 1)
	if from.Start == config.Newest {
		s.log.Info("reading from the end of the events topic")
		return s.node.Client.Offsets(ctx, topic, kafka.CommittedEnd, partitions...)
	}
	if offsets, err = s.node.Client.OffsetsAt(ctx, topic, from.at, partitions...); err != nil {
		return nil, err
	}
	s.log.Info("reading the events from a time on", "time", from.at.UTC())
	for partition, offset := range offsets {
		if offset > 0 && offset == oldest[partition] {
			s.log.Warn("the topic has nothing from before that time, so it may have deleted events from after it too", "partition", partition)
			break
		}
	}
	return offsets, nil
}

// startLabels positions the join, if any, at the first label that an event of that time can have.
func (s *State) startLabels(ctx context.Context, at time.Time) error {
	n := s.node
	if n.Settings.Join.Topic == "" {
		return nil
	}
	topic, err := n.Client.Topic(ctx, n.Settings.Join.Topic)
	if err != nil {
		return err
	}
	offsets, err := n.Client.OffsetsAt(ctx, topic, at.Add(-n.Settings.Join.Window()), feed.Partitions(topic, 0, 1)...)
	if err == nil {
		s.Position.Join, err = json.Marshal(newJoinRecord(topic, offsets))
	}
	return err
}

// startingAt returns offsets as a position holds them.
func startingAt(offsets map[int32]int64) map[int32]checkpoint.Offset {
	position := map[int32]checkpoint.Offset{}
	for partition, next := range offsets {
		if next > 0 {
			position[partition] = checkpoint.Offset{Next: next, Epoch: -1}
		}
	}
	return position
}

// SaveStart stores a new model that another start would not make again, before it learns or is published.
func (s *State) SaveStart(ctx context.Context, w *Worker) error {
	if !s.mustSave {
		return nil
	}
	return s.node.Problems.RetryStartup(ctx, s.job, func() error { return w.Save(ctx) })
}
