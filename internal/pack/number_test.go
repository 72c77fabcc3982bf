package pack

import (
	"flag"
	"math"
	"strconv"
	"testing"
)

var stride = flag.Uint("stride", 20011, "check every so many floats")

func TestWidenGivesTheShortestDecimal(t *testing.T) {
	check := func(f float32) {
		want, _ := strconv.ParseFloat(strconv.FormatFloat(float64(f), 'g', -1, 32), 64)
		if got := Widen(f); got != want && f == f {
			t.Fatalf("%b gives %v, want %v", f, got, want)
		}
	}
	for bits := uint64(0); bits <= math.MaxUint32; bits += uint64(*stride) {
		check(math.Float32frombits(uint32(bits)))
	}
	for exponent := range uint32(256) { // powers of two have a nearer neighbour below than above
		for _, bits := range []uint32{exponent<<23 - 1, exponent << 23, exponent<<23 + 1} {
			check(math.Float32frombits(bits))
		}
	}
	for thousandths := range 100_000 {
		check(float32(thousandths) / 1000)
	}
}
