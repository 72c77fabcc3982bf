package model

import (
	"math"
	"slices"
)

const (
	// Losses are compared in rounds, and in nats of evidence.
	raceRound   = 8  // events
	maxRoundGap = 10 // the most that a lane can fall behind in one round
	// maxLossGrowth is how many usual rounds' loss one round may add to a regression's mean.
	maxLossGrowth = 16
	// raceHorizons is the least number of horizons that the standings remember.
	raceHorizons = 6
	// switchLead is the lead at which a lane takes over. A switch changes every
	// served weight, so it has to be worth a full snapshot.
	switchLead = 2
	// flukeShare of a lane's best horizon does not count towards its lead, so that a
	// switch rests on more than one horizon.
	flukeShare = 0.5
)

// race decides which lane serves and how much drift the lanes allow for. It is given
// the losses of stale weights only, as those are what an app would score with.
type race struct {
	tempo
	regression bool
	serving    int
	horizon    float64 // in events

	round   lanes   // each lane's weighted loss in this round
	squares float64 // of this round's weights
	counted int     // events in this round

	meanLoss, meanSquare float64 // per recent event: of the best lane, and of the weights

	// unevenness is meanSquare as it was when the pace was set, and at least 1. Uneven weights
	// make a stream that many times noisier, and so it can follow that much less drift.
	unevenness float64

	behind lanes // the sum of its gaps to each round's best, fading
	latest lanes // the same sum within this horizon
	fluke  lanes // the most that it has gained on the serving lane in one horizon, fading
	judged bool  // a round has ended within this horizon
	// paused leaves out the rest of a horizon in which a common feature has changed its
	// unit. The stale scores are then absurd, and favour whichever lane knew least.
	paused bool

	search driftSearch
}

func newRace(regression bool) race {
	// The cautious lane risks least, so the others must first prove twice as likely.
	r := race{serving: cautious, behind: lanes{ordinary: math.Ln2, bold: math.Ln2, scout: math.Ln2}, tempo: tempo{boost: boosts}}
	if regression { // labels may be far from 0, and in their unit no weight is known to be large
		r = race{serving: bold, regression: true}
	}
	r.unevenness = 1
	r.setPace(minPace, minPace)
	return r
}

// memory is the number of events over which the standings fade.
func (r *race) memory() float64 { return max(r.weightMemory(), raceHorizons*r.horizon) }

// weightMemory is longer where rare heavy events stand for many others.
func (r *race) weightMemory() float64 { return max(recentEvents, heavyMemory*r.meanSquare) }

// record takes an event's losses: the lanes', and those at the drift search's probes.
func (r *race) record(loss, probes *lanes, weight float64, events uint64) {
	for i := range loss {
		r.round[i] += float64(weight * loss[i])
	}
	r.squares += float64(weight * weight)
	r.search.record(probes, weight)
	if r.counted++; r.counted == raceRound {
		r.judge(events)
	}
}

// nat returns the difference in loss that amounts to one nat of evidence. Uneven
// weights add noise, and only the data knows the unit of a regression's loss.
func (r *race) nat(events uint64, least float64) float64 {
	r.meanSquare += (r.squares - float64(raceRound*r.meanSquare)) / min(float64(events), r.weightMemory())
	if !r.regression {
		return r.meanSquare
	}
	if r.meanLoss > 0 { // or one wild label would deafen the race for long
		least = min(least, maxLossGrowth*raceRound*r.meanLoss)
	}
	// The memory starts short, to forget the first errors, which are huge.
	r.meanLoss += (min(least, maxLoss) - float64(raceRound*r.meanLoss)) / float64(min(events/8+raceRound, recentEvents))
	return 2 * r.meanLoss * r.meanSquare
}

// judge ends a round.
func (r *race) judge(events uint64) {
	least := min(r.round[0], r.round[1], r.round[2], r.round[3])
	perUnit, left := 1/max(r.nat(events, least), 1e-300), 1-raceRound/r.memory()
	for i, loss := range r.round {
		gap := float64((loss - least) * perUnit)
		if !(gap < maxRoundGap) {
			gap = maxRoundGap
		}
		r.behind[i] = float64(r.behind[i]*left) + gap
		r.latest[i] += gap
		r.fluke[i] *= left
	}
	r.search.endRound(perUnit)
	r.round, r.squares, r.counted, r.judged = lanes{}, 0, 0, true
	r.choose(events)
}

// bestHorizon is the most that a lane has gained on the serving one in a horizon, this one included.
func (r *race) bestHorizon(lane int) float64 {
	return max(r.fluke[lane], r.latest[r.serving]-r.latest[lane])
}

// choose lets the lane with the largest lead take over, if that is large enough.
func (r *race) choose(events uint64) {
	// A young model is small and its lanes differ most, so it switches readily.
	maturity := float64(min(events, recentEvents)) / recentEvents
	best, most := r.serving, maturity*switchLead
	for i := range r.behind {
		if lead := r.behind[r.serving] - r.behind[i] - float64(maturity*flukeShare*r.bestHorizon(i)); lead > most {
			best, most = i, lead
		}
	}
	r.serve(best)
}

func (r *race) serve(lane int) {
	if lane != r.serving {
		r.serving, r.fluke = lane, lanes{}
	}
}

// nextHorizon is called when the stale weights are renewed. One that was too short
// for a round is judged with the next.
func (r *race) nextHorizon(horizon uint64) {
	r.horizon, r.paused = float64(horizon), false
	if !r.judged {
		return
	}
	steady := cautious
	for i := range r.behind {
		r.fluke[i] = r.bestHorizon(i)
		if i != scout && r.behind[i] < r.behind[steady] {
			steady = i
		}
	}
	r.latest, r.judged, r.unevenness = lanes{}, false, max(r.meanSquare, 1)
	r.setPace(r.search.next(steady), r.search.pace)
}

// setPace sets the scout's drift. The steady lanes get a share of the pace that
// it had before, so that they too move on and can take over again.
func (r *race) setPace(pace, before float64) {
	s := &r.search
	s.pace = min(max(pace, minPace), maxPace)
	s.before = min(max(before, minPace), s.pace)
	steady := float64((s.before-minPace)*steadyShare/r.unevenness) + leastDrift
	r.drift = lanes{steady, steady, steady, scout: max(s.pace/r.unevenness, leastDrift)}
}

func (r *race) state(c *codec) {
	c.int(&r.serving, len(r.round)-1)
	c.floats(r.round[:])
	c.float(&r.squares)
	c.float(&r.meanLoss)
	c.float(&r.meanSquare)
	c.floats(r.behind[:])
	if c.first { // its standings and pace were judged on fresh weights, and so count for little
		var lead, pace float64
		c.within(&lead, -1, 2)
		c.within(&pace, 1e-5, maxPace)
		least := slices.Min(r.behind[:])
		for i, behind := range r.behind {
			r.behind[i] = min(behind-least, maxRoundGap)
		}
		r.round, r.squares, r.unevenness = lanes{}, 0, 1
		r.setPace(minPace, minPace)
		return
	}
	c.within(&r.horizon, 0, math.MaxInt64)
	c.within(&r.unevenness, 1, math.MaxFloat64)
	c.int(&r.counted, raceRound-1)
	c.floats(r.latest[:])
	c.floats(r.fluke[:])
	c.bool(&r.judged)
	c.bool(&r.paused)
	r.search.state(c)
	r.setPace(r.search.pace, r.search.before)
}
