package adaptive

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

func (a *adaptive) Renew(s *table.Stale, horizon uint64) {
	a.selection.nextHorizon(horizon)
	s.Serving = a.selection.serving
	for k := range s.Bias {
		s.Bias[k] = a.expertBias(k)
	}
	for _, name := range a.Slots() {
		s.Preserve(a.table.Find([]byte(name)))
	}
}

func (a *adaptive) StaleWeights(dst []num.Vector, row []float64) {
	f := featureAt(&row[0])
	for k := range dst {
		w, by := a.weight(f, k), f.inverseScale() // Times would stall on its copies
		dst[k][0], dst[k][1], dst[k][2], dst[k][3] = w[0]*by, w[1]*by, w[2]*by, w[3]*by
	}
}

// scoreStale finds each expert's stale score of an example whose values are as the event carries them.
func (a *adaptive) scoreStale(e *method.Example) {
	s, kept := a.table.Stale, uint32(0)
	s.MakeRoom(len(e.Terms))
	for k := range e.Stale {
		score := &e.Stale[k]
		*score = s.Bias[k]
		kept = measureStale(score, e.Terms, k, s)
		if !(math.Abs(score[0])+math.Abs(score[1])+math.Abs(score[2])+math.Abs(score[3]) <= loss.MaxLabel) {
			for i := range score {
				score[i] = loss.TameScore(score[i])
			}
		}
	}
	s.Kept = kept
}

// judge finds the losses of the stale scores or margins, at the noise search's probes too, and returns that of the served score.
func (a *adaptive) judge(e *method.Example, stale *num.Vector, served, label float64) float64 {
	a.selection.search.probes(&a.probeLoss, stale)
	a.probeLoss[spareProbe] = served
	a.loss.Values(&a.staleLoss, stale, label)
	a.loss.Values(&a.probeLoss, &a.probeLoss, label)
	e.ServedLoss = a.staleLoss[a.table.Stale.Serving]
	return a.probeLoss[spareProbe]
}

func (a *adaptive) staleMargins(e *method.Example) *num.Vector {
	column, margins := a.classes.column, &a.classes.margins
	for i := range margins {
		for k := range column {
			column[k] = e.Stale[k][i]
		}
		margins[i], _ = loss.Margin(a.loss, column, e.Label)
	}
	return margins
}

func (a *adaptive) LocalState(c *num.Codec) {
	c.Uint(&a.cappedRun)
	a.replay.state(c)
	a.profiles.state(c)
}
