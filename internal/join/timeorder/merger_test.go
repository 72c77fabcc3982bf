package timeorder

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// merge hands the partitions' timestamps to a merger in random parts, as
// fetches do, and returns where each record came in the result.
func merge(t *testing.T, random *rand.Rand, times [][]int64) (places [][]int) {
	t.Helper()
	const reserve, most = 10, 60
	var m Merger
	added, total := make([]int, len(times)), 0
	for p := range times {
		m.Expect(int32(p))
		total += len(times[p])
	}
	places = make([][]int, len(times))
	for taken, idle := 0, 0; taken < total; idle++ {
		if idle > 1000*len(times) {
			t.Fatalf("stalled after %d of %d records", taken, total)
		}
		if p := random.IntN(len(times)); added[p]-len(places[p]) < most {
			var runs []Run
			for _, time := range times[p][added[p]:min(added[p]+random.IntN(most), len(times[p]))] {
				runs = append(runs, Run{time, 1})
			}
			added[p] += len(runs)
			m.Add(int32(p), runs, int64(len(times[p])-added[p]), reserve)
		}
		for n := random.IntN(most); n > 0 && m.Ready(); n-- {
			p := m.Next()
			if places[p], taken, idle = append(places[p], taken), taken+1, 0; len(places[p]) > added[p] {
				t.Fatalf("partition %d gave a record that it does not have", p)
			}
		}
	}
	if m.Held() != 0 {
		t.Fatalf("%d records are left", m.Held())
	}
	return places
}

// deal spreads a stream over partitions of very different sizes, and returns each record's time and place.
func deal(random *rand.Rand, records, partitions int, time func(i int) int64) (times [][]int64, places [][]int) {
	times, places = make([][]int64, partitions), make([][]int, partitions)
	for i := range records {
		p := int(math.Pow(random.Float64(), 3) * float64(partitions))
		times[p], places[p] = append(times[p], time(i)), append(places[p], i)
	}
	return times, places
}

func TestDistinctTimesGiveTheOriginalOrder(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		times, want := deal(random, 3000, 1+int(seed), func(i int) int64 { return int64(1 + i) })
		if got := merge(t, random, times); !slices.EqualFunc(got, want, slices.Equal) {
			t.Fatalf("seed %d: another order", seed)
		}
	}
}

func TestWildTimesMoveNoRecordFar(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		const records, start = 10_000, 1 << 40
		times, want := deal(random, records, 6, func(i int) int64 {
			if i > 500 && i < records-500 && random.IntN(20) == 0 {
				return []int64{NoTime, 1 + random.Int64N(start), start + records + random.Int64N(start)}[random.IntN(3)]
			}
			return start + int64(i)
		})
		for p, places := range merge(t, random, times) {
			for i, place := range places {
				if math.Abs(float64(place-want[p][i])) > 200 {
					t.Fatalf("seed %d: record %d of the stream came as number %d", seed, want[p][i], place)
				}
			}
		}
	}
}

func TestTiesAreInterleavedInProportion(t *testing.T) {
	sizes, total := []int{20_000, 2000, 200, 5}, 22_205.0
	for _, stamps := range [][]int64{{7, 7, 7, 7}, {NoTime, NoTime, NoTime, NoTime}, {7, NoTime, 7, NoTime}, {NoTime, 7, NoTime, 7}} {
		var times [][]int64
		for p, size := range sizes {
			times = append(times, slices.Repeat(stamps[p:p+1], size))
		}
		for p, places := range merge(t, rand.New(rand.NewPCG(1, 0)), times) {
			for i, place := range places {
				if due := float64(place) / total * float64(sizes[p]); math.Abs(due-float64(i)) > 2+0.01*float64(sizes[p]) {
					t.Fatalf("times %v: partition %d had given %d records when %.1f were due", stamps, p, i, due)
				}
			}
		}
	}
}

func BenchmarkMerge(b *testing.B) {
	for _, partitions := range []int{1, 12, 1000} {
		b.Run(fmt.Sprint(partitions, " partitions"), func(b *testing.B) {
			const records = 100_000
			random, runs := rand.New(rand.NewPCG(1, 0)), make([][]Run, partitions)
			for i := range records {
				p := random.IntN(partitions)
				runs[p] = append(runs[p], Run{int64(1 + i/100), 1})
			}
			var m Merger
			for b.Loop() {
				for p := range runs {
					m.Add(int32(p), runs[p], 0, 0)
				}
				for m.Ready() {
					m.Next()
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/records, "ns/record")
		})
	}
}
