package metrics

import (
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/loss"
)

// One wild event must not make a sound model look bad for thousands of events.
const (
	// MaxRecentLoss is the most that a classifier's event counts in the recent loss.
	MaxRecentLoss = 10
	// A regression's recent figures leave out up to mostWild events whose loss is
	// wildFactor times that of all the others.
	mostWild, wildFactor = 5, 100
)

// Recent describes the recent events. It has the fields of model.Recent, which explains them.
type Recent struct {
	Loss, ConstantLoss, ErrorRate, AUC, MeanPrediction, MeanLabel, CalibrationError float64
}

// Report returns the recent figures, in which a classifier's event has a loss of at most limit.
func (p *Progress) Report(limit float64) Recent {
	nan := math.NaN()
	r := Recent{nan, nan, nan, nan, nan, nan, nan}
	if len(p.recent) == 0 {
		return r
	}
	switch kind := p.loss.(type) {
	case loss.Regressor:
		tame := withoutWild(p.recent)
		r.ConstantLoss = p.constantLoss(tame)
		r.Loss = meanOf(tame, func(o *outcome) float64 { return o.loss })
		r.MeanPrediction = meanOf(tame, func(o *outcome) float64 { return kind.Link(o.score) })
		r.MeanLabel = meanOf(tame, func(o *outcome) float64 { return o.label })
	case loss.Classifier:
		r.Loss = meanOf(p.recent, func(o *outcome) float64 { return min(o.loss, limit) })
		r.ErrorRate = meanOf(p.recent, func(o *outcome) float64 { return o.wrong })
		r.ConstantLoss = p.constantLoss(p.recent)
		if p.outputs == 1 {
			r.AUC = areaUnderCurve(p.recent)
		}
		if kind.Probabilistic() {
			p.reportCalibration(&r)
		}
	}
	return r
}

func withoutWild(outcomes []outcome) []outcome {
	var worst [mostWild + 1]float64 // the largest losses, in rising order
	for i := range outcomes {
		if loss := outcomes[i].loss; loss > worst[0] {
			worst[0] = loss
			slices.Sort(worst[:])
		}
	}
	limit := wildFactor * worst[0]
	if limit == 0 || worst[mostWild] <= limit {
		return outcomes
	}
	return slices.DeleteFunc(slices.Clone(outcomes), func(o outcome) bool { return o.loss > limit })
}

func meanOf(outcomes []outcome, of func(*outcome) float64) float64 {
	var sum, weight float64
	for i := range outcomes {
		o := &outcomes[i]
		sum, weight = sum+float64(o.weight*of(o)), weight+o.weight
	}
	return sum / weight
}

func (p *Progress) constantLoss(outcomes []outcome) float64 {
	labels, weights := make([]float64, len(outcomes)), make([]float64, len(outcomes))
	for i, o := range outcomes {
		labels[i], weights[i] = o.label, o.weight
	}
	return ConstantLoss(p.loss, p.outputs, labels, weights)
}

// ConstantLoss is the least mean loss of one prediction for all the labels. It is NaN without any.
func ConstantLoss(l loss.Loss, outputs int, labels, weights []float64) float64 {
	if len(labels) == 0 {
		return math.NaN()
	} else if regressor, ok := l.(loss.Regressor); ok {
		return regressor.ConstantLoss(labels, weights)
	}
	shares, total := make([]float64, max(2, outputs)), 0.0
	for i, weight := range weights {
		if outputs > 1 {
			shares[int(labels[i])] += weight
		} else {
			positive := float64(weight * loss.PositiveShare(labels[i]))
			shares[0], shares[1] = shares[0]+(weight-positive), shares[1]+positive
		}
		total += weight
	}
	for k := range shares {
		shares[k] /= total
	}
	return l.(loss.Classifier).ConstantLoss(shares)
}

func (p *Progress) reportCalibration(r *Recent) {
	var gaps [10]float64
	var predicted, happened, total float64
	for _, o := range p.recent {
		probability, hit := p.loss.Link(o.score), loss.PositiveShare(o.label)
		if p.outputs > 1 {
			hit = 1 - o.wrong
		}
		predicted += float64(o.weight * probability)
		happened += float64(o.weight * hit)
		total += o.weight
		gaps[min(int(probability*float64(len(gaps))), len(gaps)-1)] += float64(o.weight * (probability - hit))
	}
	r.MeanPrediction, r.MeanLabel, r.CalibrationError = predicted/total, happened/total, 0
	for _, gap := range gaps {
		r.CalibrationError += math.Abs(gap) / total
	}
}

// areaUnderCurve returns the chance that a positive event outscores a negative
// one, with ties counting half. It is NaN without both kinds.
func areaUnderCurve(outcomes []outcome) float64 {
	// A key sorts as its score does, but for the low bits, which hold its place.
	const placeBits = 13
	const _ = uint(1<<placeBits - RecentEvents) // every place fits
	keys := make([]int64, len(outcomes))
	for i := range outcomes {
		key := int64(math.Float64bits(outcomes[i].score + 0)) // adding 0 turns −0 into 0
		key ^= key >> 63 & math.MaxInt64
		keys[i] = key>>placeBits<<placeBits | int64(i)
	}
	slices.Sort(keys)
	var area, positives, negatives float64
	for len(keys) > 0 {
		var tiedPositives, tiedNegatives float64
		for score := keys[0] >> placeBits; len(keys) > 0 && keys[0]>>placeBits == score; keys = keys[1:] {
			o := &outcomes[keys[0]&(1<<placeBits-1)]
			positive := float64(o.weight * loss.PositiveShare(o.label))
			tiedPositives, tiedNegatives = tiedPositives+positive, tiedNegatives+(o.weight-positive)
		}
		area += float64(tiedPositives * math.FMA(0.5, tiedNegatives, negatives))
		positives, negatives = positives+tiedPositives, negatives+tiedNegatives
	}
	return area / positives / negatives
}
