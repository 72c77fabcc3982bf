package adaptive

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

const (
	minNoise, maxNoise = 6e-5, 1
	steadyShare        = 1.0 / 12
	// leastProcessNoise outweighs rounding errors, which keeps every stepsize positive.
	leastProcessNoise = 1e-11

	// A horizon changes the process noise by searchGain doublings for each unit of the Newton
	// step, up to maxDoublings. The step is damped by leastCurvature nats, and by
	// slopeShare of the slope's usual size, which is a mean over slopeMemory horizons.
	searchGain     = 0.7
	maxDoublings   = 4
	leastCurvature = 0.4
	slopeShare     = 0.5
	slopeMemory    = 8
)

// noiseSearch finds the drift-tracking expert's process noise. That expert's stale score departs from
// the best steady expert's by about as much more as its noise is larger. So the search probes
// the loss at half and one and a half times that departure, and after each horizon moves the
// process noise towards the least of the parabola through the three losses.
type noiseSearch struct {
	noise, before float64 // now, and the lower of that and the last horizon's
	steady        int     // the best steady expert

	nearer, farther  float64 // this round's weighted losses at the two probes, less the drift-tracking expert's
	slope, curvature float64 // of this horizon, in nats; the loss falls with more noise if slope > 0
	slopeSize        float64
}

// spareProbe is the number in a vector of probes that the search does not need.
const spareProbe = 3

// probes writes the scores at which record needs the loss.
func (s *noiseSearch) probes(dst, scores *num.Vector) {
	own := scores[drifting]
	half := float64((own - scores[s.steady]) / 2)
	dst[0], dst[1], dst[2] = own-half, own, own+half
}

func (s *noiseSearch) record(losses *num.Vector, weight float64) {
	s.nearer = num.Clamp(s.nearer+float64(weight*(losses[0]-losses[1])), math.MaxFloat64)
	s.farther = num.Clamp(s.farther+float64(weight*(losses[2]-losses[1])), math.MaxFloat64)
}

// endRound takes the nats per unit of loss. A round counts for no more than in model selection.
func (s *noiseSearch) endRound(perUnit float64) {
	perUnit = min(perUnit, maxRoundGap/max(math.Abs(s.nearer), math.Abs(s.farther)))
	nearer, farther := float64(s.nearer*perUnit), float64(s.farther*perUnit)
	s.slope += nearer - farther
	s.curvature += float64(4 * (nearer + farther))
	s.nearer, s.farther = 0, 0
}

// next ends a horizon, and returns the process noise for the one in which the given expert is the best steady one.
func (s *noiseSearch) next(steady int) float64 {
	damping := max(s.curvature, 0) + leastCurvature + float64(slopeShare*s.slopeSize)
	doublings := num.Clamp(searchGain*s.slope/damping, maxDoublings)
	s.slopeSize += float64((math.Abs(s.slope) - s.slopeSize) / slopeMemory)
	s.steady, s.slope, s.curvature = steady, 0, 0
	factor := num.Exp(-math.Abs(doublings) * math.Ln2)
	if doublings > 0 {
		return s.noise / factor
	}
	return s.noise * factor
}

func (s *noiseSearch) state(c *num.Codec) {
	c.Within(&s.noise, minNoise, maxNoise)
	c.Within(&s.before, minNoise, maxNoise)
	c.Int(&s.steady, drifting-1)
	c.Float(&s.nearer)
	c.Float(&s.farther)
	c.Float(&s.slope)
	c.Float(&s.curvature)
	c.Within(&s.slopeSize, 0, math.MaxFloat64)
}
