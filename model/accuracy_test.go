package model

import (
	"bufio"
	"compress/gzip"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

func dataSet(t testing.TB, name string) (samples []event.Sample) {
	t.Helper()
	folder := os.Getenv("MIRRORSTREAM_DATA")
	if folder == "" {
		t.Skip("MIRRORSTREAM_DATA does not name the folder of public data sets")
	}
	file, err := os.Open(filepath.Join(folder, name+".jsonl.gz"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	decoder, _ := event.NewDecoder(event.Schema{})
	lines := bufio.NewScanner(unzipped)
	for s := make([]event.Sample, 1); lines.Scan(); {
		if err := decoder.Decode(lines.Bytes(), &s[0]); err != nil {
			t.Fatal(err)
		}
		samples = append(samples, cloneSamples(s)...)
	}
	if err := lines.Err(); err != nil {
		t.Fatal(err)
	}
	return samples
}

// Each bar is the better of Vowpal Wabbit's default and --coin, or a lower
// figure that the method is known to variance.
func TestOnePassLossOnPublicData(t *testing.T) {
	for name, bar := range map[string]float64{
		"a9a": 0.3316, "adult": 0.3246, "criteo": 0.4834, "criteo_raw2k": 0.4840, "elec": 0.2099, "housing": 4.868e9,
		"ijcnn1": 0.1875, "phishing": 0.2795, "rcv1": 0.1927, "skin": 0.2489, "sms": 0.0722,
	} {
		t.Run(name, func(t *testing.T) {
			var c Config
			switch name {
			case "housing":
				c.Loss = "squared"
			case "elec": // each label is much like the one before
				c.Horizon = 1
			}
			if loss := trained(t, c, dataSet(t, name)).Stats().Loss; !(loss <= bar) {
				t.Errorf("loss %g, want at most %g", loss, bar)
			}
		})
	}
}

func TestLetterErrorRate(t *testing.T) {
	var c Config
	for class := range 26 {
		c.Classes = append(c.Classes, strconv.Itoa(class+1))
	}
	if s := trained(t, c, dataSet(t, "letter")).Stats(); s.ErrorRate > 0.27 {
		t.Errorf("%+v", s)
	}
}
