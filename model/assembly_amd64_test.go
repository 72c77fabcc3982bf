//go:build !purego

package model

import (
	"bytes"
	"math"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

func TestAssemblyAndGoLearnTheSameBits(t *testing.T) {
	if !num.AVX2 {
		t.Skip("this processor does not run the assembly")
	}
	forEachLearner(t, func(t *testing.T, c Config) {
		c.MaxFeatures = 200
		samples := append(people(c, 1, 500), hostile(c, 2, 1000)...)
		for i := range samples[:300] { // enough measurements to fill the full-covariance block
			for j := range 40 {
				samples[i].Add("x"+strconv.Itoa(j), math.Sin(float64(i*j)))
			}
		}
		image := func(assembly bool) []byte {
			defer func() { num.AVX2 = true }()
			num.AVX2 = assembly
			return imageOf(t, trained(t, c, samples))
		}
		if !bytes.Equal(image(true), image(false)) {
			t.Error("the images differ")
		}
	})
}
