//go:build !purego

package model

import (
	"bytes"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

func needAVX2(t *testing.T) {
	if !useAVX2 {
		t.Skip("this processor does not run the assembly")
	}
}

func TestAssemblyAndGoLearnTheSameBits(t *testing.T) {
	needAVX2(t)
	forEachLearner(t, func(t *testing.T, c Config) {
		c.MaxFeatures = 200
		samples := append(people(c, 1, 500), hostile(c, 2, 1000)...)
		for i := range samples[:300] { // enough measurements to fill the matrix block
			for j := range 40 {
				samples[i].Add("x"+strconv.Itoa(j), math.Sin(float64(i*j)))
			}
		}
		image := func(assembly bool) []byte {
			defer func() { useAVX2 = true }()
			useAVX2 = assembly
			return imageOf(t, trained(t, c, samples))
		}
		if !bytes.Equal(image(true), image(false)) {
			t.Error("the images differ")
		}
	})
}

func TestLogisticLossAndProxHaveTheSameBitsInAssembly(t *testing.T) {
	needAVX2(t)
	r := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		s := step{label: flip(r, 0), weight: math.Exp(3 * r.NormFloat64())}
		for i := range s.score {
			s.score[i] = float64(r.IntN(5)-2) * math.Exp(4*r.NormFloat64())
			s.reach[i] = float64(r.IntN(5)) * math.Exp(4*r.NormFloat64())
		}
		var got, want lanes
		valuesLogistic(&got, &s.score, s.label)
		if valuesLogisticGo(&want, &s.score, s.label); got != want {
			t.Fatalf("at %v: losses %v in assembly, %v in Go", s.score, got, want)
		}
		twin := s
		proxLogistic(&s)
		if proxLogisticGo(&twin); s != twin {
			t.Fatalf("assembly %v\nGo       %v", s, twin)
		}
	}
}

// A lookup that missed everything would still be right, only slow.
func TestAssemblyFindsNearlyAllKnownNames(t *testing.T) {
	needAVX2(t)
	samples := generate(1, 1, func(_ *rand.Rand, s *event.Sample) float64 {
		for i := range 2000 {
			s.Add(string(bytes.Repeat([]byte("x"), i%70))+strconv.Itoa(i), 1)
		}
		return 1
	})
	s, table := &samples[0], trained(t, Config{}, samples).table
	terms, missed := make([]term, len(s.Features)), 0
	if !hashNames(table, terms, s.Features, s.Names) {
		t.Fatal("the sample was refused")
	}
	pickRows(table, terms)
	compareNames(table, terms, s.Features, s.Names, 2)
	for i := range terms {
		if terms[i].index != i {
			missed++
		}
	}
	if missed > len(terms)/20 {
		t.Errorf("missed %d of %d", missed, len(terms))
	}
}

// With one hash for all names, only comparing them tells them apart.
func TestAssemblyComparesEveryByteOfAName(t *testing.T) {
	needAVX2(t)
	for size := 1; size <= 50; size++ {
		name := bytes.Repeat([]byte("a"), size)
		table := newLearner(t, Config{}).table
		first := &table.row(table.insert(name))[0]
		matches := func(other []byte) bool {
			var s event.Sample
			s.Add(string(other), 1)
			missing, _ := compareNames(table, []term{{first: first}}, s.Features, s.Names, 1)
			return !missing
		}
		if !matches(name) || matches(name[1:]) || matches(append(bytes.Clone(name), 0)) {
			t.Fatalf("%d bytes: wrong on the name itself, or on another length", size)
		}
		for at := range name {
			other := bytes.Clone(name)
			if other[at] = 'b'; matches(other) {
				t.Fatalf("%s matches %s", other, name)
			}
		}
	}
}
