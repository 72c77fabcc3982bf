//go:build !purego

package datafile

import (
	"bytes"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

// wantSameWithoutAssembly compares two runs of read.
func wantSameWithoutAssembly(t *testing.T, input any, read func() []string) {
	t.Helper()
	if !useAVX2 {
		t.Skip("this processor does not run the assembly")
	}
	got := read()
	useAVX2 = false
	want := read()
	useAVX2 = true
	for i := range max(len(got), len(want)) {
		if i >= min(len(got), len(want)) || got[i] != want[i] {
			t.Fatalf("%.300q gives %q at %d; want %q", input, got[i:min(i+1, len(got))], i, want[i:min(i+1, len(want))])
		}
	}
}

func pick(g *rand.Rand, texts ...string) string { return texts[g.IntN(len(texts))] }

func randomText(g *rand.Rand, alphabet string, most int) string {
	text := make([]byte, g.IntN(1+g.IntN(most+1)))
	for i := range text {
		text[i] = alphabet[g.IntN(len(alphabet))]
	}
	return string(text)
}

// randomNumber is on either side of each limit of the assembly.
func randomNumber(g *rand.Rand) string {
	return pick(g, "", "", "-") + pick(g,
		pick(g, "0", "0.0", "1.000", "32", "33", "127", "128", "127.0", "4294967295", "4294967296", "4294967295.0", ".5", "5.", "1e3", "00.5"),
		strconv.FormatInt(g.Int64()>>g.IntN(64), 10), strconv.FormatFloat(g.Float64()*math.Pow10(g.IntN(18)-3), 'f', g.IntN(24)-1, 64),
		strconv.FormatFloat(g.Float64()*math.Pow10(g.IntN(8)-5), 'f', -1, 64),
		// whole after rounding, or halfway between two float64s, or just beside that
		fmt.Sprint(1<<40+g.Int64N(1<<40), ".", pick(g, "000122", "0001220703", "0001221", "999999", "0000000")))
}

func TestTheAssemblyWritesFeaturesAsGoDoes(t *testing.T) {
	g, out, taken := rand.New(rand.NewPCG(1, 2)), newBuilder(event.Schema{}, ""), 0
	for range 30_000 {
		var text string
		for range 1 + g.IntN(6) {
			text += " " + pick(g, "a", randomText(g, "abc=019_.-", 70)) + pick(g, "", ":"+randomNumber(g), ":"+randomNumber(g))
			if g.IntN(20) == 0 {
				text += pick(g, " ", "\t", ":", ":-", ":x", "é", "\xff", ".1", "\x7f")
			}
		}
		line := ("1 |" + text + pick(g, "", "-7", "\xff\xff", ".5 b"))[:3+len(text)] // with bytes beyond its end
		wantSameWithoutAssembly(t, line, func() []string {
			out.begin()
			_, err := parseVW(line, out)
			return []string{fmt.Sprint(err), string(out.finish())}
		})
		out.begin()
		taken += len(text) - len(out.addPlainFeatures(text))
	}
	if taken < 200_000 {
		t.Errorf("the assembly took only %d bytes", taken)
	}
}

func TestTheAssemblySplitsRowsAsGoDoes(t *testing.T) {
	g := rand.New(rand.NewPCG(3, 4))
	for range 20_000 {
		delimiter := ",\t;"[g.IntN(3)]
		text := randomText(g, strings.Repeat(string(delimiter), 1+g.IntN(40))+strings.Repeat("ab1", g.IntN(20))+pick(g, "", ` "`, "é\t"), 400)
		if g.IntN(2) == 0 {
			text = ""
			for range g.IntN(8) {
				text += pick(g, "a", `"ab"`, `"`+randomText(g, `ab "`+string(delimiter), 5)+`"`, `"a"b`, `"`, ` "a" `, "\u00a0\"é\u00a0\"", "\"é\"\u00a0") + string(delimiter)
			}
		}
		wantSameWithoutAssembly(t, text, func() []string {
			cells, err := split([]string{"earlier"}, text, delimiter)
			return append(cells, fmt.Sprint(err))
		})
	}
}

func TestTheAssemblyWritesCellsAsGoDoes(t *testing.T) {
	g := rand.New(rand.NewPCG(5, 6))
	columns := []struct {
		name string
		cell func() string
	}{
		{"n", func() string { return randomNumber(g) }},
		{strings.Repeat("k", 31), func() string {
			return pick(g, randomNumber(g), randomNumber(g), randomNumber(g), "", "-", "?", "NA", "inf")
		}},
		{strings.Repeat("k", 32), func() string { return strconv.Itoa(g.IntN(9)) }},
		{"word", func() string {
			return pick(g, slices.Concat(missingWords, []string{"", "No", "Nancy", "#DIV/0!", "#1", "Err:502", "Err", "é", "?",
				strings.Repeat("w", 31), strings.Repeat("w", 32)})...)
		}},
		{"size", func() string { return pick(g, "S", "M", "L", "XL", "38", "40") }},
		{"id", func() string { return "u" + strconv.Itoa(g.Int()) }},
		{"unwanted", func() string { return "x" }},
	}
	for _, delimiter := range []string{",", ";"} { // the second with decimal commas
		text := bytes.NewBufferString("label")
		for _, c := range columns {
			text.WriteString(delimiter + c.name)
		}
		for row := range 2 * enoughValues {
			fmt.Fprint(text, "\n", row%2)
			for _, c := range columns {
				cell := c.cell()
				if delimiter == ";" {
					cell = strings.ReplaceAll(strings.TrimSuffix(cell, "."), ".", ",")
				}
				text.WriteString(delimiter + cell)
			}
		}
		path := writeFile(t, "data.csv", text.String())
		wantSameWithoutAssembly(t, text, func() (results []string) {
			var log strings.Builder
			defer slog.SetDefault(slog.Default())
			slog.SetDefault(slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
				return map[bool]slog.Attr{true: a}[a.Key != slog.TimeKey]
			}})))
			err := Read(t.Context(), []string{path}, Options{}, event.Schema{Ignore: []string{"unwanted"}}, func(r Record) error {
				results = append(results, string(r.Data))
				return nil
			})
			if err != nil || !strings.Contains(log.String(), "holds numbers") || !strings.Contains(log.String(), "column=id") {
				t.Fatalf("%v, with the log %s", err, &log)
			}
			return append(results, log.String())
		})
	}
}
