package checks

import (
	"fmt"
	"log/slog"
	"strings"
	"unicode"

	"github.com/mirrorstream/mirrorstream/internal/input/numeral"
)

// Categories counts the numbers among the values of a field that is read as
// categories, so that no numeric field turns into categories in silence.
type Categories struct {
	// Unexamined is how many of the next values Add would only count. A caller may count it down instead.
	Unexamined int

	values, numbers int // values includes the unexamined ones to come
	// The first distinct values of each sort. They expose a field that is
	// mostly one placeholder and otherwise numbers.
	words, amounts map[string]bool
	example        []byte
}

const (
	mostDistinct = 100
	longestUnit  = 3
	// Past everyValue the gaps between examined values grow with their count, so they keep out of step with a file's cycles.
	everyValue = 1 << 12
)

// Add counts one value, and keeps no reference to it. Of a long field it looks at a sample, from which the count of numbers is estimated.
func (c *Categories) Add(value string) {
	if c.Unexamined > 0 {
		c.Unexamined--
		return
	}
	c.Unexamined = c.values / everyValue
	c.values += 1 + c.Unexamined
	c.examine(value, 1+c.Unexamined)
}

func (c *Categories) examine(value string, standsFor int) {
	if c.words == nil {
		c.words, c.amounts = map[string]bool{}, map[string]bool{}
	}
	distinct := c.words
	if holdsNumber(value) {
		c.numbers, distinct, c.example = c.numbers+standsFor, c.amounts, append(c.example[:0], value...)
	}
	if len(distinct) < mostDistinct && !distinct[value] {
		distinct[strings.Clone(value)] = true
	}
}

// holdsNumber also takes a number with a unit, such as "12 months" or "12kg".
func holdsNumber(value string) bool {
	amount, _, _ := strings.Cut(strings.TrimSpace(value), " ")
	bare := strings.TrimRightFunc(amount, func(r rune) bool { return !unicode.IsDigit(r) })
	return len(amount)-len(bare) <= longestUnit && numeral.Is(bare)
}

// Warn logs a warning if the field holds many numbers, and reports whether it did.
func (c *Categories) Warn(log *slog.Logger, field string) bool {
	if 4*c.numbers <= c.values && len(c.amounts) <= len(c.words) {
		return false
	}
	values, numbers := c.values-c.Unexamined, any(c.numbers)
	if values > everyValue {
		numbers = fmt.Sprint("about ", min(c.numbers, values))
	}
	log.Warn("the field is read as categories although it holds numbers; write them as plain numbers, "+
		"or list it in LEARNER_CATEGORICAL_FIELDS if that is right",
		"field", field, "example", fmt.Sprintf("%.40s", c.example), "numbers", numbers, "values", values)
	return true
}
