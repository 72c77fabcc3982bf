// Package metrics is progressive validation: how a model did on events before it learned them.
package metrics

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

const (
	// RecentEvents is how many events the recent figures cover.
	RecentEvents = 5000
	// MaxLoss keeps the sums finite when a wild feature value makes a wild score.
	MaxLoss = 1e220
)

// Progress is progressive validation: totals over the whole run, and the recent
// outcomes one by one, so that a bad event leaves the recent figures entirely
// and their arithmetic is paid for only when someone asks.
type Progress struct {
	loss    loss.Loss
	outputs int

	Totals
	recent []outcome
	oldest int // in recent, once that is full
}

// Totals are sums over a run.
type Totals struct {
	Weight, Losses, errors float64
	// The stale model's. State in format 1 has none, so they have a weight of their own.
	ServedWeight, ServedLosses float64
	Capped                     float64 // events
}

// Plus adds another's totals, or with sign -1 takes them away.
func (t Totals) Plus(sign float64, other Totals) Totals {
	theirs := other.fields()
	for i, own := range t.fields() {
		*own += float64(sign * *theirs[i])
	}
	return t
}

// fields is in the stored order. Format 1 has the first three.
func (t *Totals) fields() []*float64 {
	return []*float64{&t.Weight, &t.Losses, &t.errors, &t.ServedWeight, &t.ServedLosses, &t.Capped}
}

// outcome is how the served model did on one event.
type outcome struct {
	score  float64 // multiclass: the margin of the predicted class over its rivals
	label  float64
	weight float64
	loss   float64
	wrong  float64 // from 0 to 1
}

// New returns one without events.
func New(l loss.Loss, outputs int) Progress {
	return Progress{loss: l, outputs: outputs}
}

// Add counts an event with its scores, one per output, and their loss.
func (p *Progress) Add(scores []float64, label, weight, value float64) {
	if !(value < MaxLoss) {
		value = MaxLoss
	}
	if len(p.recent) < RecentEvents {
		p.oldest = len(p.recent)
		p.recent = slices.Grow(p.recent, RecentEvents-p.oldest)[:p.oldest+1]
	}
	o := &p.recent[p.oldest]
	if p.oldest++; p.oldest == RecentEvents {
		p.oldest = 0
	}

	score, wrong := scores[0], 0.0
	if p.outputs > 1 {
		predicted := loss.TopRival(scores, -1)
		score = scores[predicted] - p.loss.(loss.Classifier).Rivals(scores, predicted, nil)
		if predicted != int(label) {
			wrong = 1
		}
	} else if wrong = loss.PositiveShare(label); score > 0 {
		wrong = 1 - wrong
	}
	p.Weight += weight
	p.Losses += float64(weight * value)
	p.errors += float64(weight * wrong)
	o.score, o.label, o.weight, o.loss, o.wrong = num.Clamp(score, MaxLoss), label, weight, value, wrong
}

// AddServed adds what only a learner knows of an event: its loss under stale weights,
// and whether its weight was capped.
func (p *Progress) AddServed(weight, loss float64, capped bool) {
	p.ServedWeight += weight
	p.ServedLosses += float64(weight * min(loss, MaxLoss))
	if capped {
		p.Capped++
	}
}

// State passes the totals and the recent outcomes through the codec.
func (p *Progress) State(c *num.Codec) {
	sums := p.fields()
	if c.Format1 {
		sums = sums[:3]
	}
	for _, total := range sums {
		c.Within(total, 0, math.MaxFloat64)
	}
	n := len(p.recent)
	c.Int(&n, RecentEvents)
	c.Int(&p.oldest, RecentEvents-1)
	p.recent = slices.Grow(p.recent[:0], n)[:n]
	for i := range p.recent {
		o := &p.recent[i]
		c.Float(&o.score)
		if p.outputs > 1 {
			c.Within(&o.label, 0, float64(p.outputs-1))
		} else {
			c.Float(&o.label)
		}
		c.Float(&o.weight)
		c.Float(&o.loss)
		c.Float(&o.wrong)
	}
}

// Join adds another's totals, and at most the last count of its recent outcomes.
func (p *Progress) Join(other *Progress, count int) {
	p.Totals = p.Plus(1, other.Totals)
	n := len(other.recent)
	for i := n - min(count, n); i < n; i++ {
		o := other.recent[(other.oldest+i)%n]
		if len(p.recent) < RecentEvents {
			p.oldest, p.recent = len(p.recent), append(p.recent, o)
		}
		p.recent[p.oldest], p.oldest = o, (p.oldest+1)%RecentEvents
	}
}

// RecentLabels returns the labels of the recent events, oldest first.
func (p *Progress) RecentLabels() []float64 {
	labels := make([]float64, len(p.recent))
	for i := range labels {
		labels[i] = p.recent[(p.oldest+i)%len(labels)].label
	}
	return labels
}

// Relabel follows a change in the order of the classes.
func (p *Progress) Relabel(now func(class int) int) {
	for i := range p.recent {
		p.recent[i].label = float64(now(int(p.recent[i].label)))
	}
}

// Means returns the figures of the whole run. The error rate is NaN for a regression.
func (p *Progress) Means() (fresh, served, errorRate float64) {
	if errorRate = math.NaN(); loss.IsClassifier(p.loss) {
		errorRate = p.errors / p.Weight
	}
	return p.Losses / p.Weight, p.ServedLosses / p.ServedWeight, errorRate
}
