package adaptive

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// Profiles follow the values of common measurements in a sample of the events. They
// find the features that need a centre, and those whose unit has shrunk.
type profiles struct {
	table.Side[profile]
	samples uint64 // events looked at
	hurry   int    // events from now that are all looked at, as some profile is new
}

const (
	profilePeriod = 17 // events per sample; prime, so as to keep out of step with a stream's own cycles
	profileWindow = 32 // values that are judged together
	// profileCount is the count in a frequency sample at which a feature gets a profile.
	profileCount = 4
	// unitFall is how far below their lowest level so far two windows must be for a new unit.
	unitFall = 1.0986 // log 3
	// maxProfileWait stops the wait from doubling.
	maxProfileWait = 1 << 20
)

// profile is what a feature's values have been since its scale last started afresh.
type profile struct {
	window  window
	windows int        // that have ended
	usual   valueRange // of all those, with the last one's mean
	// The level of a window is the mean logarithm of its values' sizes. levels has those of the
	// last two, newest first, and lowest the least before them, as a change falls within a window.
	levels [2]float64
	lowest float64
	// wait is the number of windows before a centre. It doubles whenever one has proved wrong,
	// until they span the steps of a value that is steady in between.
	wait int
}

type window struct {
	start     uint64 // the sample of its first value
	count     int
	low, high [2]float64 // the outermost first
	sum, logs float64
}

func (w *window) add(value float64, sample uint64) {
	if w.count == 0 {
		*w = window{start: sample, low: [2]float64{maxCentre, maxCentre}, high: [2]float64{-maxCentre, -maxCentre}}
	}
	w.count++
	// The bits of a number are nearly its logarithm.
	w.logs += float64(float64(int64(math.Float64bits(value)<<1>>33)-1023<<20) * (math.Ln2 / (1 << 20)))
	value = num.Clamp(value, maxCentre)
	w.sum += value
	if value < w.low[1] {
		w.low = [2]float64{min(value, w.low[0]), max(value, w.low[0])}
	}
	if value > w.high[1] {
		w.high = [2]float64{max(value, w.high[0]), min(value, w.high[0])}
	}
}

// observe takes an event's terms, with the values that it carries.
func (a *adaptive) observe(terms []table.Term) {
	s := &a.profiles
	if a.events%frequencyPeriod == frequencyEvents {
		a.dropRareProfiles()
	}
	if s.hurry == 0 && a.events%profilePeriod != 0 {
		return
	}
	s.hurry, s.samples = max(s.hurry-1, 0), s.samples+1
	for _, t := range terms {
		if p := s.At(t.Index); p != nil {
			if p.window.add(t.Value, s.samples); p.window.count == profileWindow {
				a.endWindow(t.Index, p)
			}
		}
	}
}

// startProfile is called by a frequency sample.
func (a *adaptive) startProfile(row int) {
	if s := &a.profiles; s.At(row) == nil && s.Put(a.table, row, profile{}) {
		s.hurry = profileWindow
	}
}

// restartProfile forgets a feature's values. If it had a centre, the next one waits longer.
func (a *adaptive) restartProfile(row int, centred bool) {
	a.centres.proposed.Remove(row)
	if p := a.profiles.At(row); p != nil {
		if *p = (profile{wait: p.wait}); centred {
			p.wait = min(2*p.wait+1, maxProfileWait)
		}
		a.profiles.hurry = profileWindow
	}
}

// dropRareProfiles follows a frequency sample. A feature that it has not met loses its centre too.
func (a *adaptive) dropRareProfiles() {
	gone := func(row int) bool { return featureAt(&a.table.Row(row)[0]).sample != uint8(a.events/frequencyPeriod) }
	for n := len(a.centres.Entries) - 1; n >= 0; n-- {
		if e := a.centres.Entries[n]; gone(e.Row) {
			a.reframe(e.Row, 0, math.Abs(e.Value)+1/featureAt(&a.table.Row(e.Row)[0]).inverseScale())
		}
	}
	for n := len(a.profiles.Entries) - 1; n >= 0; n-- {
		if row := a.profiles.Entries[n].Row; gone(row) {
			a.profiles.Remove(row)
			a.centres.proposed.Remove(row)
		}
	}
}

func (a *adaptive) endWindow(row int, p *profile) {
	w := p.window
	p.window.count = 0
	level, scale := w.logs/profileWindow, max(w.high[0], -w.low[0])
	if p.windows > 2 && max(level, p.levels[0]) < p.lowest-unitFall {
		a.reframe(row, 0, scale)
		a.restartProfile(row, false)
		return
	}
	if p.windows == 2 || p.levels[1] < p.lowest {
		p.lowest = p.levels[1]
	}
	p.levels = [2]float64{level, p.levels[0]}

	// Leaving out the outermost values spares one stray on each side.
	r := valueRange{low: w.low[1], high: w.high[1]}
	r.mean = min(max((w.sum-w.low[0]-w.high[0])/(profileWindow-2), r.low), r.high)
	if lacking := a.profiles.samples - w.start + 1 - profileWindow; lacking > 1 {
		r.low, r.high, r.mean = min(r.low, 0), max(r.high, 0), 0
	}
	if p.windows > 0 {
		r.low, r.high = min(r.low, p.usual.low), max(r.high, p.usual.high)
	}
	p.usual, p.windows = r, min(p.windows+1, math.MaxInt32)
	switch {
	case p.windows <= p.wait || !a.needsCentre(row, r):
		a.centres.proposed.Remove(row)
	case a.table.HasBases: // other shards may see other values
		a.centres.proposed.Put(a.table, row, r)
	default:
		a.reframe(row, r.mean, r.high-r.low)
	}
}

func (s *profiles) state(c *num.Codec) {
	c.Uint(&s.samples)
	c.Int(&s.hurry, profileWindow)
	s.State(c, (*profile).state)
}

func (p *profile) state(c *num.Codec) {
	w := &p.window
	c.Uint(&w.start)
	c.Int(&w.count, profileWindow-1)
	c.Floats(w.low[:])
	c.Floats(w.high[:])
	c.Float(&w.sum)
	c.Float(&w.logs)
	c.Int(&p.windows, math.MaxInt32)
	p.usual.state(c)
	c.Floats(p.levels[:])
	c.Float(&p.lowest)
	c.Int(&p.wait, maxProfileWait)
}
