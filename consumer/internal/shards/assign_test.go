package shards

import (
	"maps"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func owned(given map[string]share) map[string][]int {
	shards := map[string][]int{}
	for id, h := range given {
		shards[id] = h.Owned
	}
	return shards
}

func TestAssign(t *testing.T) {
	for name, c := range map[string]struct {
		members map[string]share
		want    map[string][]int
	}{
		"a joining standby gets nothing": {
			map[string]share{"a": {Shards: 1}, "b": {Shards: 1, Owned: []int{0}, Generation: 1}},
			map[string][]int{"a": nil, "b": {0}},
		},
		"a leader that was replaced while paused stays so": {
			map[string]share{"a": {Shards: 1, Owned: []int{0}, Generation: 1}, "b": {Shards: 1, Owned: []int{0}, Generation: 2}},
			map[string][]int{"a": nil, "b": {0}},
		},
		"shard 0 moves last": {
			map[string]share{"a": {Shards: 4}, "b": {Shards: 4, Owned: []int{3, 2, 1, 0}, Generation: 1}},
			map[string][]int{"a": {2, 3}, "b": {0, 1}},
		},
		"a dead member's shards go to the least busy": {
			map[string]share{"a": {Shards: 4, Owned: []int{1, 2}, Generation: 1}, "b": {Shards: 4, Owned: []int{3}, Generation: 1}},
			map[string][]int{"a": {1, 2}, "b": {0, 3}},
		},
		"newcomers with another number of shards get none": {
			map[string]share{"a": {Shards: 4}, "b": {Shards: 4}, "c": {Shards: 2, Owned: []int{0}, Generation: 1}},
			map[string][]int{"a": nil, "b": nil, "c": {0, 1}},
		},
		"shards that do not exist are dropped": {
			map[string]share{"a": {Shards: 2, Owned: []int{-1, 2, 1, 1}, Generation: 1}},
			map[string][]int{"a": {0, 1}},
		},
	} {
		if got := owned(assign(c.members)); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestAssignIsEvenAndStickyAsMembersComeAndGo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shards, members := rapid.IntRange(1, 12).Draw(t, "shards"), map[string]share{}
		for generation, id := range rapid.SliceOf(rapid.SampledFrom([]string{"a", "b", "c", "d", "e"})).Draw(t, "comes or goes") {
			_, leaves := members[id]
			if members[id] = (share{Shards: shards}); leaves {
				delete(members, id)
			}
			given := assign(maps.Clone(members))
			var all []int
			for member, h := range given {
				all = append(all, h.Owned...)
				if n := len(h.Owned); n < shards/len(members) || n > (shards+len(members)-1)/len(members) {
					t.Fatalf("uneven: %v", given)
				}
				for _, shard := range members[member].Owned {
					if !slices.Contains(h.Owned, shard) && (shard == 0 || !slices.Contains(given[id].Owned, shard)) {
						t.Fatalf("shard %d moved without need, from %v to %v", shard, members, given)
					}
				}
				h.Generation = int32(generation + 1)
				members[member] = h
			}
			if slices.Sort(all); len(members) > 0 && (len(all) != shards || len(slices.Compact(all)) != shards) {
				t.Fatalf("not every shard has one owner: %v", given)
			}
		}
	})
}
