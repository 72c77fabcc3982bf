package model

import (
	"github.com/mirrorstream/mirrorstream/internal/trees"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// turnWeights is how many weights one turn of a snapshot copies, in about a millisecond.
const turnWeights = 64 << 10

// Snapshot returns the served model as it is now, without a version or a time.
// Later learning does not change it. Features keep their order from one
// snapshot to the next, and new ones come last.
func (l *Learner) Snapshot() *snapshot.Model {
	turn := l.BeginSnapshot()
	l.table.FinishCopy()
	return turn()
}

// BeginSnapshot is [Learner.Snapshot] in short turns, between which learning may
// go on. Each call of turn counts as a call to the learner. It returns nil until
// it has the whole model, as that was at BeginSnapshot.
func (l *Learner) BeginSnapshot() (turn func() *snapshot.Model) {
	return l.snapshotInTurns(turnWeights/l.config.outputs() + 1)
}

func (l *Learner) snapshotInTurns(rows int) (turn func() *snapshot.Model) {
	config := l.Config()
	weigh, elsewhere := l.method.FreezeWeights()
	copied := l.table.CopyWeights(config.outputs(), weigh, elsewhere)
	info := snapshot.Info{
		Events: l.events, Loss: config.Loss, Quantile: config.Quantile, HuberDelta: config.HuberDelta,
		Classes: config.Classes, Bias: l.method.Bias(), Schema: config.Schema,
	}
	var forest *trees.Forest
	if l.forest != nil {
		forest = l.forest.Snapshot(info.Bias)
	}
	return func() *snapshot.Model {
		if !copied.Advance(rows) {
			return nil
		}
		return snapshot.New(info, snapshot.Table{Names: copied.Names, Ends: copied.Ends, Weights: copied.Weights}).WithTrees(forest)
	}
}
