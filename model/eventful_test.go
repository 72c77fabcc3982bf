package model_test

import (
	"iter"
	"math/rand/v2"
	"strconv"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model"
)

const eventfulLength = 48_000

// eventful yields a stream in which everything happens that the learner has a rule for.
// A shorter one has the same phases. It computes with integers, so that every processor gives the same events.
func eventful(c model.Config, events int) iter.Seq2[int, *event.Sample] {
	return func(yield func(int, *event.Sample) bool) {
		var s event.Sample
		var source rand.PCG
		for n := range events {
			at := n * (eventfulLength / events)
			if at >= 21_000 && at < 23_000 { // a batch is replayed
				at -= 3000
			}
			source.Seed(uint64(at)*0x9e3779b97f4a7c15, 1)
			r := rand.New(&source)
			s.Reset()
			score := eventfulFeatures(r, &s, at)
			s.Label, s.Weight = event.Label{Kind: event.LabelNumber, Number: eventfulLabel(r, c, score, at)}, eventfulWeight(r, at)
			if !yield(n, &s) {
				return
			}
		}
	}
}

// bell draws from -1000 to 1000, mostly near 0.
func bell(r *rand.Rand) int { return r.IntN(501) + r.IntN(501) + r.IntN(501) + r.IntN(501) - 1000 }

// eventfulFeatures returns the true score, in thousandths.
func eventfulFeatures(r *rand.Rand, s *event.Sample, at int) (score int) {
	add := func(name string, offset, weight int, unit float64) {
		z := bell(r)
		s.Add(name, float64(offset+z)*unit)
		score += weight * z
	}
	from := func(start int, before, after float64) float64 {
		if at < start {
			return before
		}
		return after
	}
	add("plain", 0, 2, 1)
	add("year", 2_000_000, 1, 1e-3)
	add("offset", 4000, 1, 1)
	for i := range 4 { // around the distance from 0 at which the full-covariance block takes a centre
		add("near"+strconv.Itoa(i), 2000+500*i, 0, 1)
	}
	add("epoch", 1e8, 1, 1)
	s.Add("always", 1)
	if at%28 == 2 { // only the quiet shard sees it
		add("local", 0, 1, 1)
	}
	add("grows", 1000, 1, from(9000, 1, 1000))
	add("shrinks", 1000, 1, from(12_000, 1, 0.05))
	add("vanishes", 1000, 1, from(15_000, 1, 1e-6))
	add("moves", int(from(17_000, 5e5, 9e6)), 1, 1)
	add("creeps", 0, 0, float64(1+at*at/1e6))
	if at < 26_000 {
		add("leaves", 300_000, 1, 1)
	}
	if at >= 10 && at < 8000 || at > 38_000 { // more than the full-covariance block holds
		common := bell(r)
		for i := range 30 {
			s.Add("x"+strconv.Itoa(i), float64(60*i+common+bell(r)))
		}
		score += common
	}
	for i, every := range []int{2, 3, 4, 10, 400} {
		if r.IntN(every) == 0 {
			add("sometimes"+strconv.Itoa(i), 0, 1, float64(1+r.IntN(1+r.IntN(1+r.IntN(60)))))
		}
	}
	if at%5000 > 4997 || at == 8 { // outliers, delivered twice
		s.Add("plain", 1e7)
		s.Add("kind=0", 500)
	}
	kind, id := r.IntN(1+r.IntN(4)), r.IntN(1+r.IntN(500))
	s.Add("kind="+strconv.Itoa(kind), 1)
	s.Add("a name of more than two chunks, with id="+strconv.Itoa(id), 1)
	s.Add("tail="+strconv.Itoa(id/4), float64(int(1)<<r.IntN(1+r.IntN(14))))
	return score + 800*(kind-1) + 200*(id%7-3)
}

func eventfulLabel(r *rand.Rand, c model.Config, score, at int) float64 {
	switch {
	case at >= 28_000 && at < 34_000: // a cycle
		score += 4 * (max(at%3000, 3000-at%3000) - 2250)
	case at >= 34_000 && at < 36_000: // short runs
		score += 20_000 * (at/8%2*2 - 1)
	case at >= 36_000: // a lasting change
		score = -score
	}
	noisy := score + 3*bell(r)
	switch {
	case c.Loss == "squared" || c.Loss == "huber":
		if at == 0 || at%7000 == 400 {
			return 1e9
		}
		if at%6000 == 5500 { // outliers of several sizes
			noisy += 30_000 + at/2
		}
		return float64(20_000+noisy) / 100
	case len(c.Classes) > 0:
		return float64(min(max(noisy+2400, 0)/1600, 2))
	case c.Loss != "hinge" && at%11 == 0:
		return float64(min(max(noisy+4000, 0), 8000)) / 8000
	case noisy > 0:
		return 1
	}
	return 0
}

func eventfulWeight(r *rand.Rand, at int) float64 {
	switch {
	case at == 40 || at == 7000 || at > 45_000 && at%200 == 0:
		return 1e5
	case at >= 24_000 && at < 26_000:
		return float64(r.IntN(4))
	}
	return 1
}
