package adaptive

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// learner drives the method as model.Learner does, with a horizon of one event.
type learner struct {
	*adaptive
	random *rand.Rand
}

func newTestLearner() learner {
	rows := table.New(1)
	a := New(method.Setup{Table: rows, Loss: loss.ByName["logistic"](loss.Params{}), Outputs: 1, Blocks: 1, MaxFeatures: 100, HasBias: true}).(*adaptive)
	rows.SetOwner(a)
	return learner{a, rand.New(rand.NewPCG(1, 0))}
}

// learnTwins returns the mean loss on events that carry one measurement twice.
func (l learner) learnTwins(events int, slope float64) (mean float64) {
	for range events {
		x, s := l.random.NormFloat64(), new(event.Sample)
		s.Add("x", x)
		s.Add("twin", x)
		e := method.Example{Label: math.Copysign(1, num.Sigmoid(slope*x)-l.random.Float64()), Weight: 1, Scores: make([]float64, 1), Stale: make([]num.Vector, 1)}
		l.table.Stale.Forget()
		l.table.Stale.Due = l.events + 1
		l.Renew(l.table.Stale, 1)
		e.Terms = l.table.Gather(nil, s, float64(l.events+1))
		mean += l.Learn(&e) / float64(events)
	}
	return mean
}

func TestDriftCannotGrowTheMatrixWithoutBound(t *testing.T) {
	l := newTestLearner()
	for slope := 8.0; l.events < 100_000; slope = -slope {
		l.learnTwins(1+l.random.IntN(80), slope)
	}
	if own, noise := l.covariance.outputs[0].at(1, 1)[drifting], l.selection.search.noise; noise < maxNoise/4 || own > 1.1*maxMatrixStepsize {
		t.Errorf("stepsize %g with process noise %g", own, noise)
	}
}

func TestASpoiledMatrixIsRepaired(t *testing.T) {
	clean, spoiled := newTestLearner(), newTestLearner()
	clean.learnTwins(5000, 2)
	spoiled.learnTwins(5000, 2)
	own := spoiled.covariance.outputs[0].at(1, 1)
	own.Scale(-1)
	clean.learnTwins(2000, 2)
	spoiled.learnTwins(2000, 2)
	if got, want := spoiled.learnTwins(3000, 2), clean.learnTwins(3000, 2); !(got < 1.01*want) || !own.Within(0, maxMatrixStepsize) {
		t.Errorf("loss %g, clean %g; stepsizes %v", got, want, own)
	}
}

func TestAShardsStrayFirstValueDoesNotSetTheMergedScale(t *testing.T) {
	first := func(value float64) rowChange {
		now := &feature{outlierState: untried}
		now.setInverseScale(inverseScaleOf(value))
		return rowChange{now: now, base: new(feature)}
	}
	for _, changes := range [][]rowChange{{first(2e19), first(4e4)}, {first(4e4), first(2e19)}} {
		if inverse, _ := chooseScale(new(feature), changes); 1/inverse > 1e6 {
			t.Errorf("the scale is %g", 1/inverse)
		}
	}
}
