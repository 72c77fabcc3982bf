package model

import (
	"math"
	"math/bits"
	"slices"
)

// A young model would wait too long to learn which expert suits its stream. So the
// horizon stays within 1/youngShare of the events so far, and within a part that
// grows from 0 to that over the first youngEvents.
const youngShare, youngEvents = 8, 8000

// staleModel is the model as it was when the current horizon began, which is what
// an app would hold. It keeps a row's weights only once that row is about to change,
// so it takes memory for the features of one horizon and no second model.
type staleModel struct {
	table   *table
	outputs int
	due     uint64 // the number of events at which it is renewed; 0 while it holds nothing

	serving int
	bias    []lanes // per output
	weights []lanes // per kept row and output, for values as events carry them
	// slots holds, by row, first plus the row's place among the kept ones. Raising
	// first forgets them all at once.
	slots       []uint32
	first, kept uint32
}

func newStaleModel(t *table, outputs int) *staleModel {
	return &staleModel{table: t, outputs: outputs, bias: make([]lanes, outputs), first: 1}
}

// horizon returns by how many of its own events the learner's stale model may trail.
func (l *Learner) horizon() uint64 {
	horizon := uint64(l.config.Horizon)
	if f := l.table.fork; f != nil {
		horizon = uint64(math.Ceil(float64(horizon) * f.share))
	}
	if young := max(min(l.events, 1<<50)*min(l.events, youngEvents)/(youngShare*youngEvents), 1); young < horizon {
		return 1 << (bits.Len64(young) - 1)
	}
	return horizon
}

// nextRenewal is the next multiple of the horizon.
func (l *Learner) nextRenewal() uint64 {
	horizon := l.horizon()
	return l.events - l.events%horizon + horizon
}

// renewStale starts a horizon.
func (l *Learner) renewStale() {
	s := l.table.stale
	s.forget()
	s.due = l.nextRenewal()
	l.method.renew(s, l.horizon())
}

// forget leaves the stale model empty until it is renewed.
func (s *staleModel) forget() {
	if s.first += s.kept; s.first > math.MaxInt32 {
		clear(s.slots)
		s.first = 1
	}
	s.due, s.kept = 0, 0
}

// makeRoom prepares for that many more rows to be kept.
func (s *staleModel) makeRoom(rows int) {
	if missing := s.table.len() - len(s.slots); missing > 0 {
		s.slots = append(s.slots, make([]uint32, missing)...)
	}
	if missing := (int(s.kept)+rows)*s.outputs - len(s.weights); missing > 0 {
		s.weights = slices.Grow(s.weights, missing)
		s.weights = s.weights[:cap(s.weights)]
	}
}

// row returns the weights that are kept of a row, or nil.
func (s *staleModel) row(i int) []lanes {
	if i >= len(s.slots) || s.slots[i]-s.first >= s.kept {
		return nil
	}
	return s.weights[int(s.slots[i]-s.first)*s.outputs:][:s.outputs]
}

// add returns the place for the weights of a row that is not kept yet.
func (s *staleModel) add(i int) []lanes {
	s.makeRoom(1)
	s.slots[i] = s.first + s.kept
	s.kept++
	return s.row(i)
}

// preserve keeps the weights of a row that is about to change.
func (s *staleModel) preserve(i int) {
	if s.due != 0 && s.row(i) == nil {
		s.table.method.staleWeights(s.add(i), s.table.row(i))
	}
}

// score returns one output's stale score in the first lane, for an example whose
// values are as the event carries them. It preserves the example's rows.
func (s *staleModel) score(terms []term, output int) float64 {
	s.makeRoom(len(terms) + 1)
	score, slots, weights := s.bias[output][0], s.slots, s.weights[output:]
	for n := range terms {
		t := &terms[n]
		place := slots[t.index] - s.first
		if place >= s.kept {
			place = s.kept
			s.preserve(t.index)
		}
		score += float64(weights[int(place)*s.outputs][0] * t.value)
	}
	return score
}

// renumber follows an eviction. A feature that returns within the horizon has lost its stale weights.
func (s *staleModel) renumber(stay *subset) {
	weights, n := make([]lanes, 0, int(s.kept)*s.outputs), 0
	for i := range s.slots {
		if stay.bit(i) == 0 {
			continue
		}
		row := s.row(i)
		if s.slots[n] = 0; row != nil {
			s.slots[n] = s.first + uint32(len(weights)/s.outputs)
			weights = append(weights, row...)
		}
		n++
	}
	s.slots, s.weights, s.kept = s.slots[:n], weights, uint32(len(weights)/s.outputs)
}

// state passes the kept rows in the table's order. The table is still empty when it reads.
func (s *staleModel) state(c *codec) {
	c.uint(&s.due)
	c.int(&s.serving, len(lanes{})-1)
	c.lanes(s.bias)
	kept := int(s.kept)
	c.int(&kept, limitMaxFeatures)
	for n, i := 0, 0; n < kept && c.err == nil; n, i = n+1, i+1 {
		for !c.reading && s.row(i) == nil {
			i++
		}
		next := i
		if c.int(&i, limitMaxFeatures); i < next {
			c.fail("the stale weights are out of order")
		} else if c.reading {
			s.slots = append(s.slots, make([]uint32, i+1-len(s.slots))...)
			s.add(i)
		}
		c.lanes(s.row(i))
	}
}
