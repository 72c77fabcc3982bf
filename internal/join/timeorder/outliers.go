package timeorder

import (
	"slices"
	"sort"
)

// markOutliers trusts as many records as it can whose timestamps never fall (a
// heaviest non-decreasing subsequence), and marks the other runs. Taken at its
// word, one record from a fast clock would hold back all that are behind it.
func markOutliers(runs []run) {
	latest, rising := int64(0), true
	for i := range runs {
		r := &runs[i]
		if r.outlier = r.Time < 0; !r.outlier {
			latest, rising = r.Time, rising && r.Time >= latest
		}
	}
	if rising {
		return
	}

	// ends holds the last run of each subsequence that may yet win. Both their
	// times and their records rise.
	var ends []int32
	type link struct{ records, before int32 }
	links := make([]link, len(runs))
	for i := range runs {
		r := &runs[i]
		if r.outlier {
			continue
		}
		r.outlier = true
		at := len(ends)
		if at > 0 && runs[ends[at-1]].Time > r.Time {
			at = sort.Search(at, func(j int) bool { return runs[ends[j]].Time > r.Time })
		}
		links[i] = link{int32(r.Count), -1}
		if at > 0 {
			links[i] = link{int32(r.Count) + links[ends[at-1]].records, ends[at-1]}
		}
		beaten := at
		for beaten < len(ends) && links[ends[beaten]].records <= links[i].records {
			beaten++
		}
		ends = slices.Replace(ends, at, beaten, int32(i))
	}
	for i := ends[len(ends)-1]; i >= 0; i = links[i].before {
		runs[i].outlier = false
	}
}
