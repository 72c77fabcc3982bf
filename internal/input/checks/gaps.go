package checks

import (
	"log/slog"
	"maps"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
)

const (
	gapEvents = 5000
	// A measurement that most events carry shows within the first few.
	gapOpening = 4
	// gapDistance is how many widths of its range from 0 a measurement is lost to its gaps.
	gapDistance = 2
)

// Gaps looks through a stream's first events for a measurement that lies far from 0 and is
// sometimes missing. A missing value counts as 0, so a linear model cannot use such a
// measurement without scoring those events wildly. Its zero value is ready.
type Gaps struct {
	events int
	ranges map[string]*valueRange
}

type valueRange struct {
	low, high float64
	events    int
}

// Add looks at one sample, and warns after the last that it needs.
func (g *Gaps) Add(s *event.Sample, log *slog.Logger) {
	if g.events < gapEvents {
		g.add(s, log)
	}
}

func (g *Gaps) add(s *event.Sample, log *slog.Logger) {
	if g.events++; g.ranges == nil {
		g.ranges = map[string]*valueRange{}
	}
	for _, f := range s.Features {
		name := s.Names[f.Start:f.End]
		if r := g.ranges[string(name)]; r != nil {
			r.low, r.high, r.events = min(r.low, f.Value), max(r.high, f.Value), r.events+1
		} else if g.events <= gapOpening && len(g.ranges) < mostFields {
			g.ranges[string(name)] = &valueRange{f.Value, f.Value, 1}
		}
	}
	if g.events == gapEvents {
		g.Finish(log)
	}
}

// Finish warns of what the events so far show, for a stream that has no more.
func (g *Gaps) Finish(log *slog.Logger) {
	warnings := 0
	for _, name := range slices.Sorted(maps.Keys(g.ranges)) {
		r := g.ranges[name]
		far := r.high > r.low && max(r.low, -r.high) > gapDistance*(r.high-r.low)
		if far && r.events < g.events && r.events > max(g.events/2, checkedEvents) && warnings < mostWarnings {
			warnings++
			log.Warn("a feature lies far from 0 and is sometimes missing or 0, so little can be learned from it; subtract a typical value, or fill the gaps",
				"feature", name, "least", r.low, "greatest", r.high, "missing", g.events-r.events, "events", g.events)
		}
	}
	*g = Gaps{events: gapEvents}
}
