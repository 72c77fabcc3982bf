package model

import "math"

func (a *adaptive) renew(s *staleModel, horizon uint64) {
	a.race.nextHorizon(horizon)
	s.serving = a.race.serving
	for k := range s.bias {
		s.bias[k] = a.laneBias(k)
	}
	for _, name := range a.matrix.names[a.matrix.firstFeature():] {
		s.preserve(a.table.find([]byte(name)))
	}
}

func (a *adaptive) staleWeights(dst []lanes, row []float64) {
	f := featureAt(&row[0])
	for k := range dst {
		dst[k] = a.weight(f, k).times(f.unit())
	}
}

// scoreStale finds each lane's loss on an example whose values are as the event carries them.
func (a *adaptive) scoreStale(e *example) {
	s, kept := a.table.stale, uint32(0)
	s.makeRoom(len(e.terms))
	for k := range e.stale {
		score := &e.stale[k]
		*score = s.bias[k]
		kept = measureStale(score, e.terms, k, s)
		if !(math.Abs(score[0])+math.Abs(score[1])+math.Abs(score[2])+math.Abs(score[3]) <= maxLabel) {
			for i := range score {
				score[i] = tameScore(score[i])
			}
		}
	}
	s.kept = kept
	scores, label := &e.stale[0], e.label
	if a.outputs > 1 {
		scores, label = a.staleMargins(e), 1
	}
	a.loss.values(&a.staleLoss, scores, label)
	a.probeLoss = a.race.search.probes(scores)
	a.loss.values(&a.probeLoss, &a.probeLoss, label)
	e.servedLoss = a.staleLoss[s.serving]
}

func (a *adaptive) staleMargins(e *example) *lanes {
	column, class, margins := a.classes.column, int(e.label), &a.step.score
	for i := range margins {
		for k := range column {
			column[k] = e.stale[k][i]
		}
		margins[i] = column[class] - a.loss.(classifier).rivals(column, class, nil)
	}
	return margins
}

func (a *adaptive) localState(c *codec) {
	c.uint(&a.cappedRun)
	a.replay.state(c)
	a.profiles.state(c)
}
