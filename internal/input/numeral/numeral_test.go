package numeral

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

func TestNumbersAsEachLocaleWritesThem(t *testing.T) {
	for locale, mark := range map[string]byte{"en": '.', "en-IN": '.', "de-CH": '.', "de": ',', "fr": ',', "sv": ','} {
		random, printer := rand.New(rand.NewPCG(1, 2)), message.NewPrinter(language.MustParse(locale))
		for range 500 {
			want := float64((random.Int64N(2e14)-1e14)>>random.IntN(47)) / 100
			text := printer.Sprintf("%.2f", want)
			if got, ok := Marked(text, mark); !ok || got != want || !Is(text) {
				t.Fatalf("%s: %q gives %v, %t", locale, text, got, ok)
			}
		}
	}
}

func FuzzMarked(f *testing.F) {
	for _, text := range fuzztest.Mutants(2000, "1,234.5", "-1.234.567,25", "12,34,567", "1 000e-3", "−0,5", "1 000.567") {
		f.Add(text)
	}
	swap := strings.NewReplacer(",", ".", ".", ",")
	f.Fuzz(func(t *testing.T, text string) {
		point, isPoint := Marked(text, '.')
		if want, ok := Plain(text); ok && (!isPoint || point != want) {
			t.Errorf("%q is plainly %v, but gives %v, %t", text, want, point, isPoint)
		}
		comma, isComma := Marked(text, ',')
		if mirror, ok := Marked(swap.Replace(text), '.'); isComma && (!ok || mirror != comma) {
			t.Errorf("%q gives %v with a decimal comma, but with the marks swapped %v, %t", text, comma, mirror, ok)
		}
		if isPoint && (math.IsNaN(point) || math.IsInf(point, 0)) || isComma && (math.IsNaN(comma) || math.IsInf(comma, 0)) {
			t.Errorf("%q gives %v and %v", text, point, comma)
		}
	})
}
