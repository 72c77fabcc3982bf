package model

import (
	"math"
	"slices"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

// change applies a function to each value of a feature.
func change(samples []event.Sample, name string, to func(float64) float64) {
	for _, s := range samples {
		for n := range s.Features {
			if f := &s.Features[n]; string(s.Names[f.Start:f.End]) == name {
				f.Value = to(f.Value)
			}
		}
	}
}

func testSpoiledValues(t *testing.T, clean []event.Sample, numeric ...string) {
	set := func(at int, value float64) func([]event.Sample) {
		return func(samples []event.Sample) { change(samples[at:at+1], "age", func(float64) float64 { return value }) }
	}
	scale := func(factor float64) func([]event.Sample) {
		return func(samples []event.Sample) {
			for _, name := range numeric {
				change(samples, name, func(x float64) float64 { return x * factor })
			}
		}
	}
	column := func(value func(i int) float64) func([]event.Sample) {
		return func(samples []event.Sample) {
			for i := range samples {
				samples[i].Add("extra", value(i))
			}
		}
	}
	want := trained(t, Config{}, clean).Stats().Loss
	for name, spoil := range map[string]func([]event.Sample){
		"2e19 first": set(0, 2e19), "2e19 second": set(1, 2e19), "2e19 later": set(10_000, 2e19),
		"1e200 first": set(0, 1e200), "1e200 later": set(10_000, 1e200), "-1e200 later": set(10_000, -1e200),
		"1e-30 first": set(0, 1e-30), "3e4 first": set(0, 3e4), "3e4 later": set(10_000, 3e4),
		"times 1e6": scale(1e6), "times 1e-6": scale(1e-6),
		"timestamp":              column(func(i int) float64 { return 1.7e9 + 30*float64(i) }),
		"constant, then another": column(func(i int) float64 { return 5 + 95*float64(min(i/20_000, 1)) }),
		"constant, then varying": column(func(i int) float64 { return 5 + float64(min(i/20_000, 1)*(i*i%97)) }),
	} {
		samples := cloneSamples(clean)
		spoil(samples)
		l := trained(t, Config{}, samples)
		if got := l.Stats().Loss; !(math.Abs(got/want-1) < 0.01) || l.Snapshot().Validate() != nil {
			t.Errorf("%s: loss %g, clean %g; %v", name, got, want, l.Snapshot().Validate())
		}
	}
}

func TestSpoiledValuesCostUnderOnePercent(t *testing.T) {
	t.Run("generated", func(t *testing.T) { testSpoiledValues(t, people(Config{}, 1, 30_000), "age", "income", "gain") })
	t.Run("adult", func(t *testing.T) {
		testSpoiledValues(t, dataSet(t, "adult"), "age", "fnlwgt", "education_num", "capital_gain", "capital_loss", "hours_per_week")
	})
}

// testNoLastingHarm spoils one event, and compares the loss on the stream's last quarter.
func testNoLastingHarm(t *testing.T, c Config, clean []event.Sample, spoilers map[string]func(*event.Sample)) {
	split := len(clean) * 3 / 4
	want := learnAll(t, trained(t, c, clean[:split]), clean[split:])
	for name, spoil := range spoilers {
		for _, at := range []int{0, 1, 100, len(clean) / 2} {
			samples := append([]event.Sample(nil), clean[:split]...)
			spoil(&samples[at])
			got := learnAll(t, trained(t, c, samples), clean[split:])
			if !(got < 1.01*want) {
				t.Errorf("%s at event %d: later loss %g, clean %g", name, at, got, want)
			}
		}
	}
}

func TestOneOddWeightDoesNoLastingHarm(t *testing.T) {
	spoilers := map[string]func(*event.Sample){
		"weight 0":                      func(s *event.Sample) { s.Weight = 0 },
		"weight 1e-40":                  func(s *event.Sample) { s.Weight = 1e-40 },
		"weight 1e9":                    func(s *event.Sample) { s.Weight = 1e9 },
		"weight 1e9 on the wrong label": func(s *event.Sample) { s.Weight, s.Label.Number = 1e9, -s.Label.Number },
	}
	t.Run("generated", func(t *testing.T) { testNoLastingHarm(t, Config{}, people(Config{}, 1, 20_000), spoilers) })
	t.Run("adult", func(t *testing.T) { testNoLastingHarm(t, Config{}, dataSet(t, "adult"), spoilers) })
}

func TestOneWildLabelOrValueDoesARegressionNoLastingHarm(t *testing.T) {
	spoilers := map[string]func(*event.Sample){
		"label times 1000": func(s *event.Sample) { s.Label.Number *= 1000 },
		"value 2e19":       func(s *event.Sample) { s.Features = slices.Clone(s.Features); s.Features[1].Value = 2e19 },
	}
	for _, c := range []Config{{Loss: "squared"}, {Loss: "huber"}} {
		t.Run(c.Loss+"/generated", func(t *testing.T) { testNoLastingHarm(t, c, people(c, 1, 20_000), spoilers) })
		t.Run(c.Loss+"/housing", func(t *testing.T) { testNoLastingHarm(t, c, dataSet(t, "housing"), spoilers) })
	}
}

func TestAChangeOfUnitIsFollowed(t *testing.T) {
	for _, c := range []Config{{}, {Loss: "squared"}} {
		clean := people(c, 1, 20_000)
		for i := range clean {
			clean[i].Add("constant", 5)
		}
		want := servedLoss(t, trained(t, c, clean[:15_000]), clean[15_000:])
		for _, name := range []string{"income", "constant"} {
			for _, factor := range []float64{1e-9, 1e-3, 0.01, 0.03, 0.1, 10, 100, 1e9} {
				samples := cloneSamples(clean)
				change(samples[8000:], name, func(x float64) float64 { return x * factor })
				if got := servedLoss(t, trained(t, c, samples[:15_000]), samples[15_000:]); !(got < 1.035*want) {
					t.Errorf("%q loss, %s times %g: later loss %g, clean %g", c.Loss, name, factor, got, want)
				}
			}
		}
	}
}

// The values after such a change fall on both sides of every threshold.
func TestARareFeatureThatGrowsAMillionfoldIsFollowed(t *testing.T) {
	c := Config{Loss: "squared"}
	for seed := range uint64(16) {
		samples := people(c, seed, 20_000)
		change(samples[15_000:], "gain", func(x float64) float64 { return x * 1e6 })
		if loss := learnAll(t, trained(t, c, samples[:18_000]), samples[18_000:]); loss > 1.25*25 {
			t.Errorf("seed %d: loss %g, where the noise has 25", seed, loss)
		}
	}
}
