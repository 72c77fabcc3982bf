package model

// classScratch is the adaptive method's working memory for a multiclass event.
type classScratch struct {
	tallies        []tally // per class
	shares         []lanes // per class: its share of the rivals' score
	column, slopes []float64
}

func newClassScratch(n int) classScratch {
	return classScratch{make([]tally, n), make([]lanes, n), make([]float64, n), make([]float64, n)}
}

// classTrust is how much of an event's curvature each lane believes. An event
// tells the difference between two classes, yet each class counts it in full. With
// strong features, stepsizes would then shrink before the weights have grown, and
// leave the probabilities too timid.
var classTrust = lanes{cautious: 1, ordinary: 1, bold: 0.5, scout: 1}

// learnClasses takes the step of a multiclass model. The proximal step is on
// the margin of the true class over its rivals; each class then moves by its
// share of that margin.
func (a *adaptive) learnClasses(e *example, drawn, others []term, rescaled bool) float64 {
	c, s, loss, class := &a.classes, &a.step, a.loss.(classifier), int(e.label)
	for k := range c.tallies {
		a.measure(&c.tallies[k], k, e.block, drawn, others)
		e.scores[k] = c.tallies[k].score[a.race.serving]
		if rescaled {
			e.scores[k] += a.offsets[k][a.race.serving]
		}
	}
	for i := range s.score {
		for k := range c.column {
			c.column[k] = c.tallies[k].score[i]
		}
		s.score[i], s.reach[i] = c.column[class]-loss.rivals(c.column, class, c.slopes), 0
		c.slopes[class] = 1
		for k, share := range c.slopes {
			c.shares[k][i] = share
			s.reach[i] += float64(share * share * c.tallies[k].reach[i])
		}
	}
	s.label = 1
	loss.prox(s)

	for k := range c.tallies {
		t := &c.tallies[k]
		for i, share := range c.shares[k] {
			// The second part is the curvature of the rivals' score itself.
			gain := s.gain[i] * share
			t.curvature[i] = classTrust[i] * (float64(s.curvature[i]*share*share) + float64(gain*(1-share)))
			if k != class {
				gain = -gain
			}
			t.gain[i] = gain
		}
		a.move(t, k, e.block, drawn)
	}
	if rescaled {
		return loss.value(e.scores[class]-loss.rivals(e.scores, class, nil), 1)
	}
	return loss.value(s.score[a.race.serving], 1)
}
