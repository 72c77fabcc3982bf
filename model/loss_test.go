package model

import (
	"math"
	"testing"
)

func TestPortableFunctionsAgreeWithTheLibrary(t *testing.T) {
	for x := 1e-9; x < 100; x *= 1.003 {
		if got, want := exp(-x), math.Exp(-x); math.Abs(got/want-1) > 2e-14 {
			t.Fatalf("exp(%g) = %g, want %g", -x, got, want)
		}
		if got, want := log1p(min(x, 1)), math.Log1p(min(x, 1)); math.Abs(got/want-1) > 1e-12 {
			t.Fatalf("log1p(%g) = %g, want %g", x, got, want)
		}
		if got, want := log(x), math.Log(x); math.Abs(got-want) > 1e-12 {
			t.Fatalf("log(%g) = %g, want %g", x, got, want)
		}
	}
}

func TestProxGainIsTheSlopeAtTheNewScore(t *testing.T) {
	for name, construct := range losses {
		l, tolerance := construct(&Config{HuberDelta: 2}), 1e-9
		if name == "logistic" {
			tolerance = 0.04
		}
		for score := -12.0; score <= 12; score += 0.37 {
			for reach := 1e-3; reach < 500; reach *= 1.7 {
				s := step{label: -1, weight: 2}
				s.score[0], s.reach[0] = score, reach
				l.prox(&s)
				low, high := -100.0, 100.0
				for range 100 {
					if g := (low + high) / 2; g > -s.weight*l.slope(score+reach*g, s.label) {
						high = g
					} else {
						low = g
					}
				}
				var values lanes
				l.values(&values, &s.score, s.label)
				if math.Abs(s.gain[0]-low) > tolerance*math.Abs(low)+1e-12 || values[0] != l.value(score, s.label) {
					t.Fatalf("%s at score %g and reach %g: gain %g, want %g; loss %g", name, score, reach, s.gain[0], low, values[0])
				}
			}
		}
	}
}
