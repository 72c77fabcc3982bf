package adaptive

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/importance"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// mergeTuning sets what the method has found out about the stream as a whole to
// the shards' mean, weighted by their events.
func (a *adaptive) mergeTuning(round []*method.Message, events float64) {
	mean := func(of func(*adaptive) float64) (sum float64) {
		for _, m := range round {
			sum += float64(float64(m.Events) / events * of(peerOf(m).adaptive))
		}
		return num.Clamp(sum, math.MaxFloat64)
	}
	a.eventWeight = importance.Mean{Value: max(mean(func(s *adaptive) float64 { return s.eventWeight.Value }), importance.MinWeight)}
	for _, m := range round {
		a.eventWeight.Heavy = max(a.eventWeight.Heavy, peerOf(m).eventWeight.Heavy)
	}
	a.meanVariance = mean(func(s *adaptive) float64 { return s.meanVariance })

	labels := labelRange{spread: mean(func(s *adaptive) float64 { return s.labels.spread })}
	for _, m := range round {
		own := peerOf(m).labels
		if own.count < 1 {
			labels.count = max(labels.count, own.count)
			continue
		} else if labels.count < 1 {
			labels.low, labels.high = own.low, own.high
		}
		// A count of 1 would let every shard shrink the same weights.
		labels.low, labels.high, labels.count = min(labels.low, own.low), max(labels.high, own.high), max(labels.count, own.count, 2)
	}
	for i := range labels.spreads {
		labels.spreads[i] = mean(func(s *adaptive) float64 { return s.labels.spreads[i] })
	}
	a.labels = labels
	a.dispersion = dispersion{
		squares: mean(func(s *adaptive) float64 { return s.dispersion.squares }),
		labels:  mean(func(s *adaptive) float64 { return s.dispersion.labels }),
	}

	r := &a.selection
	r.meanLoss = mean(func(s *adaptive) float64 { return s.selection.meanLoss })
	r.meanSquare = mean(func(s *adaptive) float64 { return s.selection.meanSquare })
	geometricMean := func(of func(*noiseSearch) float64) float64 {
		return num.Exp(mean(func(s *adaptive) float64 { return num.Log(of(&s.selection.search)) }))
	}
	r.setNoise(geometricMean(func(s *noiseSearch) float64 { return s.noise }), geometricMean(func(s *noiseSearch) float64 { return s.before }))
	r.mergeRegrets(round, events)
	r.choose(a.events)
}

// mergeRegrets adds the gaps that the shards have seen, and fades them as if one
// learner had seen all the events. Its horizon is the shards' horizons together.
func (r *selection) mergeRegrets(round []*method.Message, events float64) {
	var gaps num.Vector
	var faded float64
	r.horizon, r.bestGain = 0, num.Vector{}
	for _, m := range round {
		shard := &peerOf(m).selection
		left := num.Exp(-float64(m.Events) / shard.memory())
		for i, regret := range shard.regret {
			gaps[i] += regret - float64(left*r.regret[i])
			if shard.serving == r.serving {
				r.bestGain[i] = num.Clamp(r.bestGain[i]+shard.bestHorizon(i), math.MaxFloat64)
			}
		}
		faded += 1 - left
		r.horizon = min(r.horizon+shard.horizon, math.MaxInt64)
	}
	left := num.Exp(-events / r.memory())
	for i := range gaps {
		r.regret[i] = num.Clamp(float64(left*r.regret[i])+float64((1-left)/max(faded, 1e-300)*gaps[i]), math.MaxFloat64)
	}
}

// adoptTuning takes over what mergeTuning has found.
func (a *adaptive) adoptTuning(from *adaptive) {
	a.eventWeight, a.meanVariance, a.labels, a.dispersion = from.eventWeight, from.meanVariance, from.labels, from.dispersion
	r, merged := &a.selection, &from.selection
	r.regret, r.meanLoss, r.meanSquare = merged.regret, merged.meanLoss, merged.meanSquare
	r.serve(merged.serving)
	r.setNoise(merged.search.noise, merged.search.before)
}
