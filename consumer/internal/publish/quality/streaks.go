package quality

import (
	"math"
	"slices"
)

const (
	// A streak is unusual at this many times the third highest before it, and at
	// more while few have been seen.
	streakFactor, fewStreaksFactor = 5, 100
	minStreaks                     = 8
	// The heights of past streaks decay by one in this many events.
	streakMemory = 5000
)

// streaks tells a streak of odd events from those that the stream usually has. The
// stream's own past sets the limit, so it holds for rare labels and time series
// alike. That rests on the third highest streak: one or two faults do not become usual.
type streaks struct {
	Height  float64    `json:"height"` // of the present streak
	Peak    float64    `json:"peak"`
	Length  uint64     `json:"length"`            // in events
	Excess  float64    `json:"excess,omitempty"`  // its loss beyond that of a model that knows nothing
	Excused bool       `json:"excused,omitempty"` // by the operator
	Top     [3]float64 `json:"top"`               // the highest past ones, rising
	Count   float64    `json:"count"`             // of the past ones
}

func (s *streaks) grow(height float64) {
	s.Height, s.Peak = height, max(s.Peak, height)
	s.Length++
}

// end closes the present streak, which counts for that many.
func (s *streaks) end(count float64) {
	for i := range s.Top {
		s.Top[i] = max(0, s.Top[i]-float64(s.Length)/streakMemory)
	}
	if s.Peak > s.Top[0] {
		s.Top[0] = s.Peak
		slices.Sort(s.Top[:])
	}
	*s = streaks{Top: s.Top, Count: s.Count + count}
}

// limit is the height above which a streak is unusual.
func (s *streaks) limit(least float64) float64 {
	if s.Count < minStreaks || s.Excused {
		return math.Inf(1)
	}
	return max(least, s.Top[0]*(streakFactor+fewStreaksFactor/s.Count))
}
