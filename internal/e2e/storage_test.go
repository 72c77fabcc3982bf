package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// checkpointFiles lists the folder's checkpoints, oldest first.
func (s *service) checkpointFiles() []string {
	files, err := filepath.Glob(filepath.Join(s.env["CHECKPOINT_DIR"], "*.ckpt"))
	must(s.t, err)
	return files
}

func flipBit(t *testing.T, path string) {
	data, err := os.ReadFile(path)
	must(t, err)
	data[len(data)/2] ^= 4
	must(t, os.WriteFile(path, data, 0o600))
}

func TestDamagedCheckpointsAreReplayedFromTheOneBefore(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	events := clicks(1, 900)
	for done := 300; done <= 900; done += 300 {
		s.produce(0, events[done-300:done]...)
		s.learnAndSave(done).Stop()
	}
	files := s.checkpointFiles()
	flipBit(t, files[len(files)-1])
	must(t, os.Truncate(files[len(files)-2], 100))
	must(t, os.WriteFile(filepath.Join(s.env["CHECKPOINT_DIR"], "writing.tmp"), []byte("left by a kill"), 0o600))

	p := s.start()
	s.wantLearned(p, events, 0)
	p.AwaitLog("skipping a corrupt checkpoint", "checksum mismatch", "cut short", "resumed from a checkpoint")
	p.Stop()

	for _, file := range s.checkpointFiles() {
		must(t, os.Truncate(file, 0))
	}
	s.start().wantFailure("checkpoints are corrupt")
}

func TestLostCheckpointsDoNotHideLostEvents(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.produce(0, clicks(1, 300)...)
	s.learnAndSave(300).Stop()
	var upTo kadm.Offsets
	upTo.AddOffset(s.events, 0, 100, -1)
	_, err := s.cluster.Admin(t).DeleteRecords(t.Context(), upTo)
	must(t, err)

	s.start(settings{"CHECKPOINT_DIR": t.TempDir()}).wantFailure("checkpoints are missing", "offsets 0 to 99", "LEARNER_ON_DATA_LOSS")
	s.start(settings{"CHECKPOINT_DIR": t.TempDir(), "NAME": s.cluster.Name("new")}).awaitCounts(200, 0)
}

func TestFolderIsRefusedWhenSharedOrUnusable(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	first := s.learnAndSave(0)
	first.Until("a checkpoint", func() bool { return len(s.checkpointFiles()) > 0 })
	s.start().wantFailure("in use by another process")
	s.start(settings{"CHECKPOINT_DIR": filepath.Join(s.checkpointFiles()[0], "below-a-file")}).wantFailure("create checkpoint folder")
	first.Stop()
}

func TestSharedNameAndUncompactedTopicAreNamed(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.cluster.Create(t, s.models, 1, nil)
	s.produce(0, clicks(1, 300)...)
	first := s.start()
	s.wantLearned(first, clicks(1, 300), 0)
	second := s.start(settings{"CHECKPOINT_DIR": t.TempDir(), "LOSS": "hinge"})
	first.wantFailure("two learners share LEARNER_NAME", "needs cleanup.policy=compact")
	second.AwaitLog("published model of another loss")
}

func TestOnlySafeSettingsMayChange(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.produce(0, clicks(1, 300)...)
	s.learnAndSave(300).Stop()
	s.start(settings{"LOSS": "hinge", "BIAS": "false"}).wantFailure("LEARNER_LOSS was logistic and is hinge", "LEARNER_BIAS", "set them back")

	s.produce(0, clicks(2, 100)...)
	p := s.start(settings{"MAX_FEATURES": "10", "CLASS_WEIGHTS": "1:2", "CROSSES": "age*site"})
	if got := p.awaitCounts(400, 0); got.Shards[0].Features > 10 {
		t.Errorf("%d features", got.Shards[0].Features)
	}
	p.await("a snapshot", func(s web.Status) bool { return s.Snapshot.Events == 400 })
	wantParts(t, run(t, s.env, nil, "snapshot"), `"crosses"`)
}
