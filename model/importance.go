package model

import "math"

// weightMean follows the mean of events' weights. Rare heavy events make it
// remember longer, so that it does not swing with each of them.
type weightMean struct {
	mean  float64
	heavy float64 // the largest weight far above the mean, fading as the stream grows; or 0
}

const (
	heavyRatio  = 100 // times the mean weight
	heavyMemory = 32  // the mean covers this many times the events that a heavy one stands for
	// heavyGrowth is how many times the last heavy weight the next one may count for. So
	// large weights that keep coming are believed after a few, and a stray one never is.
	heavyGrowth     = 4
	maxWeightMemory = 1e7 // events
	maxMeanWeight   = 1e30
)

// add takes the weight of a stream's nth event.
func (m *weightMean) add(weight, n float64) {
	if weight == m.mean && m.heavy == 0 {
		return
	}
	if m.heavy = max(m.heavy-2*m.heavy/n, weight); m.heavy < heavyRatio*m.mean {
		m.heavy = 0
	}
	m.mean += (weight - m.mean) / min(n, max(recentEvents, heavyMemory*m.heavy/m.mean))
}

func (m *weightMean) state(c *codec, least, most float64) {
	c.within(&m.mean, least, most)
	if !c.first {
		c.within(&m.heavy, 0, math.MaxFloat64)
	}
}

// importance keeps one event's weight from outvoting a whole stream. It caps each
// weight at a multiple of the mean, which grows with the number of events that
// could absorb a mistake.
type importance struct {
	weightMean         // of the capped weights, starting from one event of weight 1
	events     float64 // so far, up to maxWeightMemory
}

const (
	leastWeightCap  = 10  // times the mean weight, at the start of a stream
	weightCapGrowth = 0.1 // per event
	strayWeightCap  = 510 // for a weight far above any before it
)

func newImportance() importance { return importance{weightMean{mean: 1}, 1} }

// admit returns the weight with which an event counts.
func (m *importance) admit(weight float64) float64 {
	m.events = min(m.events+1, maxWeightMemory)
	if weight == m.mean && m.heavy == 0 {
		return weight
	}
	unit := max(m.mean, 1)
	weight = min(weight, unit*math.FMA(m.events, weightCapGrowth, leastWeightCap), max(unit*strayWeightCap, heavyGrowth*m.heavy))
	m.add(weight, m.events)
	m.mean = min(max(m.mean, 1/maxMeanWeight), maxMeanWeight)
	return weight
}

func (m *importance) state(c *codec) {
	m.weightMean.state(c, 1/maxMeanWeight, maxMeanWeight)
	c.within(&m.events, 1, maxWeightMemory)
}

// relativeWeight divides an example's weight by the mean, so that the first stepsizes
// suit weights of any unit. The result is at most the number of events behind that
// mean, plus a few, which is the cap that holds where weights are all far below 1.
func (a *adaptive) relativeWeight(e *example) float64 {
	m := &a.eventWeight
	if a.events == 0 || e.weight == m.mean && m.heavy == 0 {
		m.mean, a.cappedRun = e.weight, 0
		return 1
	}
	events := float64(min(a.events+1, maxWeightMemory))
	relative := e.weight / m.mean
	limit := min(events, max(recentEvents, heavyGrowth*m.heavy/m.mean)) + leastWeightCap
	if a.cappedRun++; relative <= limit {
		a.cappedRun = 0
	} else if float64(a.cappedRun) > 1+math.Sqrt(events) { // the weights behind the mean were the stray ones
		*m, a.cappedRun = weightMean{mean: e.weight}, 0
		return 1
	} else {
		relative, e.capped = limit, true
	}
	m.add(min(e.weight, relative*m.mean), events)
	return relative
}
