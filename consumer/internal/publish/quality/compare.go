package quality

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/snapshot"
)

const (
	// windowEvents is the length of the windows in which a time series shows itself,
	// and unevenFactor how much more they then differ than chance would make them.
	windowEvents, unevenFactor = 50, 2.5
	// A trimmed comparison leaves out one event in outlierShare, so that an outlying
	// label, which every model misses, does not hide the rest.
	outlierShare = 200
)

// pairs sums up two models' losses on the same events.
type pairs struct {
	events                int
	weight, ours, theirs  float64 // ours is the model on trial
	squares, sums, spread float64 // of weight², weight² × difference and weight² × difference²
}

func (p *pairs) add(weight, ours, theirs float64) {
	ours, theirs = min(ours, maxLoss), min(theirs, maxLoss)
	p.events++
	p.weight, p.ours, p.theirs = p.weight+weight, p.ours+weight*ours, p.theirs+weight*theirs
	gap := weight * (ours - theirs)
	p.squares, p.sums, p.spread = p.squares+weight*weight, p.sums+weight*gap, p.spread+gap*gap
}

// means returns both mean losses, and the standard error of their difference.
func (p *pairs) means() (ours, theirs, stderr float64) {
	ours, theirs = p.ours/p.weight, p.theirs/p.weight
	gap := ours - theirs
	return ours, theirs, math.Sqrt(max(0, p.spread-2*gap*p.sums+gap*gap*p.squares)) / p.weight
}

// effective is the number of equally weighted events that would say as much.
func (p *pairs) effective() float64 { return p.weight * p.weight / p.squares }

// comparison is how a model does on some records, beside the reference model.
type comparison struct {
	events               int
	ours, theirs, stderr float64
	// variation is the standard deviation of the reference model's loss from one window
	// to the next, beyond chance. It is 0 unless the records are a time series.
	variation float64
}

// method says what a comparison leaves out. Each leaves out more than the one before.
type method int

const (
	whole method = iota
	// trimmed leaves out a regression's outliers.
	trimmed
	// centred moves our model to the mean score of theirs, so that only what they make of the features counts.
	centred
)

func (s *scorer) compare(ours, theirs *snapshot.Model, records [][]byte, how method) comparison {
	scoreOurs, scoreTheirs := s.with(ours), s.with(theirs)
	if how == centred {
		scoreOurs = s.centred(scoreOurs, scoreTheirs, records)
	}
	var weights, ourLosses, theirLosses []float64
	for _, record := range records {
		if s.read(record) {
			a, _ := s.outcome(scoreOurs())
			b, _ := s.outcome(scoreTheirs())
			weights, ourLosses, theirLosses = append(weights, a.Weight), append(ourLosses, a.Loss), append(theirLosses, min(b.Loss, maxLoss))
		}
	}
	cutoff := math.Inf(1)
	if n := len(weights); n > 0 && how != whole && !s.Classifies() {
		cutoff = slices.Sorted(slices.Values(theirLosses))[n-1-n/outlierShare]
	}
	var sums pairs
	kept := theirLosses[:0]
	for i, loss := range theirLosses {
		if loss <= cutoff {
			sums.add(weights[i], ourLosses[i], loss)
			kept = append(kept, loss)
		}
	}
	c := comparison{events: sums.events, variation: variation(kept)}
	c.ours, c.theirs, c.stderr = sums.means()
	return c
}

func (s *scorer) centred(scoreOurs, scoreTheirs func() []float64, records [][]byte) func() []float64 {
	gaps := make([]moments, len(s.zeros))
	for _, record := range records {
		if s.read(record) {
			ours, theirs := scoreOurs(), scoreTheirs()
			for i := range min(len(ours), len(theirs)) {
				gaps[i].add(theirs[i] - ours[i])
			}
		}
	}
	return func() []float64 {
		scores := scoreOurs()
		for i := range scores {
			scores[i] += gaps[i].Mean
		}
		return scores
	}
}

func variation(losses []float64) float64 {
	var all, windows moments
	for window := range slices.Chunk(losses[len(losses)%windowEvents:], windowEvents) {
		sum := 0.0
		for _, loss := range window {
			all.add(loss)
			sum += loss
		}
		windows.add(sum / windowEvents)
	}
	if chance := all.Variance / windowEvents; windows.Variance > unevenFactor*chance {
		return math.Sqrt(windows.Variance - chance)
	}
	return 0
}
