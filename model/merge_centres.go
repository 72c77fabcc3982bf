package model

import (
	"errors"
	"slices"
)

// A shard may drop a centre, but only proposes new ones, which the merged model
// takes if they suit every shard. The bias and the matrix block mean something else
// under other centres, so only the shards that have the merged model's count for them.

// byName returns the values of a side table, which need not be located.
func (s *sideTable[T]) byName() map[string]T {
	values := make(map[string]T, len(s.entries))
	for _, e := range s.entries {
		values[e.name] = e.value
	}
	return values
}

// differing returns the names whose centres are not the same in both.
func (s *centres) differing(other *centres) map[string]bool {
	names := map[string]bool{}
	for _, pair := range [][2]*centres{{s, other}, {other, s}} {
		theirs := pair[1].byName()
		for _, e := range pair[0].entries {
			if theirs[e.name] != e.value {
				names[e.name] = true
			}
		}
	}
	return names
}

// dropCentres follows the shard that has dropped most, and returns the centres that went, by row.
func (a *adaptive) dropCentres(round []*message) map[int]float64 {
	fewest := &a.centres
	for _, m := range round {
		if own := &m.adaptive().centres; own.epoch == a.centres.epoch && len(own.entries) < len(fewest.entries) {
			fewest = own
		}
	}
	kept, dropped := fewest.byName(), map[int]float64{}
	for _, e := range slices.Clone(a.centres.entries) {
		if kept[e.name] == 0 {
			dropped[e.row] = e.value
			a.centres.remove(e.row)
			a.centres.epoch++
		}
	}
	return dropped
}

// addCentres takes the proposals that all shards have made, for rows among the changed ones.
func (a *adaptive) addCentres(round []*message, changed []int) {
	proposals := make([]map[string]valueRange, len(round))
	for s, m := range round {
		proposals[s] = m.adaptive().centres.proposed.byName()
	}
	for _, e := range round[0].adaptive().centres.proposed.entries {
		row, all := a.table.find([]byte(e.name)), valueRange{low: e.value.low, high: e.value.high}
		_, agreed := slices.BinarySearch(changed, row)
		for _, ranges := range proposals {
			r, proposed := ranges[e.name]
			agreed, all = agreed && proposed, valueRange{min(all.low, r.low), max(all.high, r.high), all.mean + r.mean/float64(len(round))}
		}
		if agreed && a.needsCentre(row, all) {
			a.resume()
			a.reframe(row, all.mean, all.high-all.low)
			a.standUp()
			a.centres.epoch++
		}
	}
}

// adoptCentres is called once the merged model's rows are in the table.
func (a *adaptive) adoptCentres(merged *centres) {
	kept := merged.byName()
	for _, e := range a.centres.entries {
		if kept[e.name] == 0 {
			a.restartProfile(e.row, true)
		}
	}
	a.centres.entries, a.centres.epoch = merged.entries, merged.epoch
	a.centres.locate(a.table)
	for _, e := range a.centres.entries {
		a.centres.proposed.remove(e.row)
	}
}

func (a *adaptive) checkCentres(s *centres) error {
	if len(s.entries) > 0 && !a.matrix.hasBias {
		return errors.New("a model without a bias has a centre")
	}
	return nil
}
