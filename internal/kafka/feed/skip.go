package feed

import (
	"slices"

	"github.com/mirrorstream/mirrorstream/checkpoint"
)

// newRecords returns the sink's side of a feed that has not started. Its skips end with their topic.
func (f *Feed) newRecords() *Records {
	return &Records{buffer: f.buffer, skips: slices.DeleteFunc(slices.Clone(f.From.Skips), func(s checkpoint.Skip) bool {
		return s.Labels != f.Labels || s.Topic != f.From.Topic || s.TopicID != f.From.TopicID
	})}
}

// skipped reports whether a record is to be passed over. An event then counts as
// a lost offset. A label does not, as labels are read again after each restart.
func (rs *Records) skipped(r *Record) bool {
	for i := range rs.skips {
		if s := &rs.skips[i]; r.Time < s.UntilMS && (r.Time >= s.FromMS || s.FromMS == 0) && r.Offset < s.Ends[r.Partition] {
			if !s.Labels {
				rs.lost++
			}
			return true
		}
	}
	return false
}
