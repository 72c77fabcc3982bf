package adaptive

import (
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// classScratch is the adaptive method's working memory for a multiclass event.
type classScratch struct {
	steps          []loss.Step  // per class
	shares         []num.Vector // per class: its share of the rivals' score
	column, slopes []float64
	margins        num.Vector // of the stale scores
}

func newClassScratch(n int) classScratch {
	return classScratch{steps: make([]loss.Step, n), shares: make([]num.Vector, n), column: make([]float64, n), slopes: make([]float64, n)}
}

// classTrust is how much of an event's curvature each expert believes. An event
// tells the difference between two classes, yet each class counts it in full. With
// strong features, stepsizes would then shrink before the weights have grown, and
// leave the probabilities too timid.
var classTrust = num.Vector{cautious: 1, ordinary: 1, bold: 0.5, drifting: 1}

// learnClasses takes the step of a multiclass model. The proximal step is on
// the margin of the true class over its rivals; each class then moves by its
// share of that margin.
func (a *adaptive) learnClasses(e *method.Example, drawn, others []table.Term, rescaled bool) float64 {
	c, s, judge, class := &a.classes, &a.step, a.loss.(loss.Classifier), int(e.Label)
	for k := range c.steps {
		a.measure(&c.steps[k], k, e.Block, drawn, others)
		e.Scores[k] = c.steps[k].Score[a.selection.serving]
		if rescaled {
			e.Scores[k] += a.offsets[k][a.selection.serving]
		}
	}
	for i := range s.Score {
		for k := range c.column {
			c.column[k] = c.steps[k].Score[i]
		}
		s.Score[i], s.Variance[i] = c.column[class]-judge.Rivals(c.column, class, c.slopes), 0
		c.slopes[class] = 1
		for k, share := range c.slopes {
			c.shares[k][i] = share
			s.Variance[i] += float64(share * share * c.steps[k].Variance[i])
		}
	}
	s.Label = 1
	judge.Solve(s)

	for k := range c.steps {
		t := &c.steps[k]
		for i, share := range c.shares[k] {
			// The second part is the curvature of the rivals' score itself.
			size := s.Size[i] * share
			t.Curvature[i] = classTrust[i] * (float64(s.Curvature[i]*share*share) + float64(size*(1-share)))
			if k != class {
				size = -size
			}
			t.Size[i] = size
		}
		a.move(t, k, e.Block, drawn)
	}
	margin := s.Score[a.selection.serving]
	if rescaled {
		margin, _ = loss.Margin(judge, e.Scores, e.Label)
	}
	return a.judge(e, a.staleMargins(e), margin, 1)
}
