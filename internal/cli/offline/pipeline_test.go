package offline

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
)

func spellSample(s *event.Sample) string {
	var text strings.Builder
	fmt.Fprint(&text, s.Label)
	for _, f := range s.Features {
		fmt.Fprintf(&text, " %s:%g", s.Names[f.Start:f.End], f.Value)
	}
	return text.String()
}

// throughPipeline returns what was learned and what was reported, of records that are small, outsize or bad.
func throughPipeline(t *testing.T, cores, failAt int) (learned, reported []string, err error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
	p := pipeline{needData: true}
	p.decoder, _ = event.NewDecoder(event.Schema{})
	p.learn = func(s *event.Sample) error {
		if string(s.Label.Text) == "c0" {
			return errors.New("unknown class")
		}
		learned = append(learned, spellSample(s))
		return nil
	}
	p.done = func(r datafile.Record, s *event.Sample, err error) error {
		if reported = append(reported, fmt.Sprint(r.Line, string(r.Data), spellSample(s), err)); r.Line == failAt {
			return errors.New("enough")
		}
		return nil
	}
	p.start()
	defer p.stop()
	g := rand.New(rand.NewPCG(1, 2))
	var data []byte // reused, as a file's reader does
	for line := 1; line <= 9000 && err == nil; line++ {
		members := g.IntN(20)
		if line%1500 == 0 {
			members = 5 * line
		}
		data = fmt.Appendf(data[:0], `{"label":"c%d","features":{%s"line":%d}}`, g.IntN(9), strings.Repeat(`"key":"text",`, members), line)
		if err = p.add(datafile.Record{Data: data[:len(data)-g.IntN(20)/19], Line: line}); line == 8000 && err == nil {
			if err = p.flush(); len(reported) != line {
				t.Errorf("%d of %d records are done after a flush", len(reported), line)
			}
		}
	}
	if err == nil {
		err = p.flush()
	}
	return learned, reported, err
}

func TestTwoCoresLearnAndReportWhatOneDoes(t *testing.T) {
	wantLearned, wantReported, _ := throughPipeline(t, 1, 0)
	learned, reported, err := throughPipeline(t, 2, 0)
	if err != nil || len(reported) != 9000 || len(learned) < 7000 || !slices.Equal(learned, wantLearned) || !slices.Equal(reported, wantReported) {
		t.Errorf("learned %d and reported %d, %v; they differ from one core's %d and %d", len(learned), len(reported), err, len(wantLearned), len(wantReported))
	}
	if _, reported, err = throughPipeline(t, 2, 100); err == nil || !slices.Equal(reported, wantReported[:100]) {
		t.Errorf("reported %d, %v; want the error of the 100th", len(reported), err)
	}
}
