package model

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/mirrordescent"
)

var scaledMap = Config{Method: "rbsmd", MirrorMap: "scaled"}

// Each feature is in every event and has one size, so its w_j is that size squared from the start.
func TestTheScaledMapTakesThePapersSteps(t *testing.T) {
	c := scaledMap
	c.Lambda, c.Radius, c.NoBias = 0.01, 0.4, true
	sizes := []float64{0.5, 40, 3e6}
	samples := generate(1, 2000, func(r *rand.Rand, s *event.Sample) (score float64) {
		for j, size := range sizes {
			sign := flip(r, 0)
			s.Add(strconv.Itoa(j), sign*size)
			score += sign
		}
		return flip(r, score)
	})
	var omega mirrordescent.WeightedEuclidean
	for _, size := range sizes {
		omega.Weights = append(omega.Weights, size*size)
	}
	// The rule sees the problem in the scaled variables, where it is Euclidean.
	rule, _ := mirrordescent.Problem{Blocks: []mirrordescent.Block{{Size: 3, Probability: 1}}, StrongConvexity: c.Lambda}.Unified(0.125)
	block := mirrordescent.Block{Size: 3, Probability: 1, Map: omega, Set: mirrordescent.Box{HalfWidth: c.Radius}}
	d, err := mirrordescent.NewDescent(mirrordescent.Problem{Blocks: []mirrordescent.Block{block}, StrongConvexity: c.Lambda}, rule, nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	rest := samples
	if err := d.Run(func(beta []float64, _ int, gradient []float64) {
		s, score := rest[0], 0.0
		for j, f := range s.Features {
			score += beta[j] * f.Value
		}
		for j, f := range s.Features {
			gradient[j] = logLoss.Slope(score, s.Label.Number)*f.Value/math.Sqrt(3) + c.Lambda*omega.Weights[j]*beta[j]
		}
		rest = rest[1:]
	}, len(samples)); err != nil {
		t.Fatal(err)
	}
	got := servedWeights(trained(t, c, samples))
	for j, want := range d.Iterate() {
		if weight := got[strconv.Itoa(j)]; !(math.Abs(weight/want-1) < 1e-9) {
			t.Errorf("weight %d is %v, and the library's is %v", j, weight, want)
		}
	}
}

func TestTheScaledMapLearnsRawFeatures(t *testing.T) {
	weigh := func(weight func(i int) float64) func([]event.Sample) {
		return func(samples []event.Sample) {
			for i := range samples {
				samples[i].Weight = weight(i)
			}
		}
	}
	for _, c := range commonConfigs {
		samples := people(c, 1, 23_000)
		clean, later := samples[:20_000], samples[20_000:]
		want := heldBackLoss(t, trained(t, c, clean), later)
		c.Method, c.MirrorMap = scaledMap.Method, scaledMap.MirrorMap
		for name, spoil := range map[string]func([]event.Sample){
			"clean":               func([]event.Sample) {},
			"another unit":        func(s []event.Sample) { change(s, "gain", func(x float64) float64 { return x * 1e-9 }) },
			"weights of 100":      weigh(func(int) float64 { return 100 }),
			"weights of 0.001":    weigh(func(int) float64 { return 0.001 }),
			"a few heavy weights": weigh(func(i int) float64 { return 1 + 300*float64(i%2000/1999*(1-i/10_000%2)) }),
			"2e19 first":          func(s []event.Sample) { s[0].Features[0].Value = 2e19 },
			"1e-30 first":         func(s []event.Sample) { s[0].Features[0].Value = 1e-30 },
			"2e19 early":          func(s []event.Sample) { s[50].Features[0].Value = 2e19 },
			"2e19 later":          func(s []event.Sample) { s[10_000].Features[0].Value = 2e19 },
		} {
			spoiled := cloneSamples(samples)
			spoil(spoiled)
			k := newCluster(t, c, 3)
			k.learn(spoiled[:20_000], 2000, inTurn)
			one, merged := heldBackLoss(t, trained(t, c, spoiled[:20_000]), spoiled[20_000:]), heldBackLoss(t, k.merged, spoiled[20_000:])
			if t.Logf("%s, %q loss, %d classes: %g, with shards %g, and the default method has %g", name, c.Loss, len(c.Classes), one, merged, want); !(max(one, merged) < 1.1*want) {
				t.Fail()
			}
		}
	}
}

// Each figure is that of Vowpal Wabbit's default.
func TestTheScaledMapOnPublicData(t *testing.T) {
	for name, bar := range map[string]float64{
		"a9a": 0.3317, "adult": 0.3458, "criteo": 0.4876, "criteo_raw2k": 0.4840, "elec": 0.5535, "housing": 5.603e10,
		"ijcnn1": 0.2010, "phishing": 0.3671, "rcv1": 0.2121, "skin": 0.2509, "sms": 0.1243,
	} {
		t.Run(name, func(t *testing.T) {
			c := scaledMap
			if name == "housing" {
				c.Loss = "squared"
			}
			got := trained(t, c, dataSet(t, name)).Stats().Loss
			if t.Logf("loss %.4g against %.4g", got, bar); !(got < 1.04*bar) {
				t.Fail()
			}
		})
	}
}
