package join

import (
	"cmp"
	"slices"
)

// Merge returns a state from which any share of the events of several shards can go on. It reads the
// labels from the first that one of them needs, and its counts are those of them all.
func Merge(shards []State) State {
	s := shards[0].clone()
	for _, other := range shards[1:] {
		s.Time, s.RereadTime = min(s.Time, other.Time), min(s.RereadTime, other.RereadTime)
		s.Newest, s.Dropped, s.Used = min(s.Newest, other.Newest), min(s.Dropped, other.Dropped), s.Used+other.Used
		s.Outages = append(s.Outages, other.Outages...)
		s.Partitions = slices.DeleteFunc(s.Partitions, func(p LabelOffsets) bool { return other.find(p.Partition) < 0 }) // those start at 0
		for i, p := range s.Partitions {
			s.Partitions[i].From = min(p.From, other.Partitions[other.find(p.Partition)].From)
		}
		s.Counts.Expired, s.Counts.DelayTotal = min(s.Counts.Expired, other.Counts.Expired), s.Counts.DelayTotal+other.Counts.DelayTotal
		theirs := other.Counts.own()
		for i, count := range s.Counts.own() {
			*count += *theirs[i]
		}
	}
	slices.SortFunc(s.Outages, func(a, b Span) int { return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To)) })
	s.Outages = slices.Compact(s.Outages)
	return s
}

// Copy returns the state for a further shard: the same, without the counts that are summed over shards.
func (s State) Copy() State {
	s = s.clone()
	s.Used, s.Counts.DelayTotal = 0, 0
	for _, count := range s.Counts.own() {
		*count = 0
	}
	return s
}

func (s State) find(partition int32) int {
	return slices.IndexFunc(s.Partitions, func(p LabelOffsets) bool { return p.Partition == partition })
}

// own lists the counts that come from a shard's own events. The others are of the labels, which every shard reads.
func (c *Counts) own() []*uint64 {
	counts := []*uint64{&c.Matched, &c.Defaulted, &c.Unlabelled, &c.Stale, &c.InOutage, &c.Corrected, &c.Late, &c.Missed, &c.Claimed}
	for i := range c.Delays {
		counts = append(counts, &c.Delays[i])
	}
	return counts
}
