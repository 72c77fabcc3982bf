package model

import (
	"fmt"

	"github.com/mirrorstream/mirrorstream/model/internal/adaptive"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/rbsmd"
)

// methods holds a constructor for each value of LEARNER_METHOD. It fills in the
// defaults that only the method can work out.
var methods = map[string]func(*Config, method.Setup) (method.Method, error){
	"adaptive": func(_ *Config, s method.Setup) (method.Method, error) { return adaptive.New(s), nil },
	"rbsmd":    newPaperMethod,
	"sbmd":     newPaperMethod,
}

func newPaperMethod(c *Config, s method.Setup) (method.Method, error) {
	own := rbsmd.Config{
		Average: c.Method == "sbmd", StepRule: c.StepRule, Lambda: c.Lambda, Eta0: c.Eta0, HarmonicB: c.HarmonicB, BlockProbs: c.BlockProbs,
		MirrorMap: c.MirrorMap, Set: c.Set, Radius: c.Radius, HypentropyDelta: c.HypentropyDelta, MaxFeatureNorm: c.MaxFeatureNorm,
		LossName: c.Loss, ClassWeights: c.ClassWeights, Objective: fmt.Sprint(c.HuberDelta, c.ClassWeights),
	}
	m, err := rbsmd.New(&own, s)
	c.Eta0, c.Set = own.Eta0, own.Set
	return m, err
}
