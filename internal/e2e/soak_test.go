package e2e

import (
	"flag"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/web"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// The defaults make the soak a quick test. bench/soak.sh runs it at full size.
var (
	soakRuns  = flag.String("soak.runs", "linear,trees,join", "the learners that share the cluster")
	soakKills = flag.Int("soak.kills", 4, "SIGKILLs of each learner")
	soakRate  = flag.Int("soak.rate", 600, "events a second during the kills; the join gets a third, and trees a tenth")
	soakMore  = flag.Int("soak.more", 0, "events that then go through one linear learner, to show its memory")
	soakSeed  = flag.Uint64("soak.seed", 1, "seed of the events and of the times of the kills")
)

func init() {
	flag.DurationVar(&child.Patience, "patience", child.Patience, "the longest wait for anything")
}

// soak is one learner of a soak test, with its stream.
type soak struct {
	*service
	*soakStream
	name   string
	rate   int
	faults *soakFaults
}

func TestSoak(t *testing.T) {
	t.Parallel()
	binary(t) // before any clock runs
	names := strings.Split(*soakRuns, ",")
	faults := newSoakFaults(t, len(names))
	var runs sync.WaitGroup
	defer runs.Wait()
	for _, name := range names {
		runs.Go(func() {
			caughtUp, sawOutage := sync.OnceFunc(faults.catchingUp.Done), sync.OnceFunc(faults.watching.Done)
			defer sawOutage() // a run that has failed keeps nobody waiting
			defer caughtUp()
			t.Run(name, func(t *testing.T) { newSoak(t, name, faults).run(caughtUp, sawOutage) })
		})
	}
	faults.run()
}

func newSoak(t *testing.T, name string, faults *soakFaults) *soak {
	partitions, rate, more := 3, *soakRate, settings{}
	switch name {
	case "linear":
	case "trees": // on one partition, where the order is fixed and so is every bit
		partitions, rate, more = 1, rate/10, settings{"MODEL": "trees"}
	case "join": // each start reads the held labels again, so they are kept to what the quota lets through in a moment
		rate, more = rate/3, settings{
			"LABELS_TOPIC": faults.cluster.Topic(t, labelPartitions, nil), "LABEL_WINDOW": "3s", "DEFAULT_LABEL": "0", "MAX_LABELS": "60000",
		}
	default:
		t.Fatalf("-soak.runs: no run is named %q", name)
	}
	s := &soak{service: newService(t, faults.cluster, partitions), name: name, rate: rate, faults: faults}
	s.env = s.env.with(more, settings{"PUBLISH_INTERVAL": "500ms", "LOG_LEVEL": "debug", "CHECKPOINT_DIR": t.ArtifactDir() + "/checkpoints"})
	s.soakStream = newSoakStream(s.service, partitions, s.source(0))
	// Models come ten times as often as usual, so compaction has to hurry too. It thus runs under the readers' feet.
	s.cluster.Create(t, s.models, 1, map[string]string{
		"cleanup.policy": "compact", "segment.ms": "5000", "min.cleanable.dirty.ratio": "0.1", "delete.retention.ms": "60000",
	})
	return s
}

// source returns one of the run's independent sequences of random numbers.
func (s *soak) source(number uint64) *rand.Rand {
	return rand.New(rand.NewPCG(*soakSeed, uint64(crc32.ChecksumIEEE([]byte(s.name)))+number))
}

func (s *soak) run(caughtUp, sawOutage func()) {
	t, follower, start := s.t, s.follow(whole), time.Now()
	stop := s.flow(s.rate)
	s.killRepeatedly()
	stop()
	p := s.start()
	s.catchUp(p)
	t.Logf("%d events under %d kills in %v", s.good+s.bad, *soakKills, time.Since(start).Round(time.Second))
	s.faults.wantMoves(t, s.events, s.env["LABELS_TOPIC"], s.models, s.deadLetters)

	caughtUp()
	<-s.faults.down
	s.wantUnready(p)
	sawOutage()
	<-s.faults.up
	p.await("the same process to recover", func(s web.Status) bool { return s.Ready })

	s.emit(1000)
	if s.name == "linear" && *soakMore > 0 {
		s.wantFlatMemory(p)
	}
	end := s.catchUp(p)
	t.Logf("produced %d = learned %d + rejected %d", s.good+s.bad, end.Events, end.Rejected)
	last := follower.await(s.good)
	if last.Info().Events != uint64(s.good) {
		t.Errorf("the follower's model holds %d events, want %d", last.Info().Events, s.good)
	}
	t.Logf("the follower saw %d models, each whole and of a higher version", follower.models.Load())
	switch s.name {
	case "join":
		s.labels.wantJoined(t, end.Join)
	case "trees":
		s.wantLearned(p, s.kept, s.bad)
		trees, leaves := last.Trees()
		if t.Logf("the model, with %d trees of %d leaves, was compared with that of train", trees, leaves); trees == 0 {
			t.Error("no tree has grown")
		}
	}
	p.Stop()
	s.wantEveryDeadLetter()
}

// catchUp waits until the learner has counted all that was sent, each event once.
func (s *soak) catchUp(p *process) web.Status {
	s.t.Helper()
	for learned := uint64(0); learned < uint64(s.good); { // a long backlog gets its time for as long as it shrinks
		learned = p.await("progress", func(s web.Status) bool { return s.Events > learned }).Events
	}
	return p.awaitCounts(s.good, s.bad)
}

// wantUnready watches a learner for as long as every broker is to stay down.
func (s *soak) wantUnready(p *process) {
	s.t.Helper()
	p.awaitProblem()
	p.ReportLogSize("before the outage")
	for end := time.Now().Add(*soakOutage); time.Now().Before(end); time.Sleep(time.Second) {
		if code, _ := p.get("/readyz"); code == http.StatusOK {
			s.t.Fatal("the learner is ready without a broker")
		}
	}
	p.ReportLogSize(fmt.Sprintf("after %v of being unready", *soakOutage))
}

// whole checks that a model has both numbers and every site, once a site is all but sure to have come up.
func whole(m *snapshot.Model) error {
	if m.Info().Events > 30*soakSites && m.Len() != soakSites+2 {
		return fmt.Errorf("it has %d of %d features", m.Len(), soakSites+2)
	}
	return nil
}

// wantFlatMemory watches one process over a long stretch, because every kill would hide a leak.
func (s *soak) wantFlatMemory(p *process) {
	s.t.Helper()
	const steps = 40
	var megabytes, peaks []float64
	for range steps {
		s.emit(*soakMore / steps)
		s.catchUp(p)
		megabytes = append(megabytes, p.awaitMetric(positive, "process_resident_memory_bytes")/1e6)
	}
	for quarter := range slices.Chunk(megabytes, steps/4) {
		peaks = append(peaks, slices.Max(quarter))
	}
	s.t.Logf("peak resident MB in each quarter of %d more events in one process: %.0f", *soakMore, peaks)
	if peaks[3] > 1.2*max(peaks[0], peaks[1]) {
		s.t.Error("memory grows")
	}
}

func (s *soak) wantEveryDeadLetter() {
	s.t.Helper()
	letters, stored := s.cluster.Records(s.t, s.deadLetters), map[string]bool{}
	for _, letter := range letters {
		stored[string(letter.Value)] = true
	}
	for n := range s.bad {
		if !stored[string(badEvent(n))] {
			s.t.Fatalf("bad event %d is not in the dead-letter topic", n)
		}
	}
	if len(stored) != s.bad {
		s.t.Errorf("%d different dead letters for %d bad events", len(stored), s.bad)
	}
	s.t.Logf("all %d bad events are in the dead-letter topic, with %d repeats from replays", s.bad, len(letters)-s.bad)
}
