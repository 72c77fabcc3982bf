package e2e

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// The tests here log what bench/scaling.sh prints. Those that measure time assert nothing about it.
var (
	scalingRuns   = flag.Int("scaling.runs", 0, "runs of each measurement of time; 0 skips them")
	scalingEvents = flag.Int("scaling.events", 6_000_000, "events for measuring CPU")
)

// youngEvents is past the rounds that a new model waits for.
const youngEvents = 1_000_000

// A keyOf returns an event's key, given its features.
type keyOf func(features map[string]any) string

var dataSets = []struct {
	name, keyName string
	key           keyOf
}{
	{"rcv1", "heaviest word", func(features map[string]any) string {
		return slices.MaxFunc(slices.Sorted(maps.Keys(features)), func(a, b string) int {
			return int(math.Copysign(1, features[a].(float64)-features[b].(float64)))
		})
	}},
	{"adult", "occupation", func(features map[string]any) string { return fmt.Sprint(features["occupation"]) }},
	{"criteo", "first category", func(features map[string]any) string {
		first := math.MaxInt
		for name := range features {
			if index, _ := strconv.Atoi(name); index > 13 { // the numeric ones come before
				first = min(first, index)
			}
		}
		return strconv.Itoa(first)
	}},
}

func readDataSet(t *testing.T, name string) [][]byte {
	t.Helper()
	dir := os.Getenv("MIRRORSTREAM_DATA")
	if dir == "" {
		t.Skip("set MIRRORSTREAM_DATA to the folder of the public data sets")
	}
	file, err := os.Open(filepath.Join(dir, name+".jsonl.gz"))
	must(t, err)
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	must(t, err)
	data, err := io.ReadAll(unzipped)
	must(t, err)
	return bytes.Split(bytes.TrimSpace(data), []byte("\n"))
}

// logLoss is that of `learner predict` with the given flags.
func (s *service) logLoss(events [][]byte, flags ...string) (mean float64) {
	s.t.Helper()
	scores := strings.Split(run(s.t, s.env, bytes.Join(events, []byte("\n")), append([]string{"predict", "-"}, flags...)...), "\n")
	for i, e := range events {
		margin := decode[struct{ Score float64 }](s.t, scores[i]).Score * decode[struct{ Label float64 }](s.t, string(e)).Label
		mean += math.Log1p(math.Exp(-margin)) / float64(len(events))
	}
	return mean
}

func TestScalingKeepsAccuracyWithinTwoPercent(t *testing.T) {
	t.Parallel()
	for _, set := range dataSets {
		t.Run(set.name, func(t *testing.T) {
			t.Parallel()
			all := readDataSet(t, set.name)
			events, heldBack := all[:len(all)*4/5], all[len(all)*4/5:]
			alone, file := &service{t: t}, filepath.Join(t.TempDir(), "model")
			run(t, nil, bytes.Join(events, []byte("\n")), "train", "--out", file, "-")
			one := alone.logLoss(heldBack, "--from", file)

			random := rand.New(rand.NewPCG(1, 0))
			for _, by := range []string{"chance", set.keyName} {
				var parts [4][][]byte
				for _, e := range events {
					partition := random.IntN(len(parts))
					if by != "chance" {
						var parsed struct{ Features map[string]any }
						must(t, json.Unmarshal(e, &parsed))
						partition = int(crc32.ChecksumIEEE([]byte(set.key(parsed.Features)))) % len(parts)
					}
					parts[partition] = append(parts[partition], e)
				}
				// The whole backlog is there at the start, and no timer fires.
				s := newReplicated(t, len(parts), len(parts))
				for partition, part := range parts {
					s.produce(partition, part...)
				}
				p := s.start(settings{"CHECKPOINT_INTERVAL": "1h", "PUBLISH_INTERVAL": "1h"})
				p.awaitCounts(len(events), 0)
				p.Stop()
				s.follow(nil).await(len(events))

				four := s.logLoss(heldBack)
				t.Logf("accuracy  %-6s by %-14s one learner %.4f, four shards %.4f, %+.1f%%; shards of %d, %d, %d and %d events",
					set.name, by, one, four, 100*(four/one-1), len(parts[0]), len(parts[1]), len(parts[2]), len(parts[3]))
				if !(four <= one*1.02) {
					t.Error("that is more than 2% worse")
				}
			}
		})
	}
}

func needRuns(t *testing.T) {
	t.Helper()
	if *scalingRuns == 0 {
		t.Skip("a measurement: see bench/scaling.sh")
	}
}

// defaultIntervals undoes the short ones of tests.
var defaultIntervals = settings{"CHECKPOINT_INTERVAL": "", "PUBLISH_INTERVAL": ""}

func TestScalingTakeoverTime(t *testing.T) {
	needRuns(t)
	for _, shards := range []int{1, 4} {
		for _, signal := range []string{"SIGKILL", "SIGTERM"} {
			s := newReplicated(t, 4, shards)
			s.env = s.env.with(defaultIntervals)
			events, leader := 20_000, s.start()
			s.deal(4, numbered(0, events))
			leader.awaitCounts(events, 0)
			var times []time.Duration
			for range *scalingRuns {
				successor := s.start()
				successor.await("its share", func(s web.Status) bool { return s.Ready && len(s.Shards) == shards/2 })
				start := time.Now()
				if signal == "SIGKILL" {
					leader.Kill()
				} else {
					leader.Stop()
				}
				s.deal(4, numbered(events, 4))
				events += 4
				successor.await("the new events", func(s web.Status) bool { return s.Events == uint64(events) })
				times, leader = append(times, time.Since(start).Round(10*time.Millisecond)), successor
			}
			leader.Stop()
			slices.Sort(times)
			t.Logf("takeover  %d shards after %s: median %v, longest %v", shards, signal, times[len(times)/2], times[len(times)-1])
		}
	}
}

func TestScalingCPU(t *testing.T) {
	needRuns(t)
	for _, set := range dataSets {
		t.Run(set.name, func(t *testing.T) {
			s, rows := newReplicated(t, 4, 1), readDataSet(t, set.name)
			idle := s.cluster.Topic(t, 4, nil)
			s.repeat(rows, *scalingEvents)
			// cpu returns the seconds that a new model's process takes from its start to its end,
			// and the nanoseconds per event once the model is no longer young.
			cpu := func(shards, topic string, events uint64) (seconds, later float64) {
				p := s.start(defaultIntervals, settings{
					"SHARDS": shards, "EVENTS_TOPIC": topic, "NAME": s.cluster.Name("model"),
					"CHECKPOINT_TOPIC": s.cluster.Name("checkpoints"), "MODEL_TOPIC": s.cluster.Name("models"),
				})
				after := func(events uint64) (learned, seconds float64) {
					ready := func(s web.Status) bool { return s.Ready }
					status := p.await("readiness", ready)
					for ; status.Events < events; status = p.await("readiness", ready) {
						time.Sleep(500 * time.Millisecond) // answering costs CPU too
					}
					return float64(status.Events), p.awaitMetric(positive, "process_cpu_seconds_total")
				}
				young, youngSeconds := after(min(events, youngEvents))
				all, allSeconds := after(events)
				p.Stop()
				return p.Wait().CPU.Seconds(), 1e9 * (allSeconds - youngSeconds) / (all - young)
			}
			whole, later := map[string][]float64{}, map[string][]float64{}
			for range *scalingRuns {
				for _, shards := range []string{"1", "4"} {
					startUp, _ := cpu(shards, idle, 0)
					seconds, perEvent := cpu(shards, s.events, uint64(*scalingEvents))
					whole[shards] = append(whole[shards], 1e9*(seconds-startUp)/float64(*scalingEvents))
					later[shards] = append(later[shards], perEvent)
				}
			}
			show := func(what string, runs map[string][]float64) {
				one, four := slices.Sorted(slices.Values(runs["1"]))[*scalingRuns/2], slices.Sorted(slices.Values(runs["4"]))[*scalingRuns/2]
				t.Logf("CPU       %-6s %s: one shard %.0f ns an event, four %.0f ns, %+.0f%%", set.name, what, one, four, 100*(four/one-1))
			}
			show(fmt.Sprint("all ", *scalingEvents), whole)
			show(fmt.Sprint("after ", youngEvents), later)
		})
	}
}

// repeat sends the rows as msgpack, round and round, to random ones of four partitions.
func (s *service) repeat(rows [][]byte, events int) {
	s.t.Helper()
	packed := make([][]byte, len(rows))
	for i, row := range rows {
		var err error
		packed[i], err = event.ToMsgpack(nil, row)
		must(s.t, err)
	}
	client := s.cluster.Client(s.t, kgo.ProducerLinger(50*time.Millisecond), kgo.ProducerBatchCompression(kgo.NoCompression()))
	for i := range events {
		record := &kgo.Record{Topic: s.events, Partition: rand.Int32N(4), Value: packed[i%len(packed)]}
		client.Produce(s.t.Context(), record, func(_ *kgo.Record, err error) {
			if err != nil {
				s.t.Error(err)
			}
		})
	}
	must(s.t, client.Flush(s.t.Context()))
}
