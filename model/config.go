package model

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/setting"
	"github.com/mirrorstream/mirrorstream/mirrordescent"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
)

// Config holds the learning settings. The zero value of a field means its
// default, and errors name a field by its environment variable. The tags are what
// the settings' checks, their help and docs/settings.md are made from.
type Config struct {
	Model        string             `json:"model,omitempty" env:"MODEL" implied:"linear" choices:"linear,trees" help:"'linear', or 'trees', which adds [decision trees](trees.md) to the linear model. They suit tables of measurements and categories."`
	Method       string             `json:"method,omitempty" env:"METHOD" default:"adaptive" help:"The learning method: 'adaptive', or the paper's 'rbsmd' and its baseline 'sbmd'."`
	Loss         string             `json:"loss,omitempty" env:"LOSS" default:"logistic" help:"For classes, 'logistic' or 'hinge'; for amounts, 'squared', 'huber' or 'quantile'; for counts, 'poisson'."`
	Classes      []string           `json:"classes,omitempty" env:"CLASSES" restart:"may change" help:"Comma-separated labels. Makes the model multiclass. Time and memory per feature grow with their number. Classes can be [added and reordered](changes.md#classes), but not removed."`
	ClassWeights map[string]float64 `json:"class_weights,omitempty" env:"CLASS_WEIGHTS" restart:"may change" help:"Such as 'spam:5,ham:1'. Multiplies the weight of a class's events, and so shifts the probabilities toward it. A binary model's classes are '1' and '0'."`
	HuberDelta   float64            `json:"huber_delta,omitempty" env:"HUBER_DELTA" needs:"LOSS=huber" default:"1" range:"1e-100,1e100" restart:"may change" help:"The error, in the label's unit, at which the Huber loss turns from quadratic to linear."`
	Quantile     float64            `json:"quantile,omitempty" env:"QUANTILE" needs:"LOSS=quantile" default:"0.5" range:"0.001,0.999" help:"The share of the labels that should fall below the prediction: '0.9' for a time that is kept nine times in ten."`
	Horizon      int                `json:"horizon,omitempty" env:"HORIZON" default:"1000" range:"1,1000000000" restart:"may change" help:"By how many events an app's model is taken to trail the learner. See [the horizon](choosing.md#the-horizon)."`

	StepRule  string  `json:"step_rule,omitempty" env:"STEP_RULE" group:"paper" needs:"METHOD=rbsmd" default:"unified" choices:"unified,nonsmooth,smooth,harmonic" help:"The stepsize rule: 'unified', 'nonsmooth', 'smooth' or 'harmonic'."`
	Lambda    float64 `json:"lambda,omitempty" env:"LAMBDA" group:"paper" needs:"METHOD=rbsmd,sbmd" default:"0.0001" range:"1e-20,1e20" help:"λ of the penalty (λ/2)‖β‖²."`
	Eta0      float64 `json:"eta0,omitempty" env:"ETA0" group:"paper" needs:"STEP_RULE=unified,harmonic" implied:"0.5" help:"The first stepsize. The default is 0.125 under the 'scaled' map, and is lowered to what 'unified' allows."`
	HarmonicB float64 `json:"harmonic_b,omitempty" env:"HARMONIC_B" group:"paper" needs:"STEP_RULE=harmonic" default:"1000" range:"1e-20,1e20" help:"b in η_t = η_0·b/(t+b)."`

	Blocks     int       `json:"blocks,omitempty" env:"BLOCKS" implied:"1" range:"1,65536" help:"Each event updates one block of the features. More blocks learn less per event."`
	BlockProbs []float64 `json:"block_probs,omitempty" env:"BLOCK_PROBS" implied:"equal" help:"Comma-separated probabilities, one per block."`
	Seed       uint64    `json:"seed,omitempty" env:"SEED" implied:"0" help:"Fixes the order in which blocks are drawn, and the random choices of trees."`

	MirrorMap       string  `json:"mirror_map,omitempty" env:"MIRROR_MAP" group:"paper" needs:"METHOD=rbsmd,sbmd" default:"euclidean" choices:"euclidean,scaled,hypentropy" help:"The geometry of a step: 'euclidean'; 'scaled', which [suits raw features](paper.md#raw-features); or 'hypentropy', which needs a box."`
	Set             string  `json:"set,omitempty" env:"SET" group:"paper" needs:"METHOD=rbsmd,sbmd" implied:"ball" choices:"ball,box" help:"The feasible set of each block: 'ball' or 'box'."`
	Radius          float64 `json:"radius,omitempty" env:"RADIUS" group:"paper" needs:"METHOD=rbsmd,sbmd" implied:"unbounded" range:"1e-20,1e20" help:"The ball's radius or the box's half-width."`
	HypentropyDelta float64 `json:"hypentropy_delta,omitempty" env:"HYPENTROPY_DELTA" group:"paper" needs:"MIRROR_MAP=hypentropy" default:"1" range:"1e-20,1e20" help:"δ of the hyperbolic entropy."`
	MaxFeatureNorm  float64 `json:"max_feature_norm,omitempty" env:"MAX_FEATURE_NORM" group:"paper" needs:"METHOD=rbsmd,sbmd" range:"1e-20,1e20" help:"A bound on an event's Euclidean norm, from which 'nonsmooth' and 'smooth' derive their constants."`

	// NoBias leaves the intercept out of the model.
	NoBias      bool `json:"no_bias,omitempty" env:"BIAS" negated:"true" envDefault:"true" help:"Whether the model has an intercept."`
	MaxFeatures int  `json:"max_features,omitempty" env:"MAX_FEATURES" implied:"1048576" range:"1,33554432" restart:"may change" help:"Past it, the least useful features are evicted. The default is lower with more than 8 classes."`

	// Schema says how records become samples. It travels in snapshots.
	Schema event.Schema `json:"schema" group:"events"`
}

const (
	modelTrees = "trees"

	defaultMaxFeatures = 1 << 20
	defaultMaxWeights  = 1 << 23 // features × classes
	limitClasses       = 1024
	limitClassBytes    = 256
	limitClassWeight   = 1e6
	limitBlocks        = 1 << 16
)

// resolve checks the settings and fills in their defaults, but for those that
// a method's constructor works out.
func (c *Config) resolve() error {
	table := setting.Resolve(setting.All(c))
	if err := cmp.Or(setting.OneOf("METHOD", c.Method, slices.Sorted(maps.Keys(methods))),
		setting.OneOf("LOSS", c.Loss, slices.Sorted(maps.Keys(loss.ByName))), table); err != nil {
		return err
	}
	if loss.HasLogLink(c.loss()) && c.Method != "adaptive" {
		return setting.Errorf("LOSS", "cannot be %s with LEARNER_METHOD=%s, whose steps need a bound on the slope or the curvature", c.Loss, c.Method)
	}
	c.MaxFeatures = cmp.Or(c.MaxFeatures, min(defaultMaxFeatures, defaultMaxWeights/c.outputs()))
	return errors.Join(c.resolveModel(), c.checkClasses(), c.resolveBlocks(), c.Schema.Validate())
}

func (c *Config) loss() loss.Loss {
	return loss.ByName[c.Loss](loss.Params{HuberDelta: c.HuberDelta, Quantile: c.Quantile})
}

// resolveModel leaves a linear model unnamed, as it is in the state that older releases saved.
func (c *Config) resolveModel() error {
	switch {
	case c.Model != modelTrees:
		c.Model = ""
	case c.Method != "adaptive":
		return setting.Errorf("MODEL", "cannot be trees with LEARNER_METHOD=%s: trees grow on the adaptive method only", c.Method)
	case c.NoBias:
		return setting.Errorf("MODEL", "cannot be trees with LEARNER_BIAS=false: every tree has an intercept of its own")
	}
	return nil
}

func (c *Config) checkClasses() error {
	if !loss.IsClassifier(c.loss()) {
		switch {
		case len(c.Classes) > 0:
			return setting.Errorf("CLASSES", "needs a classifier, and LEARNER_LOSS=%s is regression", c.Loss)
		case len(c.ClassWeights) > 0:
			return setting.Errorf("CLASS_WEIGHTS", "needs a classifier, and LEARNER_LOSS=%s is regression", c.Loss)
		case c.Schema.Positive != "":
			return fmt.Errorf("a positive label value needs a classifier, and LEARNER_LOSS=%s is regression", c.Loss)
		}
	}
	if n := len(c.Classes); n == 1 || n > limitClasses {
		return setting.Errorf("CLASSES", "must list from 2 to %d classes, not %d", limitClasses, n)
	}
	if len(c.Classes) > 0 && c.Schema.Positive != "" {
		return setting.Errorf("CLASSES", "cannot go with a positive label value, which makes the model binary")
	}
	return nil
}

func (c *Config) resolveBlocks() error {
	c.Blocks = cmp.Or(c.Blocks, len(c.BlockProbs), 1)
	if c.Blocks > limitBlocks {
		return setting.Errorf("BLOCK_PROBS", "may have up to %d values, not %d", limitBlocks, c.Blocks)
	}
	if len(c.BlockProbs) == 0 {
		c.BlockProbs = slices.Repeat([]float64{1 / float64(c.Blocks)}, c.Blocks)
	}
	if len(c.BlockProbs) != c.Blocks {
		return setting.Errorf("BLOCK_PROBS", "has %d values for %d blocks", len(c.BlockProbs), c.Blocks)
	}
	if _, err := mirrordescent.NewSampler(c.BlockProbs, c.Seed); err != nil {
		return setting.Errorf("BLOCK_PROBS", "is not usable: %v", err)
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
	for _, list := range []*[]string{&c.Classes, &s.Ignore, &s.Categorical, &s.Text,
		&s.FilterValues, &s.Numbers, &s.Optional, &s.Times, &s.JSON, &s.Decimals, &s.Pairs} {
		*list = slices.Clone(*list)
	}
	return c
}
