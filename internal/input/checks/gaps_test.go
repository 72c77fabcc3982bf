package checks

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

func TestOnlyAFeatureFarFromZeroWithGapsIsWarnedOf(t *testing.T) {
	for _, events := range []int{1500, 3 * gapEvents} {
		var text strings.Builder
		var g Gaps
		log := slog.New(slog.NewTextHandler(&text, nil))
		for i := range events {
			var s event.Sample
			if s.Add("whole", float64(2015+i%9)); i%1000 != 999 {
				s.Add("longitude", -122-float64(i%9)/100)
				s.Add("age", float64(18+i%60))
				s.Add("constant", 5)
			}
			g.Add(&s, log)
		}
		if g.Finish(log); strings.Count(text.String(), "\n") != 1 || !strings.Contains(text.String(), "feature=longitude") {
			t.Errorf("%d events: %s", events, &text)
		}
	}
}
