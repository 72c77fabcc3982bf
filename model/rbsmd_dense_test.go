package model

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/mirrordescent"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
)

// biasName stands for the bias among the weights of these tests.
const biasName = "(bias)"

// denseLearner is the paper's update written down naively, to compare the lazy
// one with. It shares only the block draws and the block of a name with it.
type denseLearner struct {
	Config
	sampler   *mirrordescent.Sampler
	t, eta    float64
	beta, sum map[string][]float64 // sum weighs iterate t by t+1
}

func (d *denseLearner) block(name string) int {
	if name == biasName {
		return 0
	}
	return method.BlockOf([]byte(name), d.Blocks)
}

func (d *denseLearner) slopes(scores []float64, y float64) []float64 {
	slopes := make([]float64, len(scores))
	switch m, class := scores[0], int(y); {
	case len(scores) > 1 && d.Loss == "logistic":
		total := 0.0
		for _, s := range scores {
			total += math.Exp(s)
		}
		for k, s := range scores {
			slopes[k] = math.Exp(s) / total
		}
		slopes[class]--
	case len(scores) > 1:
		rivals := slices.Clone(scores)
		rivals[class] = math.Inf(-1)
		if top := slices.Max(rivals); scores[class]-top < 1 {
			slopes[class], slopes[slices.Index(rivals, top)] = -1, 1
		}
	case d.Loss == "logistic":
		slopes[0] = -y / (1 + math.Exp(y*m))
	case d.Loss == "hinge" && y*m < 1:
		slopes[0] = -y
	case d.Loss == "squared":
		slopes[0] = m - y
	case d.Loss == "huber":
		slopes[0] = min(max(m-y, -d.HuberDelta), d.HuberDelta)
	}
	return slopes
}

func (d *denseLearner) learn(s *event.Sample) {
	x := map[string]float64{}
	if !d.NoBias {
		x[biasName] = 1
	}
	for _, f := range s.Features {
		x[string(s.Names[f.Start:f.End])] += f.Value
	}
	scores := make([]float64, d.outputs())
	for _, name := range slices.Sorted(maps.Keys(x)) {
		if d.beta[name] == nil {
			d.beta[name], d.sum[name] = make([]float64, len(scores)), make([]float64, len(scores))
		}
		for k := range scores {
			scores[k] += d.beta[name][k] * x[name]
		}
	}
	weight := s.Weight * cmp.Or(d.ClassWeights[fmt.Sprint(s.Label.Number)], 1)
	d.solve(d.sampler.Next(), x, weight, d.slopes(scores, s.Label.Number))

	d.t++
	for name, weights := range d.beta {
		for k, w := range weights {
			d.sum[name][k] += (d.t + 1) * w
		}
	}
	d.eta = d.stepsize()
}

func (d *denseLearner) solve(block int, x map[string]float64, weight float64, slopes []float64) {
	var moved []*float64
	norm := 0.0
	for _, name := range slices.Sorted(maps.Keys(d.beta)) {
		for k := range slopes {
			if w := &d.beta[name][k]; d.block(name) == block {
				step := d.eta * (d.Lambda**w + weight*slopes[k]*x[name])
				if delta := d.HypentropyDelta; delta > 0 {
					*w = delta * math.Sinh(math.Asinh(*w/delta)-step)
				} else {
					*w -= step
				}
				moved, norm = append(moved, w), math.Hypot(norm, *w)
			}
		}
	}
	for _, w := range moved {
		if d.Set == "box" {
			*w = min(max(*w, -d.Radius), d.Radius)
		} else if d.Radius > 0 && norm > d.Radius {
			*w *= d.Radius / norm
		}
	}
}

func (d *denseLearner) stepsize() float64 {
	lOmega := 1 / cmp.Or(d.HypentropyDelta, 1)
	switch {
	case d.Method == "sbmd":
		return 2 * float64(d.Blocks) * lOmega / (d.Lambda * (d.t + 2))
	case d.t == 0:
		return d.Eta0
	case d.StepRule == "harmonic":
		return d.Eta0 * d.HarmonicB / (d.t + d.HarmonicB)
	}
	return d.eta * (1 - slices.Min(d.BlockProbs)*d.Lambda/lOmega*d.eta)
}

func (d *denseLearner) served(name string, k int) float64 {
	if d.Method == "sbmd" {
		return d.sum[name][k] / ((d.t + 1) * (d.t + 2) / 2)
	}
	return d.beta[name][k]
}

func paperLearner(t testing.TB, c Config) *Learner {
	t.Helper()
	c.Method = cmp.Or(c.Method, "rbsmd")
	l, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// paperEvents returns events with five of the given number of features, which may
// repeat, and with a noisy label that suits the settings.
func paperEvents(c Config, seed uint64, count, features int) []event.Sample {
	random := rand.New(rand.NewPCG(seed, 1))
	samples := make([]event.Sample, count)
	for i := range samples {
		s, signal := &samples[i], 0.3*random.NormFloat64()
		s.Weight = 0.5 + random.Float64()
		for range 5 {
			j, value := random.IntN(features), random.Float64()-0.5
			s.Add(fmt.Sprint("f", j), value)
			signal += value * float64(j%3-1)
		}
		if len(c.Classes) > 0 {
			signal = min(max(math.Round(2*signal), -1), 1) + 1
		} else if c.Loss != "squared" && c.Loss != "huber" {
			signal = math.Copysign(1, signal)
		}
		s.Label = event.Label{Kind: event.LabelNumber, Number: signal}
	}
	return samples
}

func paperLearn(t testing.TB, l *Learner, samples ...event.Sample) {
	t.Helper()
	for i := range samples {
		if err := l.Learn(&samples[i]); err != nil {
			t.Fatal(err)
		}
	}
}

func paperWeights(l *Learner) map[string][]float64 {
	served := l.Snapshot()
	weights := map[string][]float64{biasName: served.Info().Bias}
	for name, w := range served.All() {
		weights[name] = slices.Clone(w)
	}
	return weights
}

// paperConfigs covers every path of the lazy step.
func paperConfigs() map[string]Config {
	classes, uneven := []string{"0", "1", "2"}, []float64{0.6, 0.3, 0.1}
	return map[string]Config{
		"hinge":               {Loss: "hinge", Lambda: 0.01, Eta0: 50, NoBias: true},
		"logistic":            {Lambda: 0.01, ClassWeights: map[string]float64{"1": 3}},
		"squared":             {Loss: "squared", Eta0: 0.2},
		"huber":               {Loss: "huber", HuberDelta: 0.2, Radius: 1},
		"ball":                {Lambda: 0.001, Eta0: 5, Radius: 2},
		"ball folds often":    {Lambda: 0.001, Eta0: 500, Radius: 1e-3},
		"box":                 {Loss: "hinge", Lambda: 0.01, Eta0: 5, Set: "box", Radius: 0.5},
		"harmonic":            {StepRule: "harmonic", Lambda: 0.1, Eta0: 9, HarmonicB: 1000},
		"uneven blocks":       {Lambda: 0.01, Eta0: 2, BlockProbs: uneven, Radius: 1},
		"decay of zero":       {Lambda: 0.5, Eta0: 2, Blocks: 2},
		"decay overshoots":    {Lambda: 0.5, Eta0: 10, BlockProbs: uneven, Set: "box", Radius: 0.3},
		"hypentropy":          {MirrorMap: "hypentropy", HypentropyDelta: 0.1, Lambda: 0.01, Eta0: 3, Radius: 1},
		"hypentropy, blocks":  {MirrorMap: "hypentropy", Lambda: 0.01, BlockProbs: uneven, Radius: 0.5, Classes: classes},
		"multiclass logistic": {Classes: classes, Lambda: 0.01, Radius: 2},
		"multiclass hinge":    {Classes: classes, Loss: "hinge", Lambda: 0.01, Blocks: 2, Set: "box", Radius: 0.7},
		"sbmd":                {Method: "sbmd", Loss: "hinge", Lambda: 0.01},
		"sbmd, blocks":        {Method: "sbmd", Lambda: 0.1, Blocks: 5, Classes: classes, Set: "box", Radius: 0.2},
		"sbmd, tight ball":    {Method: "sbmd", Lambda: 1e-6, Radius: 0.01},
		"sbmd, hypentropy":    {Method: "sbmd", Lambda: 0.1, Blocks: 2, MirrorMap: "hypentropy", Radius: 1},
	}
}

func TestPaperMethodsEqualANaiveDenseUpdate(t *testing.T) {
	for name, c := range paperConfigs() {
		t.Run(name, func(t *testing.T) {
			l := paperLearner(t, c)
			d := denseLearner{Config: l.Config(), beta: map[string][]float64{}, sum: map[string][]float64{}}
			d.sampler, _ = mirrordescent.NewSampler(d.BlockProbs, d.Seed)
			d.eta = d.stepsize()
			for i, s := range paperEvents(c, 1, 1500, 30) {
				paperLearn(t, l, s)
				if d.learn(&s); i > 30 && i%100 != 99 {
					continue
				}
				var gap, norm float64
				got := paperWeights(l)
				for name := range d.beta {
					for k, w := range append(got[name], make([]float64, d.outputs()-len(got[name]))...) {
						gap, norm = math.Hypot(gap, w-d.served(name, k)), math.Hypot(norm, d.served(name, k))
					}
				}
				if !(gap <= 1e-9*norm) {
					t.Fatalf("after %d events the weights are off by %g of %g", i+1, gap, norm)
				}
			}
		})
	}
}
