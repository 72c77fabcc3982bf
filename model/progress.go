package model

import (
	"math"
)

const (
	recentEvents = 5000
	// maxLoss keeps the sums finite when a wild feature value makes a wild score.
	maxLoss = 1e220
)

// progress is progressive validation: totals over the whole run, and the recent
// outcomes one by one, so that a bad event leaves the recent figures entirely
// and their arithmetic is paid for only when someone asks.
type progress struct {
	loss       loss
	classifies bool
	outputs    int

	totals
	recent []outcome
	oldest int // in recent, once that is full
}

// totals are sums over a run.
type totals struct {
	weight, losses, errors float64
	// The stale model's. State in format 1 has none, so they have a weight of their own.
	servedWeight, servedLosses float64
	capped                     float64 // events
}

// plus adds another's totals, or with sign -1 takes them away.
func (t totals) plus(sign float64, other totals) totals {
	theirs := other.fields()
	for i, own := range t.fields() {
		*own += float64(sign * *theirs[i])
	}
	return t
}

// fields is in the stored order. Format 1 has the first three.
func (t *totals) fields() []*float64 {
	return []*float64{&t.weight, &t.losses, &t.errors, &t.servedWeight, &t.servedLosses, &t.capped}
}

// outcome is how the served model did on one event.
type outcome struct {
	score  float64 // multiclass: the margin of the predicted class over its rivals
	label  float64
	weight float64
	loss   float64
	wrong  float64 // from 0 to 1
}

func newProgress(l loss, outputs int) progress {
	_, classifies := l.(classifier)
	return progress{loss: l, classifies: classifies, outputs: outputs, recent: make([]outcome, 0, recentEvents)}
}

func (p *progress) add(e *example, loss float64) {
	if !(loss < maxLoss) {
		loss = maxLoss
	}
	if len(p.recent) < recentEvents {
		p.oldest = len(p.recent)
		p.recent = p.recent[:p.oldest+1]
	}
	o := &p.recent[p.oldest]
	if p.oldest++; p.oldest == recentEvents {
		p.oldest = 0
	}

	score, wrong := e.scores[0], 0.0
	if p.outputs > 1 {
		predicted := topRival(e.scores, -1)
		score = e.scores[predicted] - p.loss.(classifier).rivals(e.scores, predicted, nil)
		if predicted != int(e.label) {
			wrong = 1
		}
	} else if wrong = positiveShare(e.label); score > 0 {
		wrong = 1 - wrong
	}
	p.weight += e.weight
	p.losses += float64(e.weight * loss)
	p.errors += float64(e.weight * wrong)
	o.score, o.label, o.weight, o.loss, o.wrong = clamp(score, maxLoss), e.label, e.weight, loss, wrong
}

// addServed adds what only a learner knows of an event.
func (p *progress) addServed(e *example) {
	p.servedWeight += e.weight
	p.servedLosses += float64(e.weight * min(e.servedLoss, maxLoss))
	if e.capped {
		p.capped++
	}
}

func (p *progress) state(c *codec) {
	sums := p.fields()
	if c.first {
		sums = sums[:3]
	}
	for _, total := range sums {
		c.within(total, 0, math.MaxFloat64)
	}
	n := len(p.recent)
	c.int(&n, recentEvents)
	c.int(&p.oldest, recentEvents-1)
	p.recent = p.recent[:n]
	for i := range p.recent {
		o := &p.recent[i]
		c.float(&o.score)
		if p.outputs > 1 {
			c.within(&o.label, 0, float64(p.outputs-1))
		} else {
			c.float(&o.label)
		}
		c.float(&o.weight)
		c.float(&o.loss)
		c.float(&o.wrong)
	}
}
