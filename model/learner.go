package model

import (
	"fmt"
	"math"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/mirrordescent"
	"github.com/mirrorstream/mirrorstream/model/internal/forest"
	"github.com/mirrorstream/mirrorstream/model/internal/importance"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/metrics"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// Learner learns a linear model, and trees if asked, from one event at a time. It is not
// safe for concurrent use: the caller holds one lock around every call to it and to its
// open [Image].
type Learner struct {
	config     Config
	labels     *labels
	loss       loss.Loss
	method     method.Method
	table      *table.Table
	forest     *forest.Forest // nil unless the model has trees
	fork       *fork          // nil unless the learner is a shard
	sampler    *mirrordescent.Sampler
	importance importance.Cap
	progress   metrics.Progress
	events     uint64
	evicted    uint64
	widest     int            // the most features that one event may have
	example    method.Example // reused from event to event
}

// New returns an empty learner, or an error that names the wrong settings.
func New(c Config) (*Learner, error) {
	l := &Learner{config: c.clone(), importance: importance.NewCap()}
	config := &l.config
	err := config.resolve()
	if err != nil {
		return nil, err
	}
	l.table, l.widest = table.New(config.outputs()), max(config.MaxFeatures, spareWeights/config.outputs())
	l.loss = config.loss()
	if l.labels, err = newLabels(config); err != nil {
		return nil, err
	}
	if l.sampler, err = mirrordescent.NewSampler(config.BlockProbs, config.Seed); err != nil {
		return nil, err
	}
	s := method.Setup{Table: l.table, Loss: l.loss, Outputs: config.outputs(), Blocks: config.Blocks, MaxFeatures: config.MaxFeatures, HasBias: !config.NoBias}
	if l.method, err = methods[config.Method](config, s); err != nil {
		return nil, err
	}
	l.table.SetOwner(l.method)
	if config.Model == modelTrees {
		l.forest = forest.New(s, l.method.(method.Base), config.Seed)
	}
	l.example.Scores, l.example.Stale = make([]float64, config.outputs()), make([]num.Vector, config.outputs())
	l.progress = metrics.New(l.loss, config.outputs())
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
	if len(s.Features) > l.widest {
		if err := l.checkWidth(s); err != nil {
			return err
		}
	}
	if l.events >= l.table.Stale.Due {
		l.renewStale()
	}
	l.events++
	if s.Weight == 0 {
		return nil
	}

	e := &l.example
	weight := l.importance.Admit(s.Weight)
	e.Label, e.Weight, e.Capped = label, max(weight*classWeight, importance.MinWeight), weight < s.Weight
	e.Terms = l.table.Gather(e.Terms, s, float64(l.events))
	if f := l.fork; f != nil {
		f.terms += uint64(len(e.Terms))
		l.table.Touch(e.Terms)
	}
	if l.config.Blocks > 1 {
		e.Block = l.sampler.Next()
	}
	var fresh float64
	if l.forest == nil {
		fresh = l.method.Learn(e)
	} else {
		fresh = l.forest.Learn(e)
	}
	l.progress.Add(e.Scores, e.Label, e.Weight, fresh)
	l.progress.AddServed(e.Weight, e.ServedLoss, e.Capped)
	l.evictIfFull()
	return nil
}

// spareWeights is how many weights, features times classes, an event may bring whatever MaxFeatures is.
const spareWeights = 1 << 18

// checkWidth refuses an event that the model could not hold. All its features get their rows
// before any is evicted, so it would take memory far past what MaxFeatures promises.
func (l *Learner) checkWidth(s *event.Sample) error {
	names := map[string]struct{}{}
	for _, f := range s.Features {
		if names[string(s.Names[f.Start:f.End])] = struct{}{}; len(names) > l.widest {
			return &event.Error{Reason: event.ReasonTooLarge, Detail: fmt.Sprintf(
				"the event has more than %d different features, the most that a model of %d classes takes with LEARNER_MAX_FEATURES=%d",
				l.widest, max(2, len(l.config.Classes)), l.config.MaxFeatures)}
		}
	}
	return nil
}

func (l *Learner) evictIfFull() {
	if evicted := l.table.Trim(l.config.MaxFeatures, float64(l.events)); evicted > 0 {
		if l.evicted += uint64(evicted); l.forest != nil {
			l.forest.Renumbered()
		}
	}
}
