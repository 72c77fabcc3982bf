package model

import (
	"io"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// pauses holds the milliseconds that calls to a learner took, by kind. They are of the thread's
// CPU time, which a busy machine hardly changes.
type pauses map[string][]float64

func threadMilliseconds() float64 {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now)
	return float64(now.Nano()) / 1e6
}

func (p pauses) time(call func() (kind string)) {
	start := threadMilliseconds()
	kind := call()
	p[kind] = append(p[kind], threadMilliseconds()-start)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// BenchmarkPause times every call to a learner whose table grows to the default limit and then goes
// through eight evictions, while snapshots and checkpoints are taken in turns. It reports the longest call
// of each kind, and the ratio of the longest of any other kind to the usual start of a snapshot. With several
// iterations, each figure is their median.
func BenchmarkPause(b *testing.B) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer debug.SetGCPercent(debug.SetGCPercent(25)) // as in the service
	figures := map[string][]float64{}
	for b.Loop() {
		took, longest := timePauses(b), 0.0
		for kind, times := range took {
			if figures["ms/longest-"+kind] = append(figures["ms/longest-"+kind], slices.Max(times)); kind != "snapshot-start" {
				longest = max(longest, slices.Max(times))
			}
		}
		usual := median(took["snapshot-start"])
		figures["ms/usual-snapshot-start"] = append(figures["ms/usual-snapshot-start"], usual)
		figures["ms/usual-eviction"] = append(figures["ms/usual-eviction"], median(took["eviction"]))
		figures["ratio"] = append(figures["ratio"], longest/usual)
	}
	for unit, values := range figures {
		b.ReportMetric(median(values), unit)
	}
}

func timePauses(b *testing.B) pauses {
	l, r, took := newLearner(b, Config{}), rand.New(rand.NewPCG(1, 2)), pauses{}
	var s event.Sample
	var turn func() *snapshot.Model
	var image *Image
	frame := make([]byte, 256<<10)
	for n := 0; len(took["eviction"]) < 8; n++ {
		s.Reset()
		for range 10 {
			s.Add("user="+strconv.Itoa(r.IntN(1e9)), 1)
			s.Add("item="+strconv.Itoa(r.IntN(100_000)), 1)
		}
		s.Label = event.Label{Kind: event.LabelNumber, Number: flip(r, 0)}
		took.time(func() string {
			evicted := l.evicted
			if err := l.Learn(&s); err != nil {
				b.Fatal(err)
			} else if l.evicted > evicted {
				return "eviction"
			}
			return "event"
		})

		switch {
		case l.evicted == 0 || n%20 != 0:
		case turn == nil && n%3000 == 0:
			took.time(func() string { l.Stats(); return "stats" })
			took.time(func() string { turn = l.BeginSnapshot(); turn(); return "snapshot-start" })
		case image == nil && n%10_000 == 500:
			took.time(func() string { image = l.Freeze(); return "checkpoint-start" })
		case turn != nil:
			took.time(func() string {
				if turn() != nil {
					turn = nil
				}
				return "snapshot-turn"
			})
		case image != nil:
			took.time(func() string {
				if _, err := image.Read(frame); err == io.EOF { //nolint:errorlint // a Reader returns it bare
					image.Close()
					image = nil
				}
				return "checkpoint-turn"
			})
		}
	}
	return took
}
