package model

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

func BenchmarkLearn(b *testing.B) {
	for _, name := range []string{"rcv1", "criteo", "adult"} {
		for _, method := range []string{"adaptive", "rbsmd"} {
			b.Run(name+"/"+method, func(b *testing.B) {
				samples := dataSet(b, name)
				l := trained(b, Config{Method: method}, samples)
				for i := 0; b.Loop(); i++ {
					_ = l.Learn(&samples[i%len(samples)])
				}
			})
		}
	}
}

// BenchmarkPause measures what stops learning, on a full table of the default size.
func BenchmarkPause(b *testing.B) {
	l, r := newLearner(b, Config{}), rand.New(rand.NewPCG(1, 2))
	fill := func() {
		for s := (event.Sample{}); l.table.Len() < defaultMaxFeatures-16; {
			s.Reset()
			for range 16 {
				s.Add("user="+strconv.Itoa(r.IntN(1e9)), 1)
			}
			s.Label = event.Label{Kind: event.LabelNumber, Number: flip(r, 0)}
			_ = l.Learn(&s)
		}
	}
	fill()
	for name, pause := range map[string]func(){
		"Freeze": func() { l.Freeze().Close() }, "Stats": func() { l.Stats() },
		"snapshot's first turn": func() { l.BeginSnapshot()() },
		"eviction":              func() { l.table.Trim(l.table.Len()-1, float64(l.events)) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				pause()
				b.StopTimer()
				l.table.FinishCopy()
				fill()
				b.StartTimer()
			}
		})
	}
}
