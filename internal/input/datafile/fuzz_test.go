package datafile

import (
	"encoding/csv"
	"fmt"
	"os"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

// Whatever a cell holds, a table that encoding/csv has written gives it back, and leaves its neighbours alone.
func FuzzCellsAgreeWithEncodingCSV(f *testing.F) {
	for i, cell := range fuzztest.Mutants(300, `say "hi", twice`, "two\nlines;\tand|more", `""`) {
		f.Add(cell, uint8(i))
	}
	path := writeFile(f, "data.csv", "")
	f.Fuzz(func(t *testing.T, cell string, delimiter uint8) {
		binary := func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }
		if !utf8.ValidString(cell) || strings.ContainsFunc(cell, binary) || len(cell) > 100 {
			return
		}
		if delimiter%3 == 2 && strings.Contains(cell, "\n") { // between tabs, a quote that its line does not close is text
			return
		}
		cell = "x" + cell + "x" // neither a number nor a missing value, and with no space to trim
		var text strings.Builder
		w := csv.NewWriter(&text)
		w.Comma = rune(",;\t"[delimiter%3])
		_ = w.WriteAll([][]string{{"label", "note", "n"}, {"1", "first", "2"}, {"0", cell, "3"}, {"1", "last", "4"}})
		if err := os.WriteFile(path, []byte(text.String()), 0o600); err != nil {
			t.Fatal(err)
		}
		got, _, err := read(t, Options{}, event.Schema{Categorical: []string{"note"}}, path)
		if want := fmt.Sprintf("1: note=first n:2; 0: note=%s n:3; 1: note=last n:4", cell); err != nil || got != want {
			t.Errorf("%q gives %q, %v", &text, got, err)
		}
	})
}
