package checkpoint

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func claimed(t *testing.T) *Dir {
	d := NewDir(filepath.Join(t.TempDir(), "new", "folder"))
	must(t, d.Claim(t.Context()))
	t.Cleanup(func() { d.Close() })
	return d
}

// teach gives a learner events in which x decides the label.
func teach(t *testing.T, l *model.Learner, events int) {
	for i := range events {
		var s event.Sample
		s.Reset()
		s.Label = event.Label{Kind: event.LabelNumber, Number: float64(i % 2)}
		s.Add("x", float64(i%2*10-5+i%3))
		s.Add(fmt.Sprint("site=", i%5), 1)
		must(t, l.Learn(&s))
	}
}

func save(t *testing.T, d *Dir, c model.Config, events int) Entry {
	l, err := model.New(c)
	must(t, err)
	teach(t, l, events)
	image := l.Freeze()
	defer image.Close()
	entry, err := d.Save(t.Context(), func(w io.Writer) error { return Write(w, merged, image) })
	must(t, err)
	return entry
}

func ids(t *testing.T, d *Dir) (all []uint64) {
	entries, err := d.List(t.Context())
	must(t, err)
	for _, e := range entries {
		all = append(all, e.ID)
	}
	return all
}

func TestTwoWritersCannotShareAFolder(t *testing.T) {
	first := claimed(t)
	second := NewDir(first.path)
	defer second.Close()
	if err := second.Claim(t.Context()); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Fatalf("got %v", err)
	}
	must(t, first.Close())
	must(t, second.Claim(t.Context()))
}

func TestFailedSaveLeavesOnlyWhatWasThere(t *testing.T) {
	d := claimed(t)
	save(t, d, model.Config{}, 3)
	failure := errors.New("halfway")
	_, err := d.Save(t.Context(), func(w io.Writer) error {
		_, _ = w.Write([]byte(magic))
		if len(ids(t, d)) != 1 {
			t.Error("an unfinished checkpoint is listed")
		}
		return failure
	})
	files, _ := os.ReadDir(d.path)
	if !errors.Is(err, failure) || len(files) != 2 {
		t.Errorf("error %v, files %v; want the lock and one checkpoint", err, files)
	}
}

func TestMisnamedBackupIsNotPassedOver(t *testing.T) {
	d := claimed(t)
	must(t, os.Rename(d.file(save(t, d, model.Config{}, 3).ID), filepath.Join(d.path, "backup.ckpt")))
	if _, err := Restore(t.Context(), d, model.Config{}, nil); err == nil || !strings.Contains(err.Error(), "backup.ckpt is not named like") {
		t.Errorf("got %v", err)
	}
}

func TestFullDiskIsReported(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("needs /dev/full")
	}
	d := claimed(t)
	must(t, os.Symlink("/dev/full", filepath.Join(d.path, tempName)))
	_, err := d.Save(t.Context(), func(w io.Writer) error { return Write(w, header, strings.NewReader("state")) })
	if !errors.Is(err, syscall.ENOSPC) || len(ids(t, d)) != 0 {
		t.Errorf("error %v, checkpoints %v", err, ids(t, d))
	}
}

func TestRestoreFallsBackOnlyPastDamage(t *testing.T) {
	cut := func(d *Dir, id uint64) { must(t, os.Truncate(d.file(id), 700)) }
	for name, c := range map[string]struct {
		harm    func(*Dir)
		events  uint64
		skipped int
		refusal string
	}{
		"all good":     {harm: func(*Dir) {}, events: 30},
		"newest cut":   {harm: func(d *Dir) { cut(d, 3) }, events: 20, skipped: 1},
		"two cut":      {harm: func(d *Dir) { cut(d, 3); cut(d, 2) }, events: 10, skipped: 2},
		"all cut":      {harm: func(d *Dir) { cut(d, 3); cut(d, 2); cut(d, 1) }, skipped: 3, refusal: "all 3 checkpoints are corrupt"},
		"newer format": {harm: func(d *Dir) { must(t, os.WriteFile(d.file(4), crafted(9, ""), 0o600)) }, refusal: "checkpoint 4: it has format 9"},
		"newer section": {harm: func(d *Dir) {
			must(t, os.WriteFile(d.file(4), crafted(2, contents(`{"type":"later","version":1}`)), 0o600))
		}, refusal: `checkpoint 4: it has a section "later"`},
		"other settings": {harm: func(d *Dir) { save(t, d, model.Config{Loss: "hinge"}, 40) }, refusal: "LEARNER_LOSS was hinge and is logistic"},
	} {
		d := claimed(t)
		for _, events := range []int{10, 20, 30} {
			save(t, d, model.Config{}, events)
		}
		c.harm(d)
		skipped := 0
		restored, err := Restore(t.Context(), d, model.Config{}, func(error) { skipped++ })
		switch {
		case skipped != c.skipped:
			t.Errorf("%s: skipped %d", name, skipped)
		case c.refusal != "" && (restored != nil || err == nil || !strings.Contains(err.Error(), c.refusal)):
			t.Errorf("%s: got %v", name, err)
		case c.refusal == "" && (err != nil || restored.Learner.Stats().Events != c.events):
			t.Errorf("%s: got %+v, %v", name, restored, err)
		}
	}
}

func TestPruneKeepsTheNewestAndSomeOld(t *testing.T) {
	d := claimed(t)
	midnight := time.Date(2026, 1, 3, 0, 0, 0, 0, time.UTC)
	for _, minutes := range []int{-2000, -1000, -900, 0, 30, 60, 70, 120, 131, 132, 141, 142, 143, 144, 145} {
		h, at := header, midnight.Add(time.Duration(minutes)*time.Minute)
		if minutes >= 60 { // the earlier ones have only their files' times, as in format 1
			h.WrittenMS, at = at.UnixMilli(), midnight
		}
		entry, err := d.Save(t.Context(), func(w io.Writer) error { return Write(w, h, strings.NewReader("state")) })
		must(t, errors.Join(err, os.Chtimes(d.file(entry.ID), at, at)))
		must(t, Prune(t.Context(), d))
	}
	// The first of each of two days, hours and ten-minute spans, and the newest three.
	if got, want := ids(t, d), []uint64{2, 4, 6, 8, 9, 11, 13, 14, 15}; !slices.Equal(got, want) {
		t.Errorf("kept %v, want %v", got, want)
	}
}

func goldenFile(format int) string { return fmt.Sprintf("../testdata/checkpoint-v%d.ckpt", format) }

func golden(t testing.TB, format int) []byte {
	file, err := os.ReadFile(goldenFile(format))
	must(t, err)
	return file
}

var writeGolden = flag.Bool("write-golden", false, "write the golden file of the newest format, if it has none")

func TestGoldenCheckpointsOpenAndGoOnLearning(t *testing.T) {
	if _, err := os.Stat(goldenFile(formatSections)); err != nil && *writeGolden {
		d := claimed(t)
		file, err := os.ReadFile(d.file(save(t, d, model.Config{}, 200).ID))
		must(t, errors.Join(err, os.WriteFile(goldenFile(formatSections), file, 0o644)))
	}
	t.Run("format 1", func(t *testing.T) { wantResumable(t, golden(t, 1), header) })
	t.Run("format 2", func(t *testing.T) { wantResumable(t, golden(t, 2), merged) })
}

func TestWriterKeepsToTheGoldenBytes(t *testing.T) {
	_, state, err := decoded(golden(t, formatSections))
	if must(t, err); !bytes.Equal(encoded(t, state), golden(t, formatSections)) {
		t.Error("the stored bytes have changed: raise the version of the section that did")
	}
}

func wantResumable(t *testing.T, file []byte, want Header) {
	d := claimed(t)
	must(t, os.WriteFile(d.file(1), file, 0o600))
	restored, err := Restore(t.Context(), d, model.Config{}, func(err error) { t.Error(err) })
	must(t, err)
	if !reflect.DeepEqual(restored.Header, want) {
		t.Errorf("header %+v", restored.Header)
	}
	for _, events := range []uint64{200, 400} {
		m := restored.Learner.Snapshot()
		p, err := m.Predict([]byte(`{"features":{"x":6,"site":1}}`))
		if err != nil || m.Info().Events != events || m.Len() != 6 || math.Abs(p.Probability-1) > 0.05 {
			t.Errorf("%d events, %d features, probability %g, error %v", m.Info().Events, m.Len(), p.Probability, err)
		}
		teach(t, restored.Learner, 200)
	}
}

func TestAFolderThatCannotBeWrittenIsNotClaimed(t *testing.T) {
	path := t.TempDir()
	if first := NewDir(path); first.Claim(t.Context()) != nil || first.Close() != nil {
		t.Fatal("cannot leave a lock file")
	}
	// No mode stops root, but a folder in the file's place does.
	if err := errors.Join(os.MkdirAll(filepath.Join(path, tempName, "full"), 0o700), os.Chmod(path, 0o500)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.Chmod(path, 0o700) })
	if err := NewDir(path).Claim(t.Context()); err == nil || !strings.Contains(err.Error(), "cannot be written") {
		t.Errorf("got %v", err)
	}
}
