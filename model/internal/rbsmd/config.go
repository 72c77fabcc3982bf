package rbsmd

import (
	"cmp"
	"fmt"

	"github.com/mirrorstream/mirrorstream/internal/setting"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
)

// Config holds the settings of the paper's methods. model.Config describes
// them, and has checked each by itself.
type Config struct {
	Average                                                          bool // sbmd
	StepRule, MirrorMap, Set, LossName                               string
	Lambda, Eta0, HarmonicB, Radius, HypentropyDelta, MaxFeatureNorm float64
	BlockProbs                                                       []float64
	ClassWeights                                                     map[string]float64
	// Objective spells out the settings that change the objective and may change at a restart.
	Objective string
}

const (
	euclideanEta0 = 0.5
	// Stepsizes within these limits cannot make a step overflow.
	leastEta0, greatestEta0 = 1e-20, 1e20
)

// resolve checks the settings that depend on each other.
func (c *Config) resolve() error {
	if c.MirrorMap == "hypentropy" {
		if c.Set = cmp.Or(c.Set, "box"); c.Set == "ball" || c.Radius == 0 {
			return setting.Errorf("MIRROR_MAP", "hypentropy needs LEARNER_SET=box and LEARNER_RADIUS")
		}
	}
	if c.isScaled() {
		if err := c.resolveScaled(); err != nil {
			return err
		}
	}
	if c.Set = cmp.Or(c.Set, "ball"); c.Set == "box" && c.Radius == 0 {
		return setting.Errorf("SET", "box has no effect without LEARNER_RADIUS, its half-width")
	}
	if c.StepRule == "harmonic" {
		c.Eta0 = cmp.Or(c.Eta0, c.defaultEta0())
	}
	if c.StepRule == "harmonic" && !(c.Eta0 >= leastEta0) || c.Eta0 > greatestEta0 { // the unified rule names its own interval
		return setting.Errorf("ETA0", "must be from %g to %g, not %g", leastEta0, greatestEta0, c.Eta0)
	}
	return nil
}

func (c *Config) isScaled() bool { return c.MirrorMap == "scaled" }

func (c *Config) defaultEta0() float64 {
	if c.isScaled() {
		return scaledEta0
	}
	return euclideanEta0
}

func (c *Config) resolveScaled() error {
	if c.Radius > 0 {
		c.Set = cmp.Or(c.Set, "box")
	}
	switch {
	case c.StepRule != "unified" && c.StepRule != "harmonic":
		return setting.Errorf("MIRROR_MAP", "scaled needs LEARNER_METHOD=rbsmd, with the unified or the harmonic rule")
	case c.Set == "ball" && c.Radius > 0:
		return setting.Errorf("MIRROR_MAP", "scaled needs LEARNER_SET=box with a radius: on a ball its step has no closed form")
	case c.MaxFeatureNorm > 0:
		return setting.Errorf("MAX_FEATURE_NORM", "has no effect with LEARNER_MIRROR_MAP=scaled, which bounds each event itself")
	}
	return nil
}

func (c *Config) premise(s method.Setup) string {
	if c.Set == "box" {
		return fmt.Sprintf("%s %d", c.Objective, s.MaxFeatures)
	}
	return c.Objective
}
