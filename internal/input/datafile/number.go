package datafile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/input/numeral"
)

var decimalMarks = map[string]byte{"point": '.', "comma": ','}

func allDigits(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}

// decorated matches money, percentages, (1.5) and 1.5- for minus, bounds
// and text-protected numbers. They are amounts, but not ones to guess at.
var decorated = regexp.MustCompile(`^[-+−('<>=]?[\pZ"]*(\p{Sc}|[A-Z]{3}\pZ)?\pZ*[-+−]?(\d[\d.,'\pZ]*|[.,]\d+)(%|\p{Sc}|\pZ[A-Z]{3})?[-)"]?$`)

// numberFormat is how one table writes numbers. Until a cell settles the
// decimal mark, one that could be read both ways is refused.
type numberFormat struct {
	mark     byte // 0 while unknown
	european bool // semicolons between the cells, so even 1.234 is in doubt
}

var errNotNumber = errors.New("not a number")

// settle takes the decimal mark that most of the cells need.
func (f *numberFormat) settle(cells []string) {
	lead := 0 // of the point over the comma
	for _, cell := range cells {
		if _, ok := numeral.Marked(cell, '.'); ok {
			lead++
		}
		if _, ok := numeral.Marked(cell, ','); ok {
			lead--
		}
	}
	if lead > 0 {
		f.mark = '.'
	} else if lead < 0 {
		f.mark = ','
	}
}

// parsePlain is parse for the numbers that need no second look.
func (f *numberFormat) parsePlain(text string) (float64, bool) {
	if f.mark != '.' && strings.Contains(text, ".") {
		return 0, false
	}
	return numeral.Plain(text)
}

func (f *numberFormat) parse(text string) (float64, error) {
	if v, ok := f.parsePlain(text); ok {
		return v, nil
	}
	if f.mark == 0 && strings.ContainsAny(text, ".,") {
		if f.settle([]string{text}); f.mark == 0 && numeral.Is(text) && (f.european || strings.Contains(text, ",")) {
			return 0, fmt.Errorf("%q may have a decimal mark or a thousands separator; say which with --decimal point or --decimal comma", text)
		}
	}
	mark := f.mark
	if mark == 0 {
		mark = '.'
	}
	if v, ok := numeral.Marked(text, mark); ok {
		return v, nil
	}
	if numeral.Is(text) {
		return 0, fmt.Errorf("%q does not have the table's decimal mark %q; correct the cell, or set --decimal", text, string(mark))
	}
	return 0, errNotNumber
}
