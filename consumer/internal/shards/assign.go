package shards

import (
	"cmp"
	"maps"
	"slices"
)

// assign spreads the shards evenly and moves as few as it can. Where two members
// name one shard, the one that was given it later keeps it: the other was
// replaced while it was paused. A member that disagrees on the number of shards or on
// the target with those already running gets none, and is told theirs.
func assign(members map[string]share) map[string]share {
	if len(members) == 0 {
		return nil
	}
	ids := slices.SortedFunc(maps.Keys(members), func(a, b string) int {
		return cmp.Or(cmp.Compare(members[b].Generation, members[a].Generation), cmp.Compare(a, b))
	})
	shards, target := members[ids[0]].Shards, members[ids[0]].Target
	eligible := slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return members[id].Shards != shards || members[id].Target != target })

	owned, taken := map[string][]int{}, make([]bool, shards)
	for _, id := range eligible {
		for _, shard := range members[id].Owned {
			if shard >= 0 && shard < shards && !taken[shard] {
				owned[id], taken[shard] = append(owned[id], shard), true
			}
		}
	}
	byLoad := func(a, b string) int { return cmp.Compare(len(owned[a]), len(owned[b])) }
	for shard := range shards {
		if least := slices.MinFunc(eligible, byLoad); !taken[shard] {
			owned[least] = append(owned[least], shard)
		}
	}
	for {
		least, most := slices.MinFunc(eligible, byLoad), slices.MaxFunc(eligible, byLoad)
		n := len(owned[most])
		if n-len(owned[least]) <= 1 {
			break
		}
		slices.Sort(owned[most]) // shard 0 publishes, so it moves last
		owned[least], owned[most] = append(owned[least], owned[most][n-1]), owned[most][:n-1]
	}

	given := map[string]share{}
	for _, id := range ids {
		slices.Sort(owned[id])
		given[id] = share{Shards: shards, Target: target, Owned: owned[id]}
	}
	return given
}
