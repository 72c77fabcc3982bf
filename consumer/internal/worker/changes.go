package worker

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/publish/quality"
	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
	"github.com/mirrorstream/mirrorstream/internal/join"
	"github.com/mirrorstream/mirrorstream/model"
)

func labelField(c model.Config) string { return cmp.Or(c.Schema.Label, "label") }

// Target names what a model predicts. Shards can be merged only if they agree on it.
func Target(c model.Config) string { return fmt.Sprintf("%q %q", labelField(c), c.Classes) }

// Outdated reports whether the loaded checkpoint has other shards or another target than the settings.
// Only the writer of checkpoints can go on from such a one.
func (s *State) Outdated() bool {
	return s.Position.Shards != s.node.Settings.Shards || Target(s.saved) != Target(s.node.Settings.Model())
}

// adapt makes an outdated checkpoint fit the settings. No stored message of the shards builds
// on the result, so what they had learned since the checkpoint is read again.
func (s *State) adapt() (err error) {
	was, is, shards := s.saved, s.Learner.Config(), s.node.Settings.Shards
	if labelField(was) != labelField(is) {
		s.log.Warn("LEARNER_LABEL_FIELD has changed, and the model goes on with what it has learned of the old label; "+
			"that is right for a renamed field, but for a new target learn a new model under a new LEARNER_NAME", "was", labelField(was), "is", labelField(is))
	}
	if !slices.Equal(was.Classes, is.Classes) {
		s.log.Info("LEARNER_CLASSES has changed, and the model keeps what it has learned of each class", "was", was.Classes, "is", is.Classes)
	}
	if s.changed = true; s.Position.Shards == shards {
		s.Position = withNewStateIDs(s.Position)
	} else {
		s.log.Info("LEARNER_SHARDS has changed, and the model goes on with its partitions dealt anew", "was", s.Position.Shards, "is", shards)
		if s.Position, err = reshard(s.Position, shards); err != nil {
			return err
		}
	}
	s.Position.Gate, err = quality.Changed(s.Position.Gate, was, s.Learner)
	return err
}

// withNewStateIDs returns a position on which no stored delta or update builds.
func withNewStateIDs(h checkpoint.Header) checkpoint.Header {
	if h.Parts == nil {
		return h
	}
	for i := range h.Parts {
		h.Parts[i].Mark = rand.Text()
	}
	merged := rounds.Join(h.Parts, rand.Text())
	merged.Gate = h.Gate
	return merged
}

// reshard returns the same position for another number of shards.
func reshard(h checkpoint.Header, shards int) (checkpoint.Header, error) {
	parts := h.Parts
	if parts == nil {
		parts = []checkpoint.Header{h}
	}
	joined, err := mergeJoins(parts)
	if err != nil {
		return h, err
	}
	if slices.ContainsFunc(parts, func(p checkpoint.Header) bool { return p.Topic != h.Topic || p.TopicID != h.TopicID }) {
		return h, errMovingTopics
	}
	first := parts[0]
	h.Shards, h.Parts, h.Mark, h.Seen, h.Join = shards, nil, "", 0, nil
	h.Recent, h.Inputs, h.Outcomes = first.Recent, first.Inputs, first.Outcomes
	if shards == 1 {
		h.Join = joined.shareOf(0, 1)
		return h, nil
	}
	h = rounds.Split(h, rand.Text)
	for i := range h.Parts {
		h.Parts[i].Join = joined.shareOf(i, shards)
	}
	return h, nil
}

var errMovingTopics = errors.New("LEARNER_SHARDS cannot change while some shards have yet to move to a new topic: set it back until they all have")

// mergeJoins returns one join that needs all that the shards' joins do. It is nil unless each has begun.
func mergeJoins(parts []checkpoint.Header) (*joinRecord, error) {
	var merged *joinRecord
	var states []join.State
	rereads := map[int32]checkpoint.Offset{}
	for _, part := range parts {
		r, err := readJoin(part)
		if r == nil {
			return nil, err
		}
		if merged = cmp.Or(merged, r); r.Topic != merged.Topic || r.TopicID != merged.TopicID {
			return nil, errMovingTopics
		}
		if r.Rereads == nil {
			r.RereadTime = r.Time
			maps.Copy(rereads, part.Offsets)
		} else {
			merged.Rereads = cmp.Or(merged.Rereads, r.Rereads)
			maps.Copy(rereads, r.Rereads.Offsets)
		}
		states = append(states, r.State)
	}
	if merged.State = join.Merge(states); merged.Rereads != nil {
		merged.Rereads.Offsets = rereads
	}
	return merged, nil
}

// shareOf returns the stored form of a merged join for one of several shards.
func (r *joinRecord) shareOf(shard, shards int) json.RawMessage {
	if r == nil {
		return nil
	}
	own := *r
	if shard > 0 {
		own.State = r.Copy()
	}
	if r.Rereads != nil {
		own.Rereads = &rereadRecord{r.Rereads.Topic, r.Rereads.TopicID, rounds.OffsetsOf(r.Rereads.Offsets, shard, shards)}
	}
	data, _ := json.Marshal(own) // its numbers are finite
	return data
}
