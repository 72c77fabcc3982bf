package status

import "github.com/mirrorstream/mirrorstream/event"

// Scoring describes a process that scores one topic into another. Its counts are since it started.
type Scoring struct {
	Group string `json:"group"`
	// Partitions are those that it reads now, and Lag is how many of their offsets have no score yet.
	Partitions []int32 `json:"partitions"`
	Lag        int64   `json:"lag"`

	Scored   uint64                  `json:"scored"`
	Warned   uint64                  `json:"warned"` // of those that were scored
	Filtered uint64                  `json:"filtered"`
	Rejected map[event.Reason]uint64 `json:"rejected_by_reason"`
	Lost     uint64                  `json:"lost"`

	// Problem is what keeps it from scoring, or nil.
	Problem error `json:"-"`
}
