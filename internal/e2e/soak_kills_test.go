package e2e

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
)

// What a kill can interrupt, and what a process can meet before.
const (
	starting        = "killed before its checkpoint was loaded"
	resuming        = "killed before its first checkpoint"
	learning        = "killed later"
	saving          = "killed with a checkpoint half written"
	publishing      = "killed with a model half published"
	throttledReads  = "had a fetch throttled"
	throttledWrites = "had a write throttled"
)

const (
	// longestLife is the most that a learner is given after it has stored progress.
	longestLife = time.Second
	// coveredFrom is the number of kills from which each phase must have been hit.
	coveredFrom = 100
)

// killRepeatedly kills one learner in four while it starts, and the others soon after they have
// stored some progress. The pace thus follows the machine's, and a learner that is stuck fails the test.
func (s *soak) killRepeatedly() {
	logs, err := os.Create(filepath.Join(s.t.ArtifactDir(), "learner.log"))
	must(s.t, err)
	defer logs.Close()
	random, counts, startUp := s.source(1), map[string]int{}, time.Second
	var stored uint64
	for life := range *soakKills {
		if deadline, ok := s.t.Deadline(); ok && life >= coveredFrom && time.Until(deadline) < 2*child.Patience {
			s.t.Errorf("only %d kills leave time for the checks: raise -timeout", life)
			break
		}
		p, born := s.start(), time.Now()
		if share := random.Float64(); life%4 == 1 {
			time.Sleep(time.Duration(share * share * float64(startUp))) // the first steps are the quickest
		} else {
			p.Until("a checkpoint of more events", func() bool {
				time.Sleep(50 * time.Millisecond)
				newest, err := s.newestCheckpoint() // which may be pruned under our hands
				return err == nil && newest.Events > stored
			})
			startUp = time.Since(born)
			time.Sleep(time.Duration(share * float64(longestLife)))
		}
		p.WantAlive()
		log := p.Kill().Log
		s.faults.kills.Add(1)
		phases := s.phases(log)
		for _, phase := range phases {
			counts[phase]++
		}
		_, err := fmt.Fprintf(logs, "%s== kill %d after %v: %s\n", log, life+1, time.Since(born).Round(time.Millisecond), strings.Join(phases, ", "))
		must(s.t, err)
		if _, line, found := strings.Cut(log, `"level":"ERROR"`); found {
			s.t.Errorf("life %d logged an error: %.400s", life+1, line)
		}
		stored = s.wantExactCheckpoint()
	}
	for _, phase := range []string{starting, resuming, learning, saving, publishing, throttledReads, throttledWrites} {
		s.t.Logf("%4d %s", counts[phase], phase)
		if possible := *soakQuota > 0 || phase != throttledReads && phase != throttledWrites; possible && counts[phase] == 0 && *soakKills >= coveredFrom {
			s.t.Error("the soak proves nothing about that: raise -soak.kills, or lower -soak.quota")
		}
	}
}

// phases tells from what a killed process has left what it was doing.
func (s *soak) phases(log string) []string {
	phases := []string{starting}
	if strings.Contains(log, "wrote a checkpoint") {
		phases[0] = learning
	} else if strings.Contains(log, "resumed from a checkpoint") {
		phases[0] = resuming
	}
	// A process that has not resumed may not have removed the last one's file.
	if _, err := os.Stat(filepath.Join(s.env["CHECKPOINT_DIR"], "writing.tmp")); err == nil && phases[0] != starting {
		phases = append(phases, saving)
	}
	if strings.LastIndex(log, "publishing the model") > strings.LastIndex(log, "published the model") {
		phases = append(phases, publishing)
	}
	if strings.Contains(log, `"request":"Fetch"`) {
		phases = append(phases, throttledReads)
	}
	if strings.Contains(log, `"request":"Produce"`) {
		phases = append(phases, throttledWrites)
	}
	return phases
}

// wantExactCheckpoint expects the newest checkpoint to count just the events before its offsets.
// Checked after every kill, a loss in one life cannot hide behind a repeat in another.
func (s *soak) wantExactCheckpoint() (events uint64) {
	s.t.Helper()
	header, err := s.newestCheckpoint()
	must(s.t, err)
	var good, bad, rejected uint64
	for partition, offset := range header.Offsets {
		before := uint64(s.badBefore(partition, offset.Next))
		good, bad = good+uint64(offset.Next)-before, bad+before
	}
	for _, count := range header.Rejected {
		rejected += count
	}
	if header.Events != good || rejected != bad || header.Lost != 0 {
		s.t.Fatalf("a checkpoint has %d events, %d rejections and %d lost offsets, but %d good and %d bad events lie before %v",
			header.Events, rejected, header.Lost, good, bad, header.Offsets)
	}
	return header.Events
}

func (s *soak) newestCheckpoint() (none checkpoint.Header, _ error) {
	dir := checkpoint.NewDir(s.env["CHECKPOINT_DIR"])
	entries, err := dir.List(s.t.Context())
	if len(entries) == 0 {
		return none, cmp.Or(err, os.ErrNotExist)
	}
	file, err := dir.Open(s.t.Context(), entries[len(entries)-1].ID)
	if err != nil {
		return none, err
	}
	defer file.Close()
	header, _, err := checkpoint.Read(file)
	return header, err
}
