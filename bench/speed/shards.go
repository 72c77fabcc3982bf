//go:build linux

package main

import (
	"flag"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

var shardEvents = flag.String("shards.events", "600000,6000000", "the lengths of the streams that shards learn")

// compareShards gives one learner and four shards in one process the same backlog over a million
// features. Nearly all of those change in every round, which is the hardest case for merging.
func compareShards() {
	heading("Events", "Shards", "CPU seconds", "Peak memory", "Longest pause", "Stopping", "CPU to one learner's")
	for count := range strings.SplitSeq(*shardEvents, ",") {
		events := must(strconv.Atoi(count))
		t := newTopic(4)
		shape{events: events, perEvent: 20, distinct: 1_000_000}.send(t, func() {})
		type runs struct{ seconds, peaks, pauses, stops, ratios []float64 }
		var one, four runs
		for range *rounds {
			for shards, r := range map[string]*runs{"1": &one, "4": &four} {
				state := t.name + ".checkpoints"
				s := t.start("SHARDS="+shards, "CHECKPOINT_STORE=kafka", "CHECKPOINT_TOPIC="+state, "CHECKPOINT_INTERVAL=", "PUBLISH_INTERVAL=")
				s.await(t.Sent)
				pause := s.metric("mirrorstream_longest_pause_seconds")
				start := time.Now()
				r.seconds = append(r.seconds, s.stop().Seconds())
				r.stops, r.peaks, r.pauses = append(r.stops, time.Since(start).Seconds()), append(r.peaks, peakMB(s.cmd)), append(r.pauses, pause)
				must(t.admin.DeleteTopics(ctx, state, t.name+".models"))
			}
			last := len(one.seconds) - 1
			one.ratios, four.ratios = append(one.ratios, 1), append(four.ratios, four.seconds[last]/one.seconds[last])
		}
		for i, r := range []runs{one, four} {
			row(fmt.Sprint(events), fmt.Sprint(1+3*i), fmt.Sprintf("%.2f", median(r.seconds)), fmt.Sprintf("%.0f MB", median(r.peaks)),
				fmt.Sprintf("%.0f ms", 1000*median(r.pauses)), fmt.Sprintf("%.1f s", median(r.stops)), fmt.Sprintf("%.2f×", median(r.ratios)))
		}
		t.delete()
	}
}

// peakMB is the most resident memory that a process had until its end.
func peakMB(cmd *exec.Cmd) float64 {
	return float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) * 1024 / 1e6
}
