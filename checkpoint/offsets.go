package checkpoint

import (
	"maps"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
)

// offsetsRecord is the stored form of the offsets section. It is apart from Header,
// so that a change in memory cannot change the format unnoticed.
type offsetsRecord struct {
	Name       string                  `json:"name"`
	Shard      int                     `json:"shard"`
	Shards     int                     `json:"shards"`
	Topic      string                  `json:"topic"`
	TopicID    [16]byte                `json:"topic_id"`
	Partitions []partitionRecord       `json:"partitions"`
	Events     uint64                  `json:"events"`
	Rejected   map[event.Reason]uint64 `json:"rejected"`
	Filtered   uint64                  `json:"filtered,omitempty"`
	Lost       uint64                  `json:"lost"`
	Outcomes   [2]float64              `json:"outcomes,omitzero"`
	Skips      []Skip                  `json:"skips,omitempty"`
	WrittenMS  int64                   `json:"written_ms,omitempty"`
	Mark       string                  `json:"mark,omitempty"`
	Seen       uint64                  `json:"seen,omitempty"`
	Parts      []offsetsRecord         `json:"parts,omitempty"`
}

type partitionRecord struct {
	Partition int32 `json:"partition"`
	Next      int64 `json:"next"`
	Epoch     int32 `json:"epoch"`
}

func encodeOffsets(h *Header) any { return newOffsetsRecord(*h) }

func decodeOffsets(body []byte, h *Header) error {
	var r offsetsRecord
	err := decodeRecord(body, &r)
	*h = r.header()
	return err
}

func newOffsetsRecord(h Header) offsetsRecord {
	r := offsetsRecord{
		Name: h.Name, Shard: h.Shard, Shards: h.Shards, Topic: h.Topic, TopicID: h.TopicID, Partitions: []partitionRecord{},
		Events: h.Events, Rejected: h.Rejected, Filtered: h.Filtered, Lost: h.Lost, Mark: h.Mark, Seen: h.Seen,
		Outcomes: h.Outcomes, Skips: h.Skips, WrittenMS: h.WrittenMS,
	}
	for _, p := range slices.Sorted(maps.Keys(h.Offsets)) {
		r.Partitions = append(r.Partitions, partitionRecord{p, h.Offsets[p].Next, h.Offsets[p].Epoch})
	}
	for _, part := range h.Parts {
		r.Parts = append(r.Parts, newOffsetsRecord(part))
	}
	return r
}

func (r offsetsRecord) header() Header {
	h := Header{
		Name: r.Name, Shard: r.Shard, Shards: r.Shards, Topic: r.Topic, TopicID: r.TopicID, Offsets: map[int32]Offset{},
		Events: r.Events, Rejected: r.Rejected, Filtered: r.Filtered, Lost: r.Lost, Mark: r.Mark, Seen: r.Seen,
		Outcomes: r.Outcomes, Skips: r.Skips, WrittenMS: r.WrittenMS,
	}
	for _, p := range r.Partitions {
		h.Offsets[p.Partition] = Offset{Next: p.Next, Epoch: p.Epoch}
	}
	for _, part := range r.Parts {
		h.Parts = append(h.Parts, part.header())
	}
	return h
}
