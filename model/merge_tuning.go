package model

import "math"

// mergeTuning sets what the method has found out about the stream as a whole to
// the shards' mean, weighted by their events.
func (a *adaptive) mergeTuning(round []*message, events float64) {
	mean := func(of func(*adaptive) float64) (sum float64) {
		for _, m := range round {
			sum += float64(float64(m.events) / events * of(m.adaptive()))
		}
		return clamp(sum, math.MaxFloat64)
	}
	a.eventWeight = weightMean{mean: max(mean(func(s *adaptive) float64 { return s.eventWeight.mean }), minWeight)}
	for _, m := range round {
		a.eventWeight.heavy = max(a.eventWeight.heavy, m.adaptive().eventWeight.heavy)
	}
	a.meanReach = mean(func(s *adaptive) float64 { return s.meanReach })

	labels := labelRange{spread: mean(func(s *adaptive) float64 { return s.labels.spread })}
	for _, m := range round {
		own := m.adaptive().labels
		if own.count == 0 {
			continue
		} else if labels.count == 0 {
			labels.low, labels.high = own.low, own.high
		}
		// A count of 1 would let every shard shrink the same weights.
		labels.low, labels.high, labels.count = min(labels.low, own.low), max(labels.high, own.high), max(labels.count, own.count, 2)
	}
	a.labels = labels

	r := &a.race
	r.meanLoss = mean(func(s *adaptive) float64 { return s.race.meanLoss })
	r.meanSquare = mean(func(s *adaptive) float64 { return s.race.meanSquare })
	geometricMean := func(of func(*driftSearch) float64) float64 {
		return exp(mean(func(s *adaptive) float64 { return log(of(&s.race.search)) }))
	}
	r.setPace(geometricMean(func(s *driftSearch) float64 { return s.pace }), geometricMean(func(s *driftSearch) float64 { return s.before }))
	r.mergeStandings(round, events)
	r.choose(a.events)
}

// mergeStandings adds the gaps that the shards have seen, and fades them as if one
// learner had seen all the events. Its horizon is the shards' horizons together.
func (r *race) mergeStandings(round []*message, events float64) {
	var gaps lanes
	var faded float64
	r.horizon, r.fluke = 0, lanes{}
	for _, m := range round {
		shard := &m.adaptive().race
		left := exp(-float64(m.events) / shard.memory())
		for i, behind := range shard.behind {
			gaps[i] += behind - float64(left*r.behind[i])
			if shard.serving == r.serving {
				r.fluke[i] = clamp(r.fluke[i]+shard.bestHorizon(i), math.MaxFloat64)
			}
		}
		faded += 1 - left
		r.horizon = min(r.horizon+shard.horizon, math.MaxInt64)
	}
	left := exp(-events / r.memory())
	for i := range gaps {
		r.behind[i] = clamp(float64(left*r.behind[i])+float64((1-left)/max(faded, 1e-300)*gaps[i]), math.MaxFloat64)
	}
}

// adoptTuning takes over what mergeTuning has found.
func (a *adaptive) adoptTuning(from *adaptive) {
	a.eventWeight, a.meanReach, a.labels = from.eventWeight, from.meanReach, from.labels
	r, merged := &a.race, &from.race
	r.behind, r.meanLoss, r.meanSquare = merged.behind, merged.meanLoss, merged.meanSquare
	r.serve(merged.serving)
	r.setPace(merged.search.pace, merged.search.before)
}
