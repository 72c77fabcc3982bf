package shards

import (
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model"
)

// BenchmarkRounds is the learning and merging of `bench/speed.sh shards` without Kafka, timers or
// snapshots, so a busy machine changes it little. The staleness bound alone opens the rounds.
func BenchmarkRounds(b *testing.B) {
	const events, perEvent, features, shards = 600_000, 20, 1_000_000, 4
	defer debug.SetGCPercent(debug.SetGCPercent(25)) // as in the service
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	var stream, text []byte
	random, bounds := rand.New(rand.NewPCG(1, 2)), []int{0}
	for range events {
		text = append(text[:0], `{"features":{`...)
		for range perEvent {
			text = append(strconv.AppendInt(append(text, `"item=`...), random.Int64N(features), 10), `":1,`...)
		}
		packed, err := event.ToMsgpack(nil, fmt.Appendf(text[:len(text)-1], `},"label":%t}`, random.IntN(2) == 0))
		check(err)
		stream = append(stream, packed...)
		bounds = append(bounds, len(stream))
	}
	decoder, err := event.NewDecoder(event.Schema{})
	check(err)
	var sample event.Sample
	learn := func(l *model.Learner, from, to int) {
		for n := from; n < to; n++ {
			check(decoder.Decode(stream[bounds[n]:bounds[n+1]], &sample))
			check(l.Learn(&sample))
		}
	}
	fresh := func() *model.Learner {
		l, err := model.New(model.Config{})
		check(err)
		return l
	}

	cpu := map[string]time.Duration{}
	timed := func(part string, do func()) {
		start := processCPU()
		do()
		cpu[part] += processCPU() - start
	}
	for b.Loop() {
		debug.FreeOSMemory()
		timed("one", func() { learn(fresh(), 0, events) })
		debug.FreeOSMemory()
		merged, learners := fresh(), make([]*model.Learner, shards)
		for i := range learners {
			learners[i] = fresh()
			learners[i].Fork(0)
		}
		for done := 0; done < events; {
			position := checkpoint.Header{Shards: shards, Events: uint64(done), Parts: make([]checkpoint.Header, shards)}
			each := min(int(rounds.NewShard(0, rounds.Chain{Merged: position}, 0, time.Time{}, nil).Bound()), (events-done)/shards)
			var deltas [][]byte
			for _, l := range learners {
				timed("learning", func() { learn(l, done, done+each) })
				timed("deltas", func() { deltas = append(deltas, l.Contribute()) })
				done += each
			}
			var update []byte
			timed("merging", func() { update, err = merged.Merge(deltas...) })
			check(err)
			for _, l := range learners {
				if done < events { // shards that stop do not adopt
					timed("adopting", func() { check(l.Adopt(update)) })
				}
			}
		}
	}
	var all time.Duration
	for part, took := range cpu {
		b.ReportMetric(took.Seconds()/float64(b.N), "s/"+part)
		all += took
	}
	b.ReportMetric(float64(all-cpu["one"])/float64(cpu["one"]), "ratio")
}

func processCPU() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
