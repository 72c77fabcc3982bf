package adaptive

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/importance"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/metrics"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

const (
	// Losses are compared in rounds, and in nats of evidence.
	roundEvents = 8
	maxRoundGap = 10 // the most that an expert can fall behind in one round
	// maxLossGrowth is how many usual rounds' loss one round may add to a regression's mean.
	maxLossGrowth = 16
	// selectionMemory is the least number of events that the regrets remember, and
	selectionMemory = 5000
	// regretHorizons is the least number of horizons.
	regretHorizons = 6
	// switchLead is the lead at which an expert takes over. A switch changes every
	// served weight, so it has to be worth a full snapshot.
	switchLead = 2
	// luckShare of an expert's best horizon does not count towards its lead, so that a
	// switch rests on more than one horizon.
	luckShare = 0.5
)

// selection is model selection: it decides which expert serves and how much process noise each adds. It is given
// the losses of stale weights only, as those are what an app would score with.
type selection struct {
	stepTuning
	regression bool
	serving    int
	horizon    float64 // in events

	round   num.Vector // each expert's weighted loss in this round
	squares float64    // of this round's weights
	counted int        // events in this round

	meanLoss, meanSquare float64 // per recent event: of the best expert, and of the weights

	// unevenness is meanSquare as it was when the process noise was set, and at least 1. Uneven weights
	// make a stream that many times noisier, and so it can follow that much less drift.
	unevenness float64

	regret        num.Vector // the sum of its gaps to each round's best, fading
	horizonRegret num.Vector // the same sum within this horizon
	bestGain      num.Vector // the most that it has gained on the serving expert in one horizon, fading
	judged        bool       // a round has ended within this horizon
	// paused leaves out the rest of a horizon in which a common feature has changed its
	// unit. The stale scores are then absurd, and favour whichever expert knew least.
	paused bool

	search noiseSearch
}

func newSelection(l loss.Loss) selection {
	// The cautious expert risks least, so the others must first prove twice as likely.
	r := selection{serving: cautious, regret: num.Vector{ordinary: math.Ln2, bold: math.Ln2, drifting: math.Ln2}, stepTuning: stepTuning{boost: boosts}}
	regression := !loss.IsClassifier(l)
	if regression && !loss.HasLogLink(l) { // labels may be far from 0, and in their unit no weight is known to be large
		r = selection{serving: bold}
	}
	r.regression, r.unevenness = regression, 1
	r.setNoise(minNoise, minNoise)
	return r
}

// memory is the number of events over which the regrets fade.
func (r *selection) memory() float64 { return max(r.weightMemory(), regretHorizons*r.horizon) }

// weightMemory is longer where rare heavy events stand for many others.
func (r *selection) weightMemory() float64 {
	return max(selectionMemory, importance.HeavyMemory*r.meanSquare)
}

// record takes an event's losses: the experts', and those at the noise search's probes.
func (r *selection) record(loss, probes *num.Vector, weight float64, events uint64) {
	for i := range loss {
		r.round[i] += float64(weight * loss[i])
	}
	r.squares += float64(weight * weight)
	r.search.record(probes, weight)
	if r.counted++; r.counted == roundEvents {
		r.judge(events)
	}
}

// nat returns the difference in loss that amounts to one nat of evidence. Uneven
// weights add noise, and only the data knows the unit of a regression's loss.
func (r *selection) nat(events uint64, least float64) float64 {
	r.meanSquare += (r.squares - float64(roundEvents*r.meanSquare)) / min(float64(events), r.weightMemory())
	if !r.regression {
		return r.meanSquare
	}
	if r.meanLoss > 0 { // or one wild label would deafen model selection for long
		least = min(least, maxLossGrowth*roundEvents*r.meanLoss)
	}
	// The memory starts short, to forget the first errors, which are huge.
	r.meanLoss += (min(least, metrics.MaxLoss) - float64(roundEvents*r.meanLoss)) / float64(min(events/8+roundEvents, selectionMemory))
	return 2 * r.meanLoss * r.meanSquare
}

// judge ends a round.
func (r *selection) judge(events uint64) {
	least := min(r.round[0], r.round[1], r.round[2], r.round[3])
	perUnit, left := 1/max(r.nat(events, least), 1e-300), 1-roundEvents/r.memory()
	for i, loss := range r.round {
		gap := float64((loss - least) * perUnit)
		if !(gap < maxRoundGap) {
			gap = maxRoundGap
		}
		r.regret[i] = float64(r.regret[i]*left) + gap
		r.horizonRegret[i] += gap
		r.bestGain[i] *= left
	}
	r.search.endRound(perUnit)
	r.round, r.squares, r.counted, r.judged = num.Vector{}, 0, 0, true
	r.choose(events)
}

// bestHorizon is the most that an expert has gained on the serving one in a horizon, this one included.
func (r *selection) bestHorizon(expert int) float64 {
	return max(r.bestGain[expert], r.horizonRegret[r.serving]-r.horizonRegret[expert])
}

// choose lets the expert with the largest lead take over, if that is large enough.
func (r *selection) choose(events uint64) {
	// A young model is small and its experts differ most, so it switches readily.
	maturity := float64(min(events, selectionMemory)) / selectionMemory
	best, most := r.serving, maturity*switchLead
	for i := range r.regret {
		if lead := r.regret[r.serving] - r.regret[i] - float64(maturity*luckShare*r.bestHorizon(i)); lead > most {
			best, most = i, lead
		}
	}
	r.serve(best)
}

func (r *selection) serve(expert int) {
	if expert != r.serving {
		r.serving, r.bestGain = expert, num.Vector{}
	}
}

// nextHorizon is called when the stale weights are renewed. One that was too short
// for a round is judged with the next.
func (r *selection) nextHorizon(horizon uint64) {
	r.horizon, r.paused = float64(horizon), false
	if !r.judged {
		return
	}
	steady := cautious
	for i := range r.regret {
		r.bestGain[i] = r.bestHorizon(i)
		if i != drifting && r.regret[i] < r.regret[steady] {
			steady = i
		}
	}
	r.horizonRegret, r.judged, r.unevenness = num.Vector{}, false, max(r.meanSquare, 1)
	r.setNoise(r.search.next(steady), r.search.noise)
}

// setNoise sets the drift-tracking expert's process noise. The steady experts get a share of what
// it had before, so that they too move on and can take over again.
func (r *selection) setNoise(noise, before float64) {
	s := &r.search
	s.noise = min(max(noise, minNoise), maxNoise)
	s.before = min(max(before, minNoise), s.noise)
	steady := float64((s.before-minNoise)*steadyShare/r.unevenness) + leastProcessNoise
	r.processNoise = num.Vector{steady, steady, steady, drifting: max(s.noise/r.unevenness, leastProcessNoise)}
}

func (r *selection) state(c *num.Codec) {
	c.Int(&r.serving, len(r.round)-1)
	c.Floats(r.round[:])
	c.Float(&r.squares)
	c.Float(&r.meanLoss)
	c.Float(&r.meanSquare)
	c.Floats(r.regret[:])
	if c.Format1 { // its regrets and process noise were judged on fresh weights, and so count for little
		var lead, noise float64
		c.Within(&lead, -1, 2)
		c.Within(&noise, 1e-5, maxNoise)
		least := slices.Min(r.regret[:])
		for i, regret := range r.regret {
			r.regret[i] = min(regret-least, maxRoundGap)
		}
		r.round, r.squares, r.unevenness = num.Vector{}, 0, 1
		r.setNoise(minNoise, minNoise)
		return
	}
	c.Within(&r.horizon, 0, math.MaxInt64)
	c.Within(&r.unevenness, 1, math.MaxFloat64)
	c.Int(&r.counted, roundEvents-1)
	c.Floats(r.horizonRegret[:])
	c.Floats(r.bestGain[:])
	c.Bool(&r.judged)
	c.Bool(&r.paused)
	r.search.state(c)
	r.setNoise(r.search.noise, r.search.before)
}
