package offline

import (
	"github.com/mirrorstream/mirrorstream/internal/cli/figure"
	"github.com/mirrorstream/mirrorstream/internal/evaluation"
	"github.com/mirrorstream/mirrorstream/model"
)

// newOutcomes returns what gathers the figures that a learner does not keep over a whole pass.
func (c Train) newOutcomes(config model.Config) (*evaluation.Pass, error) {
	if err := figure.CheckPath("--plot", c.Plot); err != nil {
		return nil, err
	}
	outcomes, err := evaluation.NewPass(config)
	if err == nil && c.Plot != "" {
		outcomes.Curve = new(evaluation.Curve)
	}
	return outcomes, err
}

// judge adds those figures to the summary, and draws the learning curve if asked.
func (c Train) judge(s *summary) error {
	auc, constantLoss := c.outcomes.Result()
	if s.AUC, s.ConstantLoss = ifFinite(auc), ifFinite(constantLoss); c.Plot == "" {
		return nil
	}
	return figure.LearningCurve(c.Plot, c.outcomes.Curve, s.LossFunction, constantLoss)
}
