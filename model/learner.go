package model

import (
	"fmt"
	"math"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/mirrordescent"
)

// Learner learns a linear model from one event at a time. It is not safe for
// concurrent use: the caller holds one lock around every call to it and to its
// open [Image].
type Learner struct {
	config     Config
	labels     *labels
	loss       loss
	method     method
	table      *table
	sampler    *mirrordescent.Sampler
	importance importance
	progress   progress
	events     uint64
	evicted    uint64
	example    example // reused from event to event
}

// New returns an empty learner, or an error that names the wrong settings.
func New(c Config) (*Learner, error) {
	l := &Learner{config: c.clone(), importance: newImportance()}
	config := &l.config
	err := config.resolve()
	if err != nil {
		return nil, err
	}
	l.table = newTable(config.outputs())
	l.loss = losses[config.Loss](config)
	_, classifies := l.loss.(classifier)
	if l.labels, err = newLabels(config, !classifies); err != nil {
		return nil, err
	}
	if l.sampler, err = mirrordescent.NewSampler(config.BlockProbs, config.Seed); err != nil {
		return nil, err
	}
	if l.method, err = methods[config.Method](config, l.loss, l.table); err != nil {
		return nil, err
	}
	l.table.serve(l.method)
	l.example.scores, l.example.stale = make([]float64, config.outputs()), make([]lanes, config.outputs())
	l.progress = newProgress(l.loss, config.outputs())
	return l, nil
}

// Config returns the settings in force, with defaults filled in.
func (l *Learner) Config() Config { return l.config.clone() }

// Learn scores the sample with the served model, for the metrics, and then
// learns from it. The sample is neither changed nor kept; its values must be
// finite, as an [event.Decoder] leaves them. An error is an [*event.Error] and
// leaves the learner as it was. A sample of weight 0 is only counted.
func (l *Learner) Learn(s *event.Sample) error {
	label, classWeight, err := l.labels.read(&s.Label)
	if err != nil {
		return err
	}
	if !(s.Weight >= 0 && s.Weight <= math.MaxFloat64) {
		return &event.Error{Reason: event.ReasonWeight, Detail: fmt.Sprintf("weight %g is negative or not finite", s.Weight)}
	}
	if l.events >= l.table.stale.due {
		l.renewStale()
	}
	l.events++
	if s.Weight == 0 {
		return nil
	}

	e := &l.example
	weight := l.importance.admit(s.Weight)
	e.label, e.weight, e.capped = label, max(weight*classWeight, minWeight), weight < s.Weight
	e.terms = l.table.gather(e.terms, s, float64(l.events))
	if f := l.table.fork; f != nil {
		f.terms += uint64(len(e.terms))
	}
	if l.config.Blocks > 1 {
		e.block = l.sampler.Next()
	}
	l.progress.add(e, l.method.learn(e))
	l.progress.addServed(e)
	l.evictIfFull()
	return nil
}

// minWeight keeps a vanishing weight clear of underflow.
const minWeight = 1e-100
