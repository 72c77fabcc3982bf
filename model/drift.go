package model

import "math"

const (
	minPace, maxPace = 6e-5, 1
	steadyShare      = 1.0 / 12
	// leastDrift outweighs rounding errors, which keeps every stepsize positive.
	leastDrift = 1e-11

	// A horizon changes the pace by searchGain doublings for each unit of the Newton
	// step, up to maxDoublings. The step is damped by leastCurvature nats, and by
	// noiseShare of the slope's usual size, which is a mean over slopeMemory horizons.
	searchGain     = 0.7
	maxDoublings   = 4
	leastCurvature = 0.4
	noiseShare     = 0.5
	slopeMemory    = 8
)

// driftSearch finds the scout's drift, its pace. The scout's stale score departs from
// the best steady lane's by about as much more as its drift is larger. So the search probes
// the loss at half and one and a half times that departure, and after each horizon moves the
// pace towards the least of the parabola through the three losses.
type driftSearch struct {
	pace, before float64 // now, and the lower of that and the last horizon's
	steady       int     // the best steady lane

	nearer, farther  float64 // this round's weighted losses at the two probes, less the scout's
	slope, curvature float64 // of this horizon, in nats; the loss falls with more drift if slope > 0
	slopeSize        float64
}

// probes returns the scores at which record needs the loss.
func (s *driftSearch) probes(scores *lanes) lanes {
	own := scores[scout]
	half := float64((own - scores[s.steady]) / 2)
	return lanes{own - half, own, own + half, own}
}

func (s *driftSearch) record(losses *lanes, weight float64) {
	s.nearer = clamp(s.nearer+float64(weight*(losses[0]-losses[1])), math.MaxFloat64)
	s.farther = clamp(s.farther+float64(weight*(losses[2]-losses[1])), math.MaxFloat64)
}

// endRound takes the nats per unit of loss. A round counts for no more than in the race.
func (s *driftSearch) endRound(perUnit float64) {
	perUnit = min(perUnit, maxRoundGap/max(math.Abs(s.nearer), math.Abs(s.farther)))
	nearer, farther := float64(s.nearer*perUnit), float64(s.farther*perUnit)
	s.slope += nearer - farther
	s.curvature += float64(4 * (nearer + farther))
	s.nearer, s.farther = 0, 0
}

// next ends a horizon, and returns the pace for the one in which the given lane is the best steady one.
func (s *driftSearch) next(steady int) float64 {
	damping := max(s.curvature, 0) + leastCurvature + float64(noiseShare*s.slopeSize)
	doublings := clamp(searchGain*s.slope/damping, maxDoublings)
	s.slopeSize += float64((math.Abs(s.slope) - s.slopeSize) / slopeMemory)
	s.steady, s.slope, s.curvature = steady, 0, 0
	factor := exp(-math.Abs(doublings) * math.Ln2)
	if doublings > 0 {
		return s.pace / factor
	}
	return s.pace * factor
}

func (s *driftSearch) state(c *codec) {
	c.within(&s.pace, minPace, maxPace)
	c.within(&s.before, minPace, maxPace)
	c.int(&s.steady, scout-1)
	c.float(&s.nearer)
	c.float(&s.farther)
	c.float(&s.slope)
	c.float(&s.curvature)
	c.within(&s.slopeSize, 0, math.MaxFloat64)
}
