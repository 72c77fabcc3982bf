//go:build linux

package main

import (
	"bytes"
	"fmt"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model"
)

const (
	// leastFeatures makes a run long enough for periodic checkpoints and snapshots.
	leastFeatures = 60_000_000
	riverEvents   = 10_000
)

// The contenders, by their rows' titles.
const (
	serviceMsgpack = "Service, msgpack"
	serviceMerging = "Service, msgpack in four partitions"
	serviceJSON    = "Service, JSON in lz4 batches"
	serviceRBSMD   = "Service, msgpack, `rbsmd`"
	fetching       = "Fetching msgpack alone"
	trainJSON      = "`train`, JSON Lines"
	trainOneCore   = "`train`, JSON Lines, on one core"
	trainVW        = "`train`, Vowpal Wabbit's text"
	trainCSV       = "`train`, CSV"
	vwOneThread    = "Vowpal Wabbit 9.9 `--onethread`, text"
	vwCache        = "The same from its cache"
	vwNewest       = "Vowpal Wabbit 9.11, text"
	river          = "River's pipeline"
)

// runner learns a data set once, and returns the CPU time.
type runner func() time.Duration

// contenders is every way to learn some events.
type contenders struct {
	events, riverEvents int
	run                 map[string]runner
	close               func()
}

// race holds a set's figures by round: events per CPU second and seconds by the wall clock, by contender.
type race struct {
	rates, wall map[string][]float64
	allocations float64
}

// comparePeers prints events per CPU second and their ratios. Start-up is each
// contender's time for one event, and is taken out.
func comparePeers() {
	sets := []string{"rcv1", "criteo", "adult", "criteo_raw2k"}
	var races []race
	for _, set := range sets {
		races = append(races, runRace(readSet(set)))
	}
	line := func(title, format string, of func(r race) []float64) {
		cells := []string{title}
		for _, r := range races {
			if values := of(r); len(values) > 0 {
				cells = append(cells, fmt.Sprintf(format, median(values)))
			} else {
				cells = append(cells, "")
			}
		}
		row(cells...)
	}
	ours := []string{serviceMsgpack, serviceMerging, serviceJSON, serviceRBSMD, trainJSON, trainOneCore, trainVW, trainCSV}

	heading(append([]string{"Events per CPU second, to Vowpal Wabbit's from text"}, sets...)...)
	for _, name := range ours {
		line(name, "%.2f×", func(r race) []float64 {
			return ratios(r.rates[name], func(round int) float64 { return max(r.rates[vwOneThread][round], r.rates[vwNewest][round]) })
		})
	}

	heading(append([]string{"Thousand events per CPU second"}, sets...)...)
	for _, name := range append(ours, fetching, vwOneThread, vwCache, vwNewest, river) {
		line(name, "%.0f", func(r race) []float64 { return ratios(r.rates[name], func(int) float64 { return 1000 }) })
	}

	heading(append([]string{""}, sets...)...)
	line("`train` by the wall clock, two cores to one", "%.2f×", func(r race) []float64 {
		return ratios(r.wall[trainOneCore], func(round int) float64 { return r.wall[trainJSON][round] })
	})
	line("Allocations to decode and learn an event of known features", "%.4f", func(r race) []float64 { return []float64{r.allocations} })
}

// ratios divides round by round, as the machine's speed drifts.
func ratios(values []float64, by func(round int) float64) (quotients []float64) {
	for round, v := range values {
		quotients = append(quotients, v/by(round))
	}
	return quotients
}

func runRace(lines [][]byte) race {
	features := bytes.Count(vwText(lines), []byte(" ")) - len(lines)
	all, one := prepare(lines, leastFeatures/features+1), prepare(lines[:1], 1)
	defer all.close()
	defer one.close()
	syscall.Sync() // or the kernel would write these files during the first rounds
	r := race{map[string][]float64{}, map[string][]float64{}, allocationsPerEvent(lines)}
	for range *rounds {
		for _, name := range slices.Sorted(maps.Keys(all.run)) {
			events := all.events
			if name == river {
				events = all.riverEvents
			}
			used := all.run[name]()
			r.wall[name] = append(r.wall[name], lastWall.Seconds())
			r.rates[name] = append(r.rates[name], float64(events)/(used-one.run[name]()).Seconds())
		}
	}
	return r
}

// prepare puts JSON lines, repeated, in the form that each contender reads.
func prepare(lines [][]byte, times int) contenders {
	dir := must(os.MkdirTemp(scratch, "set"))
	write := func(name string, header, data []byte, times int) string {
		file := must(os.Create(filepath.Join(dir, name)))
		must(file.Write(header))
		for range times {
			must(file.Write(data))
		}
		check(file.Close())
		return file.Name()
	}
	packed, spread, compressed := newTopic(1), newTopic(4), newTopic(1)
	for range times {
		for _, line := range lines {
			check(packed.Send(ctx, line))
			check(spread.Send(ctx, line))
		}
	}
	check(packed.Flush(ctx))
	check(spread.Flush(ctx))
	compressed.sendCompressed(lines, times)
	c := contenders{events: times * len(lines), riverEvents: min(riverEvents, len(lines))}
	jsonl, text := write("events.jsonl", nil, slices.Concat(lines...), times), write("events.vw", nil, vwText(lines), times)
	few := write("few.jsonl", nil, slices.Concat(lines[:c.riverEvents]...), 1)

	serve := func(t *topic, settings ...string) runner {
		return func() time.Duration { used, _ := t.learnAll(settings...); return used }
	}
	var result string // of the first run on JSON Lines
	train := func(file string, cores int) runner {
		return func() time.Duration {
			used, out := timedOn(file, fmt.Sprint("GOMAXPROCS=", cores), *learner, "train", "--json", file)
			if file == jsonl && result != "" && out != result {
				log.Panicf("on %d cores train gives %s, and before it gave %s", cores, out, result)
			} else if file == jsonl {
				result = out
			}
			return used
		}
	}
	vw := func(build, file string, more ...string) runner {
		args := append([]string{*peers, build, "--quiet", "--loss_function", "logistic", "-d", text}, more...)
		return func() time.Duration { used, _ := timedOn(file, oneThread, *python, args...); return used }
	}
	cache := filepath.Join(dir, "cache")
	vw("vw-onethread", text, "--cache_file", cache)() // writes it
	c.close = func() { packed.delete(); spread.delete(); compressed.delete(); check(os.RemoveAll(dir)) }
	c.run = map[string]runner{
		serviceMsgpack: serve(packed), serviceMerging: serve(spread), serviceJSON: serve(compressed),
		serviceRBSMD: serve(packed, "METHOD=rbsmd"), fetching: packed.fetchAll,
		trainJSON: train(jsonl, 2), trainOneCore: train(jsonl, 1), trainVW: train(text, 2),
		vwOneThread: vw("vw-onethread", text), vwCache: vw("vw-onethread", cache, "--cache_file", cache), vwNewest: vw("vw-newest", text),
		river: func() time.Duration {
			_, seconds := timed(*python, *peers, "river", few)
			return time.Duration(must(strconv.ParseFloat(seconds, 64)) * float64(time.Second))
		},
	}
	if header, body := csvText(lines); header != nil {
		c.run[trainCSV] = train(write("events.csv", header, body, times), 2)
	}
	return c
}

// allocationsPerEvent takes the mean of a second pass, when every feature is known.
func allocationsPerEvent(lines [][]byte) float64 {
	var records [][]byte
	for _, line := range lines {
		records = append(records, must(event.ToMsgpack(nil, line)))
	}
	decoder, l := must(event.NewDecoder(event.Schema{})), must(model.New(model.Config{}))
	var s event.Sample
	return testing.AllocsPerRun(1, func() {
		for _, record := range records {
			check(decoder.Decode(record, &s))
			check(l.Learn(&s))
		}
	}) / float64(len(records))
}
