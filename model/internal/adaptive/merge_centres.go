package adaptive

import (
	"errors"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// A shard may drop a centre, but only proposes new ones, which the merged model
// takes if they suit every shard. The bias and the full-covariance block mean something else
// under other centres, so only the shards that have the merged model's count for them.

// differing returns the names whose centres are not the same in both.
func (s *centres) differing(other *centres) map[string]bool {
	names := map[string]bool{}
	for _, pair := range [][2]*centres{{s, other}, {other, s}} {
		theirs := pair[1].ByName()
		for _, e := range pair[0].Entries {
			if theirs[e.Name] != e.Value {
				names[e.Name] = true
			}
		}
	}
	return names
}

// dropCentres follows the shard that has dropped most, and returns the centres that went, by row.
func (a *adaptive) dropCentres(round []*method.Message) map[int]float64 {
	fewest := &a.centres
	for _, m := range round {
		if own := &peerOf(m).centres; own.epoch == a.centres.epoch && len(own.Entries) < len(fewest.Entries) {
			fewest = own
		}
	}
	kept, dropped := fewest.ByName(), map[int]float64{}
	for _, e := range slices.Clone(a.centres.Entries) {
		if kept[e.Name] == 0 {
			dropped[e.Row] = e.Value
			a.centres.Remove(e.Row)
			a.centres.epoch++
		}
	}
	return dropped
}

// addCentres takes the proposals that all shards have made, for rows among the changed ones.
func (a *adaptive) addCentres(round []*method.Message, changed *table.Set) {
	proposals := make([]map[string]valueRange, len(round))
	for s, m := range round {
		proposals[s] = peerOf(m).centres.proposed.ByName()
	}
	for _, e := range peerOf(round[0]).centres.proposed.Entries {
		row, all := a.table.Find([]byte(e.Name)), valueRange{low: e.Value.low, high: e.Value.high}
		agreed := changed.Has(row)
		for _, ranges := range proposals {
			r, proposed := ranges[e.Name]
			agreed, all = agreed && proposed, valueRange{min(all.low, r.low), max(all.high, r.high), all.mean + r.mean/float64(len(round))}
		}
		if agreed && a.needsCentre(row, all) {
			a.Pack()
			a.reframe(row, all.mean, all.high-all.low)
			a.Unpack()
			a.centres.epoch++
		}
	}
}

// adoptCentres is called once the merged model's rows are in the table.
func (a *adaptive) adoptCentres(merged *centres) {
	kept := merged.ByName()
	for _, e := range a.centres.Entries {
		if kept[e.Name] == 0 {
			a.restartProfile(e.Row, true)
		}
	}
	a.centres.Entries, a.centres.epoch = merged.Entries, merged.epoch
	a.centres.Locate(a.table)
	for _, e := range a.centres.Entries {
		a.centres.proposed.Remove(e.Row)
	}
}

func (a *adaptive) checkCentres(s *centres) error {
	if len(s.Entries) > 0 && !a.covariance.hasBias {
		return errors.New("a model without a bias has a centre")
	}
	return nil
}
