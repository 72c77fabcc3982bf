//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// shape describes a generated stream of features that are all equally likely,
// which is the hardest case for the processor's caches and for deltas.
type shape struct{ events, perEvent, distinct, partitions int }

// send adds the shape's events to a topic. The first ones show every feature once.
func (s shape) send(t *topic, sent func()) {
	random := rand.New(rand.NewPCG(t.Sent, 0))
	var record []byte
	for range s.events {
		record = append(record[:0], `{"features":{`...)
		evidence := 0
		for k := range s.perEvent {
			id := int(t.Sent)*s.perEvent + k
			if id >= s.distinct {
				id = random.IntN(s.distinct)
			}
			record = append(strconv.AppendInt(append(record, `"item=`...), int64(id), 10), `":1,`...)
			evidence += id%3 - 1
		}
		record = fmt.Appendf(record[:len(record)-1], `},"label":%t}`, float64(evidence) > 2*random.NormFloat64())
		check(t.Send(ctx, record))
		sent()
	}
	check(t.Flush(ctx))
}

// measureLarge loads a million features, and then sends events at a steady rate
// while the learner checkpoints and a follower notes when each reaches it.
func measureLarge() {
	const rate, seconds = 2000, 60
	t := newTopic(1)
	defer t.delete()
	load := shape{events: 500_000, perEvent: 20, distinct: 1_000_000}
	load.send(t, func() {})
	s := t.start("CHECKPOINT_INTERVAL=5s")
	features := s.await(t.Sent).Shards[0].Features

	var mu sync.Mutex
	var sent []time.Time // by event, after the load
	var delays []float64
	loaded, done := make(chan struct{}), make(chan struct{})
	announce, finish := sync.OnceFunc(func() { close(loaded) }), sync.OnceFunc(func() { close(done) })
	following, stop := context.WithCancel(ctx)
	defer stop()
	go follow.Run(following, t.client, t.name+".models", s.name, func(m *snapshot.Model) {
		mu.Lock()
		defer mu.Unlock()
		held := int(m.Info().Events) - load.events
		for len(delays) < min(held, len(sent)) {
			delays = append(delays, time.Since(sent[len(delays)]).Seconds())
		}
		switch held {
		case 0:
			announce()
		case rate * seconds:
			finish()
		}
	}, func(error) {})
	<-loaded

	t.LimitRate(rate)
	steady := load
	steady.events = rate * seconds
	steady.send(t, func() {
		mu.Lock()
		defer mu.Unlock()
		sent = append(sent, time.Now())
	})
	<-done
	slices.Sort(delays)
	status := s.await(t.Sent)

	heading(fmt.Sprintf("At %d features", features), "Measured")
	row("Longest pause in learning", fmt.Sprintf("%.1f ms", 1000*s.metric("mirrorstream_longest_pause_seconds")))
	row("Peak resident memory", fmt.Sprintf("%.0f MB", s.peakMB()))
	row("From produce to follower, 99th percentile", fmt.Sprintf("%.2f s (median %.2f s)", delays[len(delays)*99/100], median(delays)))
	last := status.Shards[0].Checkpoint
	row("A checkpoint", fmt.Sprintf("%.0f MB in %.2f s", float64(last.Bytes)/1e6, last.Seconds))
	s.stop()
}

// measureGrowth multiplies each dimension by ten in turn.
func measureGrowth() {
	base := shape{events: 500_000, perEvent: 20, distinct: 100_000, partitions: 3}
	heading("Stream", "CPU seconds", "µs per event", "Peak memory")
	for _, c := range []struct {
		name string
		grow func(*shape)
	}{
		{"500,000 events of 20 features out of 100,000, in 3 partitions", func(*shape) {}},
		{"events", func(s *shape) { s.events *= 10 }},
		{"features per event", func(s *shape) { s.perEvent *= 10 }},
		{"distinct features", func(s *shape) { s.distinct *= 10 }},
		{"partitions", func(s *shape) { s.partitions *= 10 }},
	} {
		grown := base
		if c.grow(&grown); grown != base {
			c.name = "Ten times the " + c.name
		}
		t := newTopic(grown.partitions)
		grown.send(t, func() {})
		var seconds, peaks []float64
		for range *rounds {
			used, peak := t.learnAll("CHECKPOINT_INTERVAL=5s")
			seconds, peaks = append(seconds, used.Seconds()), append(peaks, peak)
		}
		row(c.name, fmt.Sprintf("%.2f", median(seconds)), fmt.Sprintf("%.2f", 1e6*median(seconds)/float64(grown.events)), fmt.Sprintf("%.0f MB", median(peaks)))
		t.delete()
	}
}
