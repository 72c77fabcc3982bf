package evaluation

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model"
)

// Pass gathers a learner's outcomes over any number of events, in a megabyte. It keeps scores and
// amounts in a histogram whose bins are under 1% of their value wide.
type Pass struct {
	// Curve, if set before the first event, gets the learning curve.
	Curve *Curve

	judge              *model.Evaluation
	binary, regression bool
	// A binary model's bins are by score, and sum its labels. The others' are by label.
	bins [1 << 16]struct{ weight, labels float64 }
	// Amounts are binned by their distance from the first, in units of the first such distance.
	origin, perUnit float64
}

// NewPass returns one without events, for learners with these settings.
func NewPass(c model.Config) (*Pass, error) {
	l, err := model.New(c)
	if err != nil {
		return nil, err
	}
	p := &Pass{judge: l.Evaluation(), origin: math.NaN()}
	p.regression = !p.judge.Classifies()
	p.binary = !p.regression && len(c.Classes) == 0
	return p, nil
}

// binOf is the upper half of a float32.
func binOf(x float64) uint16 { return uint16(math.Float32bits(float32(x)) >> 16) }

// Add takes the outcome of the sample that the learner has just learned. A nil Pass takes nothing.
func (p *Pass) Add(l *model.Learner, s *event.Sample) {
	if p == nil || s.Weight == 0 {
		return
	}
	o := l.LastOutcome()
	at := binOf(o.Score)
	if !p.binary {
		at = p.binOfLabel(o.Label)
	}
	bin := &p.bins[at]
	bin.weight += o.Weight
	bin.labels += o.Weight * o.Label
	if p.Curve != nil {
		p.Curve.add(o)
	}
}

func (p *Pass) binOfLabel(label float64) uint16 {
	switch {
	case !p.regression:
		return uint16(label)
	case math.IsNaN(p.origin):
		p.origin = label
	case p.perUnit == 0 && label != p.origin:
		p.perUnit = min(1/math.Abs(label-p.origin), math.MaxFloat64)
	}
	return binOf((label - p.origin) * p.perUnit)
}

// Result returns the AUC, which only a binary model has, and the loss of the best constant. Either may be NaN.
func (p *Pass) Result() (auc, constantLoss float64) {
	var labels, weights []float64
	var scores []ranked
	for at := range p.bins {
		bin := &p.bins[at]
		if bin.weight == 0 {
			continue
		}
		label := bin.labels / bin.weight
		if p.binary {
			positives := bin.weight * positiveShare(label)
			scores = append(scores, ranked{float64(math.Float32frombits(uint32(at) << 16)), positives, bin.weight - positives})
		} else if !p.regression {
			label = float64(at)
		}
		labels, weights = append(labels, label), append(weights, bin.weight)
	}
	return rank(scores).AUC, p.judge.ConstantLoss(labels, weights)
}

// Curve is a learning curve: the loss over equal stretches of events, which double as events come.
type Curve struct {
	stretches []stretch
	doublings int
	early     []Point // the means of first stretches that have since been doubled
}

type stretch struct {
	events       int
	weight, loss float64
}

const mostStretches, leastEarly = 64, 32

func (c *Curve) add(o model.Outcome) {
	if n := len(c.stretches); n == 0 || c.stretches[n-1].events == 1<<c.doublings {
		if n == mostStretches {
			if first := c.stretches[0]; first.events >= leastEarly {
				c.early = append(c.early, Point{float64(first.events), first.loss / first.weight})
			}
			for i := range n / 2 {
				c.stretches[i] = c.stretches[2*i].plus(c.stretches[2*i+1])
			}
			c.stretches, c.doublings = c.stretches[:n/2], c.doublings+1
		}
		c.stretches = append(c.stretches, stretch{})
	}
	s := &c.stretches[len(c.stretches)-1]
	s.events, s.weight, s.loss = s.events+1, s.weight+o.Weight, s.loss+o.Weight*o.Loss
}

// A point of the recent loss stands for steadyEvents if that leaves leastPoints, as fewer are mostly noise.
const steadyEvents, leastPoints = 1000, 8

// Points returns, by the number of events, the mean loss since the last point and the mean so far.
// A last stretch that has only begun counts in the second alone.
func (c *Curve) Points() (recent, soFar []Point) {
	wanted := max(min(steadyEvents, len(c.stretches)<<c.doublings/leastPoints), 1<<c.doublings)
	var all, since stretch
	soFar = slices.Clone(c.early)
	for i, s := range c.stretches {
		all, since = all.plus(s), since.plus(s)
		soFar = append(soFar, Point{float64(all.events), all.loss / all.weight})
		if since.events >= wanted || i == len(c.stretches)-1 && 2*since.events >= wanted {
			recent, since = append(recent, Point{float64(all.events), since.loss / since.weight}), stretch{}
		}
	}
	return recent, soFar
}

func (s stretch) plus(next stretch) stretch {
	return stretch{s.events + next.events, s.weight + next.weight, s.loss + next.loss}
}
