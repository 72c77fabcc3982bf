package rbsmd

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/internal/setting"
	"github.com/mirrorstream/mirrorstream/mirrordescent"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
)

// plan is what the settings of rbsmd and sbmd come to, in the library's terms.
type plan struct {
	lambda  float64
	hasBias bool
	rule    mirrordescent.Rule
	// largestStepsize bounds every stepsize of the rule, also of one that was
	// derived from other constants before a restart.
	largestStepsize float64

	hypentropy *mirrordescent.Hypentropy // nil for the Euclidean map
	ball       mirrordescent.Ball        // of radius overflowGuard if there is none
	box        mirrordescent.Box         // infinite if there is none

	maxSquaredNorm float64 // of an event with its bias; 0 if there is no limit
	maxClassWeight float64 // at least 1

	guarantee mirrordescent.Guarantee
	// premise spells out the settings behind the guarantee that may change at a
	// restart. It is empty if there is no guarantee, or once one of them has.
	premise string
}

func (p *plan) isBox() bool { return !math.IsInf(p.box.HalfWidth, 1) }

// newPlan checks the settings that are these two methods' own and fills in their defaults.
func newPlan(c *Config, s method.Setup) (plan, error) {
	if err := c.resolve(); err != nil {
		return plan{}, err
	}
	p := plan{
		lambda: c.Lambda, hasBias: s.HasBias, maxClassWeight: 1,
		ball: mirrordescent.Ball{Radius: overflowGuard}, box: mirrordescent.Box{HalfWidth: math.Inf(1)},
	}
	for _, weight := range c.ClassWeights {
		p.maxClassWeight = max(p.maxClassWeight, weight)
	}
	if p.maxSquaredNorm = float64(c.MaxFeatureNorm * c.MaxFeatureNorm); p.maxSquaredNorm > 0 && p.hasBias {
		p.maxSquaredNorm++
	}

	// Until a feature is evicted, no block has more coordinates than this.
	block := mirrordescent.Block{Size: (s.MaxFeatures + 1) * s.Outputs}
	switch {
	case c.Set == "box":
		p.box.HalfWidth = c.Radius
		block.Set = p.box
	case c.Radius > 0:
		p.ball.Radius = c.Radius
		block.Set = p.ball
	}
	if c.MirrorMap == "hypentropy" {
		p.hypentropy = &mirrordescent.Hypentropy{Delta: c.HypentropyDelta}
		block.Map = *p.hypentropy
	}
	problem := mirrordescent.Problem{StrongConvexity: c.Lambda}
	for _, block.Probability = range c.BlockProbs {
		problem.Blocks = append(problem.Blocks, block)
	}
	largest, err := problem.MaxStepsize()
	if err != nil {
		return plan{}, err
	}
	if c.StepRule == "unified" {
		c.Eta0 = cmp.Or(c.Eta0, min(c.defaultEta0(), largest))
	}
	if err := p.chooseRule(c, s, problem); err != nil {
		return plan{}, err
	}
	p.largestStepsize = max(largest, p.rule.Stepsize(0, 0))
	return p, nil
}

func (p *plan) chooseRule(c *Config, s method.Setup, problem mirrordescent.Problem) (err error) {
	switch c.StepRule {
	case "": // sbmd
		if p.rule, err = problem.SBMD(); err != nil {
			return setting.Errorf("BLOCK_PROBS", "must be equal with LEARNER_METHOD=sbmd")
		}
		return nil
	case "harmonic":
		p.rule, err = mirrordescent.Harmonic(c.Eta0, c.HarmonicB)
		return err
	case "unified":
		if p.rule, err = problem.Unified(c.Eta0); err != nil {
			return setting.Errorf("ETA0", "is not usable with LEARNER_LAMBDA=%g: %v", c.Lambda, err)
		}
		guarantee, unmet := p.derive(c, s, problem)
		if unmet == nil { // the rule needs no guarantee, but has one with the same settings
			p.guarantee, err = guarantee.StartingAt(c.Eta0)
			p.premise = c.premise(s)
		}
		return err
	}
	if p.guarantee, err = p.derive(c, s, problem); err != nil {
		return setting.Errorf("STEP_RULE", "%s %v", c.StepRule, err)
	}
	p.rule, p.premise = p.guarantee, c.premise(s)
	return nil
}

// derive works out the paper's constants from the settings. The loss's part of a
// gradient is weight × slopes × features, whose norm [rbsmd.multiplier] keeps within
// pull. That bounds the noise ν_i too, and the penalty adds λ·M_i to C_i.
func (p *plan) derive(c *Config, s method.Setup, problem mirrordescent.Problem) (mirrordescent.Guarantee, error) {
	slope, curvature := loss.GradientBounds(s.Loss, s.Outputs)
	switch {
	case c.Radius == 0 || c.MaxFeatureNorm == 0:
		return mirrordescent.Guarantee{}, errors.New("needs LEARNER_RADIUS and LEARNER_MAX_FEATURE_NORM")
	case math.IsInf(slope, 1):
		return mirrordescent.Guarantee{}, fmt.Errorf("needs a loss of bounded slope, such as huber, not LEARNER_LOSS=%s", c.LossName)
	case math.IsInf(curvature, 1) && c.StepRule == "smooth":
		return mirrordescent.Guarantee{}, fmt.Errorf("needs a smooth loss, not LEARNER_LOSS=%s", c.LossName)
	}
	pull := float64(p.maxClassWeight * slope * math.Sqrt(p.maxSquaredNorm))
	if c.StepRule == "smooth" {
		lipschitz := c.Lambda + float64(p.maxClassWeight*curvature*p.maxSquaredNorm)
		return problem.Smooth(lipschitz, slices.Repeat([]float64{pull}, s.Blocks))
	}
	bounds, err := problem.LeastGradientBounds()
	if err != nil {
		return mirrordescent.Guarantee{}, err
	}
	for i, block := range problem.Blocks {
		bounds[i] = max(bounds[i], pull+float64(c.Lambda*block.Set.NormBound(block.Size)))
	}
	return problem.Nonsmooth(bounds)
}
