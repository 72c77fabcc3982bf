package rounds

import (
	"cmp"
	"fmt"
	"go/build"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
)

// TestScripts runs the scenarios in testdata. Shards are named a, b, c, ... and mergers
// m and n. A second process of shard a is a2. Every round is also checked to leave the merged
// model with each event of each shard once.
//
//	new 2 events=0 interval=1s checkpoints=1h   starts the shards and merger m on a model of that many events per shard
//	step a -> adopt, send 5, wait 5s            steps until it waits or ends: "send 5" is a delta of 5 events
//	step m -> merge a b, checkpoint, wait 1h    "merge (a)" refuses the delta of a
//	stop a -> send 5, done                      the same, while stopping
//	learn a 500 -> 128                          the events that the staleness bound lets it learn
//	backlog a work=100ms                        from now on events are waiting, and rounds cost this long
//	size a 20                                   from now on its messages take this many MiB
//	pass 1s                                     moves the clock
//	rounds 63                                   that many rounds, in which every shard learns one event
//	start a2 -> 5 pending                       a new process, the events that it resumes with, and whether a delta has yet to be merged
//	repeat a                                    stores the newest message of a stream again: a shard's, or "updates"
//	corrupt a                                   damages it
//	lose a                                      removes it
//	model -> 5 7                                each shard's events in the newest update
func TestScripts(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			c := &cluster{t: t}
			for i, line := range strings.Split(string(text), "\n") {
				command, want, _ := strings.Cut(line, "->")
				if words := strings.Fields(command); len(words) > 0 && words[0] != "#" {
					c.line = fmt.Sprintf("%s:%d: %s", file, i+1, line)
					if got := c.play(words); got != strings.TrimSpace(want) {
						t.Errorf("%s: got %q", c.line, got)
					}
				}
			}
		})
	}
}

func TestTheProtocolHasNoClockGoroutinesOrIO(t *testing.T) {
	pkg, err := build.ImportDir(".", 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range pkg.Imports {
		if !regexp.MustCompile(`^(errors|maps|slices|time|.*/mirrorstream/(checkpoint|event))$`).MatchString(path) {
			t.Errorf("it imports %s", path)
		}
	}
	for _, file := range pkg.GoFiles {
		source, err := os.ReadFile(file)
		if use := regexp.MustCompile(`time\.(Now|Since|Until|Sleep|After|Tick|NewT)|\tgo `).Find(source); err != nil || use != nil {
			t.Errorf("%s: found %q: %v", file, use, err)
		}
	}
}

// cluster stands in for the checkpoint topic, the clock and the learners.
type cluster struct {
	t    *testing.T
	line string

	now                   time.Time
	interval, checkpoints time.Duration
	ids                   int
	epoch                 uint64
	streams               map[string][]Message // "updates", and one per shard
	checkpoint            Chain
	processes             map[string]*process
}

// process is a shard or a merger.
type process struct {
	stream  string
	version uint64 // the last that it wrote, in the range of its fencing epoch
	bytes   int

	merger *Merger
	chain  Chain

	shard        *Shard
	events, sent uint64
	work         time.Duration
}

func (c *cluster) newID() string {
	c.ids++
	return strconv.Itoa(c.ids)
}

func parse[T any](c *cluster, read func(string) (T, error), text string) T {
	value, err := read(text)
	if err != nil {
		c.t.Fatalf("%s: %v", c.line, err)
	}
	return value
}

func (c *cluster) play(words []string) (got string) {
	options := map[string]string{}
	for _, word := range words {
		name, value, _ := strings.Cut(word, "=")
		options[name] = value
	}
	number := func(text string) int { return parse(c, strconv.Atoi, text) }
	duration := func(text string) time.Duration { return parse(c, time.ParseDuration, text) }
	name := append(words, "")[1]
	p, stream := c.processes[name], c.streams[name]
	switch words[0] {
	case "new":
		*c = cluster{
			t: c.t, line: c.line, now: time.Unix(1e9, 0), streams: map[string][]Message{}, processes: map[string]*process{},
			interval: duration(cmp.Or(options["interval"], "1s")), checkpoints: duration(cmp.Or(options["checkpoints"], "1h")),
		}
		c.checkpoint.Merged = Split(checkpoint.Header{Shards: number(name), Events: uint64(number(cmp.Or(options["events"], "0")))}, c.newID)
		c.start("m")
		c.run("m", false)
		for _, shard := range c.shards() {
			c.start(shard)
		}
	case "start":
		return c.start(name)
	case "step", "stop":
		return c.run(name, words[0] == "stop")
	case "learn":
		learned := min(uint64(number(words[2])), p.shard.Bound()-min(p.shard.Bound(), p.events))
		p.events += learned
		return fmt.Sprint(learned)
	case "backlog":
		p.work = duration(options["work"])
	case "size":
		p.bytes = number(words[2]) << 20
	case "pass":
		c.now = c.now.Add(duration(name))
	case "rounds":
		for range number(name) {
			c.now = c.now.Add(c.interval)
			for _, shard := range c.shards() {
				c.processes[shard].events++
			}
			for _, name := range slices.Concat(c.shards(), []string{"m"}, c.shards()) {
				c.run(name, false)
			}
		}
	case "repeat":
		c.store(c.processes[strings.Replace(name, "updates", "m", 1)], stream[len(stream)-1])
	case "corrupt":
		stream[len(stream)-1].Corrupt = true
	case "lose":
		c.streams[name] = stream[:len(stream)-1]
	case "model":
		for _, part := range c.newest("updates").Position.Parts {
			got += fmt.Sprint(" ", part.Events)
		}
	default:
		c.t.Fatalf("%s: unknown command", c.line)
	}
	return strings.TrimSpace(got)
}

func (c *cluster) shards() []string {
	return strings.Split("abcdefgh"[:c.checkpoint.Merged.Shards], "")
}

func (c *cluster) newest(stream string) (m Message) {
	if all := c.streams[stream]; len(all) > 0 {
		m = all[len(all)-1]
	}
	return m
}

// store adds a message in the order of versions. A delta replaces those below it.
func (c *cluster) store(p *process, m Message) {
	p.version++
	m.Version, m.Bytes = p.version, p.bytes
	all := slices.DeleteFunc(c.streams[p.stream], func(old Message) bool { return p.shard != nil && old.Version < m.Version })
	c.streams[p.stream] = slices.SortedFunc(slices.Values(append(all, m)), func(a, b Message) int { return cmp.Compare(a.Version, b.Version) })
}

// start resumes from the checkpoint and the updates since.
func (c *cluster) start(name string) string {
	c.epoch += 1000
	p := &process{stream: name[:1], version: c.epoch, chain: Chain{Merged: c.checkpoint.Merged}}
	c.processes[name] = p
	update, lost := p.chain.Next(c.streams["updates"])
	for ; update != nil && !update.Corrupt; update, lost = p.chain.Next(c.streams["updates"]) {
		p.chain.Advance(*update)
	}
	if name >= "m" {
		p.stream, p.merger = "updates", NewMerger(p.chain.Merged, c.checkpoints, c.newID)
		return fmt.Sprint(p.chain.Merged.Events)
	} else if lost || update != nil {
		return "no merged model"
	}
	index := int(name[0] - 'a')
	p.shard, p.events = NewShard(index, p.chain, c.interval, c.now, c.newID), p.chain.Merged.Parts[index].Events
	pending := ""
	if delta := c.newest(p.stream); p.shard.Rejoin(delta) {
		p.events, pending = delta.Position.Events, " pending"
	}
	p.sent = p.events
	return fmt.Sprint(p.events, pending)
}

func (c *cluster) run(name string, stopping bool) string {
	var done []string
	for p := c.processes[name]; len(done) < 100; {
		in := Input{Now: c.now, Stopping: stopping}
		for _, shard := range c.shards() {
			in.Deltas = append(in.Deltas, c.newest(shard))
		}
		step := c.stepShard
		if p.merger != nil {
			step = c.stepMerger
		}
		a, did, err := step(p, in)
		switch {
		case err != nil:
			did, _, _ = strings.Cut(err.Error(), " with ")
		case a.Op == Wait:
			did = "wait " + strings.Replace(a.Until.Sub(c.now).String(), "h0m0s", "h", 1)
		case a.Op == Done:
			did = "done"
		}
		if done = append(done, did); err != nil || a.Op == Wait || a.Op == Done {
			break
		}
	}
	return strings.Join(done, ", ")
}

func (c *cluster) stepShard(p *process, in Input) (a Action, did string, err error) {
	in.Updates, in.Changed, in.AtBound = c.streams["updates"], p.events > p.sent, p.events >= p.shard.Bound()
	in.Backlog, in.Work = p.work > 0, p.work
	switch a, err = p.shard.Step(in); a.Op {
	case Adopt:
		did, err = "adopt", p.shard.Adopted(a.Message, c.now)
	case Send: // the body says where its events begin
		delta := a.Message
		delta.Position.Shard, delta.Position.Shards, delta.Position.Events = p.shard.index, len(in.Deltas), p.events
		delta.Body = fmt.Append(nil, p.sent)
		did, p.sent = fmt.Sprint("send ", p.events-p.sent), p.events
		c.store(p, delta)
	}
	return a, did, err
}

func (c *cluster) stepMerger(p *process, in Input) (a Action, did string, _ error) {
	switch a = p.merger.Step(in); a.Op {
	case Checkpoint:
		did, c.checkpoint = "checkpoint", p.chain
		p.merger.Saved(int64(p.bytes), c.now)
	case Merge:
		deltas := map[int]Message{}
		for _, i := range a.Shards {
			deltas[i] = in.Deltas[i]
		}
		update, accepted := p.merger.Round(deltas)
		did = "merge"
		for i, part := range p.chain.Merged.Parts {
			want := part.Events
			if j := slices.IndexFunc(accepted, func(m Message) bool { return m.Position.Shard == i }); j >= 0 {
				if did, want = did+" "+c.shards()[i], accepted[j].Position.Events; string(accepted[j].Body) != fmt.Sprint(part.Events) {
					c.t.Errorf("%s: a delta from event %s was merged into a model of %d", c.line, accepted[j].Body, part.Events)
				}
			} else if slices.Contains(a.Shards, i) {
				did += " (" + c.shards()[i] + ")"
			}
			if got := update.Position.Parts[i].Events; got != want {
				c.t.Errorf("%s: the update counts %d events of shard %d, and holds %d", c.line, got, i, want)
			}
		}
		update.Body = make([]byte, p.bytes)
		p.merger.Merged(update)
		p.chain.Advance(update)
		c.store(p, update)
	}
	return a, did, nil
}
