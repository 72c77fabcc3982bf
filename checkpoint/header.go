package checkpoint

import (
	"encoding/json"

	"github.com/mirrorstream/mirrorstream/event"
)

// Header is everything in a checkpoint but the learner's state. Its JSON form is
// the header of format 1, and the position in the shards' messages.
type Header struct {
	Name    string   `json:"name"`
	Shard   int      `json:"shard"`
	Shards  int      `json:"shards"`
	Topic   string   `json:"topic"`
	TopicID [16]byte `json:"topic_id"`
	// Offsets has no entry for a partition that has yet to be read from 0.
	Offsets map[int32]Offset `json:"offsets"`
	Events  uint64           `json:"events"`
	// Rejected counts bad events by reason.
	Rejected map[event.Reason]uint64 `json:"rejected"`
	// Filtered counts the records that the schema's filter passed over.
	Filtered uint64 `json:"filtered,omitempty"`
	// Lost counts the offsets whose loss was accepted, or that were skipped.
	Lost uint64 `json:"lost"`
	// Outcomes counts the recent events that were rejected and learned, each for less with its age. Zero means unknown.
	Outcomes [2]float64 `json:"outcomes,omitzero"`
	// Skips are the ranges of time that rollbacks have asked to pass over.
	Skips []Skip `json:"skips,omitempty"`
	// WrittenMS is when the checkpoint was taken, in milliseconds since 1970, or 0 if it does not say.
	WrittenMS int64 `json:"written_ms,omitempty"`
	// Recent is the published model's recent figures, and Gate the quality gate's state.
	// Either may be absent, and both are opaque to this package.
	Recent json.RawMessage `json:"recent,omitempty"`
	Gate   json.RawMessage `json:"gate,omitempty"`
	// Inputs is what the input checks know of the stream, if anything. It is opaque too.
	Inputs json.RawMessage `json:"inputs,omitempty"`
	// Join is the state of the join of late labels, if there is one. It is opaque too.
	Join json.RawMessage `json:"join,omitempty"`

	// Parts holds each shard's own header if there are several. The state is then
	// their merged model, and the counts and offsets above are of them all.
	Parts []Header `json:"parts,omitempty"`
	// Mark is the state ID of a merged model or of a part. Messages name the state that they build on by it.
	Mark string `json:"mark,omitempty"`
	// Seen is the version of a part's last worker delta that was merged or refused.
	Seen uint64 `json:"seen,omitempty"`
}

// Offset is a position in a partition.
type Offset struct {
	Next int64 `json:"next"`
	// Epoch is the leader epoch of the record before Next, or -1. It shows
	// whether the log has been truncated since.
	Epoch int32 `json:"epoch"`
}

// Skip is the records of a topic that are stamped from one time until before another, in milliseconds since 1970.
type Skip struct {
	// Labels says that they are passed over as labels, and not as events.
	Labels  bool     `json:"labels,omitempty"`
	Topic   string   `json:"topic"`
	TopicID [16]byte `json:"topic_id"`
	FromMS  int64    `json:"from_ms"`
	UntilMS int64    `json:"until_ms"`
	// Ends has each partition's end at the rollback. Later records are not skipped, so mended ones can be sent again.
	Ends map[int32]int64 `json:"ends"`
}

// complete reports whether a learner can resume from the header.
func (h *Header) complete() bool {
	return h.Offsets != nil && h.Rejected != nil && 0 <= h.Shard && h.Shard < h.Shards && (h.Parts == nil || len(h.Parts) == h.Shards)
}

// withParts returns h and then its parts.
func (h *Header) withParts() []*Header {
	all := []*Header{h}
	for i := range h.Parts {
		all = append(all, h.Parts[i].withParts()...)
	}
	return all
}
