package table

import (
	"encoding/binary"
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// Stale is the model as it was when the current horizon began, which is what
// an app would hold. It keeps a row's weights only once that row is about to change,
// so it takes memory for the features of one horizon and no second model.
type Stale struct {
	table   *Table
	Outputs int
	Due     uint64 // the number of events at which it is renewed; 0 while it holds nothing

	Serving int
	Bias    []num.Vector // per output
	Weights []num.Vector // per kept row and output, for values as events carry them
	Rows    []uint32     // the kept ones, by place
	// Slots holds, by row, First plus the row's place among the kept ones. Raising
	// First forgets them all at once.
	Slots       []uint32
	First, Kept uint32
}

func newStaleModel(t *Table, outputs int) *Stale {
	return &Stale{table: t, Outputs: outputs, Bias: make([]num.Vector, outputs), First: 1}
}

// Forget leaves the stale model empty until it is renewed.
func (s *Stale) Forget() {
	// Only an update takes far more room than a horizon. That memory can serve the next delta.
	if s.Due != 0 && len(s.Rows) > 8*int(s.Kept)+leastFreed {
		s.Weights, s.Rows = nil, nil
	}
	s.Due = 0
	s.freePlaces()
}

// leastFreed is the number of spare places below which they are kept for later.
const leastFreed = 1 << 16

func (s *Stale) freePlaces() {
	if s.First += s.Kept; s.First > math.MaxInt32 {
		clear(s.Slots)
		s.First = 1
	}
	s.Kept = 0
}

// MakeRoom prepares for that many more rows to be kept.
func (s *Stale) MakeRoom(rows int) {
	if missing := s.table.Len() - len(s.Slots); missing > 0 {
		s.Slots = append(s.Slots, make([]uint32, missing)...)
	}
	if rows += int(s.Kept); rows > len(s.Rows) {
		rows += rows / 4
		weights, kept := num.Uncleared[num.Vector](rows*s.Outputs), num.Uncleared[uint32](rows)
		copy(weights, s.Weights[:int(s.Kept)*s.Outputs])
		copy(kept, s.Rows[:s.Kept])
		s.Weights, s.Rows = weights, kept
	}
}

// row returns the weights that are kept of a row, or nil.
func (s *Stale) row(i int) []num.Vector {
	if i >= len(s.Slots) || s.Slots[i]-s.First >= s.Kept {
		return nil
	}
	return s.Weights[int(s.Slots[i]-s.First)*s.Outputs:][:s.Outputs]
}

// add returns the place for the weights of a row that is not kept yet.
func (s *Stale) add(i int) []num.Vector {
	s.MakeRoom(1)
	s.keep(i)
	return s.row(i)
}

// keep gives a row the next place.
func (s *Stale) keep(i int) {
	s.Slots[i], s.Rows[s.Kept] = s.First+s.Kept, uint32(i)
	s.Kept++
}

// Preserve keeps the weights of a row that is about to change.
func (s *Stale) Preserve(i int) {
	if s.Due != 0 && s.row(i) == nil {
		s.table.Owner.StaleWeights(s.add(i), s.table.Row(i))
	}
}

// PreserveAll is Preserve for the rows of some terms.
func (s *Stale) PreserveAll(terms []Term) {
	if s.Due == 0 {
		return
	}
	s.MakeRoom(len(terms))
	owner, width := s.table.Owner, s.table.stride-rowHeader
	for n := range terms {
		if t := &terms[n]; s.Slots[t.Index]-s.First >= s.Kept {
			owner.StaleWeights(s.Weights[int(s.Kept)*s.Outputs:][:s.Outputs], t.Row(width))
			s.keep(t.Index)
		}
	}
}

// Score returns one output's stale score from the first number of each vector, for an example whose
// values are as the event carries them. It preserves the example's rows.
func (s *Stale) Score(terms []Term, output int) float64 {
	s.MakeRoom(len(terms) + 1)
	score, slots, weights := s.Bias[output][0], s.Slots, s.Weights[output:]
	for n := range terms {
		t := &terms[n]
		place := slots[t.Index] - s.First
		if place >= s.Kept {
			place = s.Kept
			s.Preserve(t.Index)
		}
		score += float64(weights[int(place)*s.Outputs][0] * t.Value)
	}
	return score
}

// ServedScores writes the serving expert's stale scores of such an example, and preserves its rows.
func (s *Stale) ServedScores(terms []Term, scores []float64) {
	for k := range scores {
		scores[k] = s.Bias[k][s.Serving]
	}
	for _, t := range terms {
		s.Preserve(t.Index)
		for k, weight := range s.row(t.Index) {
			scores[k] += float64(weight[s.Serving] * t.Value)
		}
	}
}

// renumber follows an eviction. A feature that returns within the horizon has lost its stale weights.
func (s *Stale) renumber(stay *subset) {
	rows := s.Rows[:s.Kept]
	s.Slots = s.Slots[:stay.rank(len(s.Slots))]
	s.freePlaces()
	for place := 0; place < len(rows); place = int(s.Kept) {
		if i, last := int(rows[place]), len(rows)-1; stay.has(i) {
			s.keep(stay.rank(i))
		} else { // the last takes its place
			copy(s.Weights[place*s.Outputs:], s.Weights[last*s.Outputs:][:s.Outputs])
			rows[place], rows = rows[last], rows[:last]
		}
	}
}

// Bytes is how many the kept rows take in State.
func (s *Stale) Bytes() int { return 8 * int(s.Kept) * (1 + s.Outputs*len(num.Vector{})) }

// State passes the kept rows in the table's order. The table is still empty when it reads.
func (s *Stale) State(c *num.Codec) {
	c.Uint(&s.Due)
	c.Int(&s.Serving, len(num.Vector{})-1)
	c.Vectors(s.Bias)
	kept := int(s.Kept)
	if c.Int(&kept, maxRows); !c.Reading {
		sorted := newSet(len(s.Slots))
		for _, i := range s.Rows[:kept] {
			sorted.Add(int(i))
		}
		for i := range sorted.All {
			c.Data = binary.LittleEndian.AppendUint64(c.Data, uint64(i))
			c.Vectors(s.row(i))
		}
		return
	}
	for n := 0; n < kept && c.Err == nil; n++ {
		var i int
		if c.Int(&i, maxRows); i < len(s.Slots) {
			c.Fail("the stale weights are out of order")
			return
		}
		s.Slots = append(s.Slots, make([]uint32, i+1-len(s.Slots))...)
		c.Vectors(s.add(i))
	}
}
