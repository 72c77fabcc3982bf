package model

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

var writeImages = flag.Bool("write-images", false, "write the golden images of the current format, which must not be released yet")

var goldenConfigs = map[string]Config{
	"adaptive": {MaxFeatures: 60},
	"classes":  {MaxFeatures: 60, Classes: threeClasses},
	"huber":    {MaxFeatures: 60, Loss: "huber", HuberDelta: 10},
	"rbsmd":    {MaxFeatures: 60, Method: "rbsmd", Blocks: 2},
	"scaled":   {MaxFeatures: 60, Method: "rbsmd", MirrorMap: "scaled"},
	"trees":    {MaxFeatures: 60, Model: "trees"},
	"sbmd":     {MaxFeatures: 60, Method: "sbmd"},
}

func TestGoldenImagesRestoreAndGoOnLearning(t *testing.T) {
	for name, c := range goldenConfigs {
		for version := 1; version <= imageVersion; version++ {
			if (name == "scaled" || name == "trees") && version == 1 { // which did not have them
				continue
			}
			t.Run(fmt.Sprint(name, "/", version), func(t *testing.T) {
				testGoldenImage(t, c, fmt.Sprintf("../testdata/image-v%d-%s.bin", version, name), version == imageVersion)
			})
		}
	}
}

func testGoldenImage(t *testing.T, c Config, path string, current bool) {
	const saved = 300
	samples := people(c, 1, 2*saved)
	fresh := trained(t, c, samples[:saved])
	if *writeImages && current {
		if err := os.WriteFile(path, imageOf(t, fresh), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	golden, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if stored, _, err := readSettings(bytes.NewReader(golden)); err != nil || stored.resolve() != nil || !reflect.DeepEqual(stored, fresh.Config()) {
		t.Errorf("settings %+v, error %v", stored, err)
	}
	l := restore(t, golden, c)
	settingsEnd := 12 + binary.LittleEndian.Uint32(golden[8:])
	if !current { // the rows are laid out as they were
		settingsEnd = uint32(len(golden) - 8*l.table.Len()*(1+l.method.Width()))
	}
	if !bytes.HasSuffix(imageOf(t, l), golden[settingsEnd:]) || l.Stats().Events != saved {
		t.Error("the state is not written back as it was read")
	}
	if got, want := learnAll(t, l, samples[saved:]), learnAll(t, fresh, samples[saved:]); !(got < 1.02*want) {
		t.Errorf("goes on with loss %g, and a learner of this build with %g", got, want)
	}
}

func TestRestoreNamesTheSettingsThatMayNotChange(t *testing.T) {
	image := imageOf(t, trained(t, Config{}, people(Config{}, 1, 50)))
	for setting, c := range map[string]Config{
		"METHOD": {Method: "rbsmd"}, "LOSS": {Loss: "hinge"}, "CLASSES": {Classes: threeClasses}, "BLOCKS": {Blocks: 2},
		"SEED": {Seed: 1}, "BIAS": {NoBias: true}, "POSITIVE_LABEL": {Schema: event.Schema{Positive: "yes"}},
	} {
		_, err := Restore(bytes.NewReader(image), c)
		if !errors.Is(err, ErrSettingsChanged) || !strings.Contains(err.Error(), "LEARNER_"+setting+" was") {
			t.Errorf("%s: %v", setting, err)
		}
	}
}

func TestASettingThatAnImageLacksHadItsDefault(t *testing.T) {
	image := imageOf(t, trained(t, Config{}, people(Config{}, 1, 50)))
	older := bytes.Replace(image, []byte(`"loss":"logistic",`), []byte(`                  `), 1)
	if bytes.Equal(older, image) || !bytes.Equal(imageOf(t, restore(t, older, Config{})), image) {
		t.Error("the setting was not removed, or the learner differs")
	}
}

func TestRestoreAcceptsSafeChanges(t *testing.T) {
	samples := people(Config{}, 1, 3000)
	image := imageOf(t, trained(t, Config{}, samples))
	for _, limit := range []int{2, 30} {
		c := Config{MaxFeatures: limit, ClassWeights: map[string]float64{"1": 2}, Schema: event.Schema{Ignore: []string{"id"}}}
		l := restore(t, image, c)
		if weights := servedWeights(l); len(weights) > limit || weights["age"] <= 0 && weights["income"] <= 0 {
			t.Errorf("limit %d: kept %v", limit, weights)
		}
		learnAll(t, l, samples[:100])
		restore(t, imageOf(t, l), c)
	}
}

func TestRestoreRefusesADamagedImage(t *testing.T) {
	c := Config{MaxFeatures: 10}
	image := imageOf(t, trained(t, c, people(c, 1, 5)))
	for size := 0; size < len(image); size += 7 {
		if _, err := Restore(bytes.NewReader(image[:size]), c); err == nil {
			t.Fatalf("%d of %d bytes were accepted", size, len(image))
		}
	}
	for want, damaged := range map[string][]byte{
		"not a model image":         append([]byte("X"), image[1:]...),
		"format version 3":          append([]byte(imageMagic+"\x03"), image[5:]...),
		"bytes follow the last row": append(bytes.Clone(image), 0),
		"holds NaN":                 append(bytes.Clone(image[:len(image)-2]), 0xff, 0xff),
	} {
		if _, err := Restore(bytes.NewReader(damaged), c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFreezeClosesTheImageBefore(t *testing.T) {
	l := trained(t, Config{}, people(Config{}, 1, 50))
	first, second := l.Freeze(), l.Freeze()
	if _, err := io.ReadAll(first); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("reading the first image: %v", err)
	}
	want := imageOf(t, trained(t, Config{}, people(Config{}, 1, 50)))
	first.Close()
	learnAll(t, l, people(Config{}, 2, 50))
	if !bytes.Equal(imageOf(t, paperRestore(t, second, Config{})), want) {
		t.Error("closing the first image again detached the second")
	}
}

// Whatever Restore accepts must learn, report, publish and save without a panic.
func FuzzRestore(f *testing.F) {
	for _, c := range goldenConfigs {
		c.MaxFeatures = 6
		for _, image := range fuzztest.Mutants(100, imageOf(f, trained(f, c, people(c, 1, 4)))) {
			f.Add(image)
		}
	}
	f.Fuzz(func(t *testing.T, image []byte) {
		defer fuzztest.Budget(t, 256<<20)()
		c, _, err := readSettings(bytes.NewReader(image))
		if err != nil {
			return
		}
		l, err := Restore(bytes.NewReader(image), c)
		if err != nil {
			return
		}
		for _, s := range people(c, 2, 64) {
			_ = l.Learn(&s) // changed classes may refuse a label
		}
		l.Stats()
		l.Snapshot()
		_, _ = io.Copy(io.Discard, l.Freeze()) // absurd numbers may have overflowed
	})
}
