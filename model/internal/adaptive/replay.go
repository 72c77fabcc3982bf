package adaptive

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

const (
	// One fingerprint in replaySample is looked up. With replaySlots of them, a
	// replay is noticed if it goes back up to about 200,000 events.
	replaySample = 8
	replaySlots  = 1 << 14
	// The memories, in looked-up events, of the recent and the usual share of repeats.
	replayRecent, replayUsual = 8, 1 << 13
	// replayMargin is how far above twice the usual share a replay is.
	replayMargin = 0.2
)

// replayDetector notices when events that were learned a while ago come again.
// Stale weights have seen those, so they would speak for whichever expert
// memorizes most. Streams with few distinct events repeat themselves all the
// time; only a share of repeats far above the usual one is a replay.
type replayDetector struct {
	tags          []uint16 // of fingerprints, by their top bits
	recent, usual float64
	samples       float64 // behind usual
}

// fingerprint does not depend on the order of the terms.
func fingerprint(e *method.Example) uint64 {
	sum := math.Float64bits(e.Label)
	for _, t := range e.Terms {
		sum += mix(math.Float64bits(t.Value) + uint64(t.Index))
	}
	return mix(mix(sum))
}

func mix(x uint64) uint64 {
	x = (x ^ x>>32) * 0x9e3779b97f4a7c15
	return x ^ x>>29
}

// observe takes an example whose values are as the event carries them.
func (d *replayDetector) observe(e *method.Example) {
	hash := fingerprint(e)
	if hash%replaySample != 0 {
		return
	}
	slot, tag, repeat := &d.tags[hash/(1<<64/replaySlots)], uint16(hash>>16)|1, 0.0
	if *slot == tag {
		repeat = 1
	}
	*slot = tag
	d.recent += float64((repeat - d.recent) / replayRecent)
	d.samples = min(d.samples+1, replayUsual)
	if d.replaying() { // a long one must not become the usual soon
		d.usual += (repeat - d.usual) / (8 * d.samples)
	} else {
		d.usual += (repeat - d.usual) / d.samples
	}
}

func (d *replayDetector) replaying() bool { return d.recent > d.usual+d.usual+replayMargin }

func (d *replayDetector) state(c *num.Codec) {
	c.Within(&d.recent, 0, 1)
	c.Within(&d.usual, 0, 1)
	c.Within(&d.samples, 0, replayUsual)
	c.Shorts(d.tags)
}
