//go:build !purego

package loss

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

func TestLogisticLossAndStepHaveTheSameBitsInAssembly(t *testing.T) {
	if !num.AVX2 {
		t.Skip("this processor does not run the assembly")
	}
	r := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		s := Equation{Label: float64(2*r.IntN(2) - 1), Weight: math.Exp(3 * r.NormFloat64())}
		for i := range s.Score {
			s.Score[i] = float64(r.IntN(5)-2) * math.Exp(4*r.NormFloat64())
			s.Variance[i] = float64(r.IntN(5)) * math.Exp(4*r.NormFloat64())
		}
		var got, want num.Vector
		valuesLogistic(&got, &s.Score, s.Label)
		if valuesLogisticGo(&want, &s.Score, s.Label); got != want {
			t.Fatalf("at %v: losses %v in assembly, %v in Go", s.Score, got, want)
		}
		twin := s
		solveLogistic(&s)
		if solveLogisticGo(&twin); s != twin {
			t.Fatalf("assembly %v\nGo       %v", s, twin)
		}
	}
}
