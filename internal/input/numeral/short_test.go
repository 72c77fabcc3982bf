package numeral

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestShortNumbersAreReadAsStrconvReadsThem(t *testing.T) {
	g, read := rand.New(rand.NewPCG(1, 2)), 0
	const alphabet = "0000123456789012345678999.-e "
	for range 100_000 {
		text := make([]byte, g.IntN(20))
		for i := range text {
			text[i] = alphabet[g.IntN(len(alphabet)-g.IntN(2)*3)]
		}
		got, size := Short(string(text))
		if size == 0 {
			continue
		}
		if want, err := strconv.ParseFloat(string(text[:size]), 64); err != nil || math.Float64bits(got) != math.Float64bits(want) {
			t.Fatalf("%q gives %v of %d bytes; want %v, %v", text, got, size, want, err)
		}
		if read++; size < len(text) && text[size]-'0' <= 9 {
			t.Fatalf("%q is cut after %d bytes", text, size)
		}
	}
	if read < 50_000 {
		t.Errorf("only %d were read", read)
	}
}
