package model

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/mirrordescent"
)

// Config holds the learning settings. The zero value of a field means its
// default, and errors name a field by its environment variable.
type Config struct {
	// Method is "adaptive" (the default), "rbsmd" or "sbmd".
	Method string `json:"method,omitempty"`
	// Loss is "logistic" (the default), "hinge", "squared" or "huber".
	Loss string `json:"loss,omitempty"`
	// Classes lists the labels of a multiclass model. Time and memory per
	// feature grow in proportion to their number.
	Classes []string `json:"classes,omitempty"`
	// ClassWeights multiplies the weight of a class's events, and so shifts the
	// probabilities toward it. A binary model's classes are "1" and "0".
	ClassWeights map[string]float64 `json:"class_weights,omitempty"`
	// HuberDelta is the error, in the label's unit, at which the Huber loss
	// turns from quadratic to linear. The default is 1.
	HuberDelta float64 `json:"huber_delta,omitempty"`
	// Horizon is by how many events a served model is taken to trail the learner.
	// The adaptive method tunes itself for weights of that age. The default is 1,000.
	Horizon int `json:"horizon,omitempty"`

	// StepRule is rbsmd's rule: "unified" (the default), "nonsmooth", "smooth"
	// or "harmonic".
	StepRule string `json:"step_rule,omitempty"`
	// Lambda is the strength λ of the penalty (λ/2)‖β‖² of rbsmd and sbmd.
	Lambda float64 `json:"lambda,omitempty"`
	// Eta0 is rbsmd's first stepsize.
	Eta0 float64 `json:"eta0,omitempty"`
	// HarmonicB is b in the harmonic rule η_t = η_0·b/(t+b).
	HarmonicB float64 `json:"harmonic_b,omitempty"`
	// Blocks is the number of blocks, of which each event updates one. More
	// than the default of 1 costs accuracy per event.
	Blocks int `json:"blocks,omitempty"`
	// BlockProbs is the probability of each block, equal by default.
	BlockProbs []float64 `json:"block_probs,omitempty"`
	// Seed fixes the order in which blocks are drawn.
	Seed uint64 `json:"seed,omitempty"`

	// MirrorMap is "euclidean" (the default) or "hypentropy".
	MirrorMap string `json:"mirror_map,omitempty"`
	// Set is each block's feasible set: "ball" (the default) or "box".
	Set string `json:"set,omitempty"`
	// Radius is the size of that set. Without it weights are unbounded.
	Radius float64 `json:"radius,omitempty"`
	// HypentropyDelta is δ of the hyperbolic entropy.
	HypentropyDelta float64 `json:"hypentropy_delta,omitempty"`
	// MaxFeatureNorm bounds an event's Euclidean norm, for the rules that
	// derive their constants from it.
	MaxFeatureNorm float64 `json:"max_feature_norm,omitempty"`

	// NoBias leaves the intercept out of the model.
	NoBias bool `json:"no_bias,omitempty"`
	// MaxFeatures bounds memory: past it, the least useful features are
	// evicted. The default is 1,048,576, and fewer with more than 8 classes.
	MaxFeatures int `json:"max_features,omitempty"`
	// Schema says how records become samples. It travels in snapshots.
	Schema event.Schema `json:"schema"`
}

const (
	defaultHorizon     = 1000
	defaultMaxFeatures = 1 << 20
	defaultMaxWeights  = 1 << 23 // features × classes
	limitMaxFeatures   = 1 << 25 // keeps offsets into the names within 32 bits
	limitClasses       = 1024
	limitClassBytes    = 256
	limitClassWeight   = 1e6
	limitBlocks        = 1 << 16
	limitHorizon       = 1_000_000_000
)

// resolve checks the settings that all methods share and fills in their
// defaults. Each method's constructor does the same for its own.
func (c *Config) resolve() error {
	c.Method = cmp.Or(c.Method, "adaptive")
	c.Loss = cmp.Or(c.Loss, "logistic")
	if methods[c.Method] == nil {
		return notOneOf("METHOD", c.Method, slices.Sorted(maps.Keys(methods)))
	}
	if losses[c.Loss] == nil {
		return notOneOf("LOSS", c.Loss, slices.Sorted(maps.Keys(losses)))
	}
	return errors.Join(c.resolveHuberDelta(), c.resolveHorizon(), c.checkClasses(), c.resolveBlocks(),
		c.resolveMaxFeatures(), c.Schema.Validate())
}

func (c *Config) resolveHuberDelta() error {
	if c.Loss != "huber" {
		if c.HuberDelta != 0 {
			return settingError("HUBER_DELTA", "has no effect with LEARNER_LOSS=%s", c.Loss)
		}
		return nil
	}
	c.HuberDelta = cmp.Or(c.HuberDelta, 1)
	if !(c.HuberDelta >= 1/maxLabel && c.HuberDelta <= maxLabel) {
		return settingError("HUBER_DELTA", "must be from %g to %g, not %g", 1/maxLabel, maxLabel, c.HuberDelta)
	}
	return nil
}

func (c *Config) resolveHorizon() error {
	c.Horizon = cmp.Or(c.Horizon, defaultHorizon)
	if c.Horizon < 1 || c.Horizon > limitHorizon {
		return settingError("HORIZON", "must be from 1 to %d events, not %d", limitHorizon, c.Horizon)
	}
	return nil
}

func (c *Config) checkClasses() error {
	if _, ok := losses[c.Loss](c).(classifier); !ok {
		switch {
		case len(c.Classes) > 0:
			return settingError("CLASSES", "needs a classifier, and LEARNER_LOSS=%s is regression", c.Loss)
		case len(c.ClassWeights) > 0:
			return settingError("CLASS_WEIGHTS", "needs a classifier, and LEARNER_LOSS=%s is regression", c.Loss)
		case c.Schema.Positive != "":
			return fmt.Errorf("a positive label value needs a classifier, and LEARNER_LOSS=%s is regression", c.Loss)
		}
	}
	if n := len(c.Classes); n == 1 || n > limitClasses {
		return settingError("CLASSES", "must list from 2 to %d classes, not %d", limitClasses, n)
	}
	if len(c.Classes) > 0 && c.Schema.Positive != "" {
		return settingError("CLASSES", "cannot go with a positive label value, which makes the model binary")
	}
	return nil
}

func (c *Config) resolveBlocks() error {
	c.Blocks = cmp.Or(c.Blocks, len(c.BlockProbs), 1)
	if c.Blocks < 1 || c.Blocks > limitBlocks {
		return settingError("BLOCKS", "must be from 1 to %d, not %d", limitBlocks, c.Blocks)
	}
	if len(c.BlockProbs) == 0 {
		c.BlockProbs = slices.Repeat([]float64{1 / float64(c.Blocks)}, c.Blocks)
	}
	if len(c.BlockProbs) != c.Blocks {
		return settingError("BLOCK_PROBS", "has %d values for %d blocks", len(c.BlockProbs), c.Blocks)
	}
	if _, err := mirrordescent.NewSampler(c.BlockProbs, c.Seed); err != nil {
		return settingError("BLOCK_PROBS", "is not usable: %v", err)
	}
	return nil
}

func (c *Config) resolveMaxFeatures() error {
	c.MaxFeatures = cmp.Or(c.MaxFeatures, min(defaultMaxFeatures, defaultMaxWeights/c.outputs()))
	if c.MaxFeatures < 1 || c.MaxFeatures > limitMaxFeatures {
		return settingError("MAX_FEATURES", "must be from 1 to %d, not %d", limitMaxFeatures, c.MaxFeatures)
	}
	return nil
}

// outputs is the number of scores per event and of weights per feature.
func (c *Config) outputs() int { return max(1, len(c.Classes)) }

// clone returns a copy that shares no memory with c.
func (c Config) clone() Config {
	c.ClassWeights = maps.Clone(c.ClassWeights)
	c.BlockProbs = slices.Clone(c.BlockProbs)
	s := &c.Schema
	s.Crosses = slices.Clone(s.Crosses)
	for i, cross := range s.Crosses {
		s.Crosses[i] = slices.Clone(cross)
	}
	for _, list := range []*[]string{&c.Classes, &s.Ignore, &s.Categorical, &s.Text} {
		*list = slices.Clone(*list)
	}
	return c
}

func settingError(name, format string, args ...any) error {
	return fmt.Errorf("LEARNER_%s %s", name, fmt.Sprintf(format, args...))
}

func notOneOf(name, value string, allowed []string) error {
	return settingError(name, "must be one of %s, not %q", strings.Join(allowed, ", "), value)
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
