// Package importance keeps the importance weight of one event from outvoting a stream.
package importance

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// Mean follows the mean of events' weights. Rare heavy events make it
// remember longer, so that it does not swing with each of them.
type Mean struct {
	Value float64
	Heavy float64 // the largest weight far above the mean, fading as the stream grows; or 0
}

// How long the mean remembers.
const (
	Memory      = 5000 // the least number of events that the mean covers
	heavyRatio  = 100  // times the mean weight
	HeavyMemory = 32   // the mean covers this many times the events that a heavy one stands for
	// HeavyGrowth is how many times the last heavy weight the next one may count for. So
	// large weights that keep coming are believed after a few, and a stray one never is.
	HeavyGrowth   = 4
	MaxMemory     = 1e7 // events
	maxMeanWeight = 1e30
)

// Add takes the weight of a stream's nth event.
func (m *Mean) Add(weight, n float64) {
	if weight == m.Value && m.Heavy == 0 {
		return
	}
	if m.Heavy = max(m.Heavy-2*m.Heavy/n, weight); m.Heavy < heavyRatio*m.Value {
		m.Heavy = 0
	}
	m.Value += (weight - m.Value) / min(n, max(Memory, HeavyMemory*m.Heavy/m.Value))
}

// State passes a mean from least to most through the codec.
func (m *Mean) State(c *num.Codec, least, most float64) {
	c.Within(&m.Value, least, most)
	if !c.Format1 {
		c.Within(&m.Heavy, 0, math.MaxFloat64)
	}
}

// Cap keeps one event's weight from outvoting a whole stream. It caps each
// weight at a multiple of the mean, which grows with the number of events that
// could absorb a mistake.
type Cap struct {
	Mean           // of the capped weights, starting from one event of weight 1
	events float64 // so far, up to MaxMemory
	// credit is what heavy events may count for together, in mean weights. Ordinary events earn
	// it, so a stray weight that is delivered several times counts about once.
	credit float64
}

// The caps.
const (
	LeastWeightCap  = 10  // times the mean weight, at the start of a stream
	weightCapGrowth = 0.1 // per event
	strayWeightCap  = 510 // for a weight far above any before it
)

// NewCap returns the cap of an empty stream.
func NewCap() Cap { return Cap{Mean{Value: 1}, 1, strayWeightCap} }

// Admit returns the weight with which an event counts.
func (m *Cap) Admit(weight float64) float64 {
	m.events = min(m.events+1, MaxMemory)
	if m.Heavy == 0 {
		if m.credit = strayWeightCap; weight == m.Value {
			return weight
		}
	}
	unit, most := max(m.Value, 1), math.FMA(m.events, weightCapGrowth, LeastWeightCap)
	weight = min(weight, unit*most, max(unit*strayWeightCap, HeavyGrowth*m.Heavy))
	m.Add(weight, m.events)
	m.Value = min(max(m.Value, 1/maxMeanWeight), maxMeanWeight)
	if m.credit = min(m.credit+HeavyGrowth, most); weight > heavyRatio*unit {
		weight = min(weight, unit*max(m.credit, LeastWeightCap))
		m.credit = max(m.credit-weight/unit, 0)
	}
	return weight
}

// State passes the cap through the codec.
func (m *Cap) State(c *num.Codec) {
	m.Mean.State(c, 1/maxMeanWeight, maxMeanWeight)
	c.Within(&m.events, 1, MaxMemory)
	if !c.Format1 {
		c.Within(&m.credit, 0, MaxMemory)
	}
}

// MinWeight keeps a vanishing weight clear of underflow.
const MinWeight = 1e-100
