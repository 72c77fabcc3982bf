package datafile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/input/checks"
	"github.com/mirrorstream/mirrorstream/internal/input/numeral"
)

type columnKind uint8

const (
	undecided  columnKind = iota // no value seen yet
	skipped                      // ignored, or the label or the weight
	amounts                      // numbers, or true and false
	categories                   // found to hold text
	codes                        // declared categorical
	prose                        // declared as text to split
)

type column struct {
	name string
	kind columnKind

	check    checks.Categories // of a column of categories
	recalled bool              // the model knows it as categories
}

// isMissing recognizes how spreadsheets, R, pandas and databases write "no value".
func isMissing(cell string) bool {
	switch cell {
	case "", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", `\N`:
		return true
	}
	return false
}

// isMissingNumber adds the spellings that among text could be a category.
func isMissingNumber(cell string) bool {
	switch cell {
	case "?", "-", "--", "–", "—", ".", "None", "none", "na", "n.a.", "N.A.", "Null", "NAN":
		return true
	}
	return isMissing(cell)
}

func isAmount(cell string) bool {
	_, isBool := parseBool(cell)
	return isBool || numeral.Is(cell) || decorated.MatchString(cell) && strings.Count(cell, ".") < 2
}

// kindOf decides from a column's values, none of them missing. A column that is
// mostly numbers stays numeric, so that a stray word in it is reported. Distinct
// values are counted too, because a hashed ID that happens to be all digits may
// fill many rows.
func kindOf(cells []string) columnKind {
	distinct := slices.Compact(slices.Sorted(slices.Values(cells)))
	switch n := count(distinct, isAmount); {
	case len(cells) == 0:
		return undecided
	case 2*n > len(distinct) || 2*n == len(distinct) && 2*count(cells, isAmount) >= len(cells):
		return amounts
	}
	return categories
}

// typeColumns decides what each column holds, and from that the decimal mark.
func (t *table) typeColumns(sample []row) {
	t.recallKinds()
	var numeric []string
	for i := range t.columns {
		var cells []string
		for _, r := range sample {
			if i < len(r.cells) && !isMissingNumber(r.cells[i]) {
				cells = append(cells, r.cells[i])
			}
		}
		c := &t.columns[i]
		if c.kind == undecided {
			c.kind = kindOf(cells)
		}
		if c.kind == amounts || i == t.label || i == t.weight {
			numeric = append(numeric, cells...)
		}
	}
	if t.numbers.mark == 0 {
		t.numbers.settle(numeric)
	}
}

func (t *table) addFeature(c *column, cell string) error {
	if c.kind == undecided && !isMissingNumber(cell) {
		c.kind = kindOf([]string{cell})
	}
	switch {
	case c.kind == amounts && !isMissingNumber(cell):
		return t.addAmount(c.name, cell)
	case c.kind == categories && !isMissing(cell):
		c.check.Add(cell)
		t.out.text(c.name, cell)
	case c.kind == codes && !isMissing(cell):
		// One gap in a column of integers makes pandas write 7 as 7.0.
		if whole := strings.TrimSuffix(cell, ".0"); allDigits(strings.TrimPrefix(whole, "-")) {
			cell = whole
		}
		t.out.text(c.name, cell)
	case c.kind == prose && !isMissing(cell):
		t.out.text(c.name, cell)
	}
	return nil
}

func (t *table) addAmount(name, cell string) error {
	if truth, ok := parseBool(cell); ok {
		t.out.boolean(name, truth)
		return nil
	}
	v, err := t.numbers.parse(cell)
	if errors.Is(err, errNotNumber) {
		return fmt.Errorf("%.40q is not a plain number, in a column of numbers; correct the cell, "+
			"or list the column in LEARNER_CATEGORICAL_FIELDS or LEARNER_IGNORE_FIELDS", cell)
	}
	if err == nil {
		t.out.number(name, v)
	}
	return err
}

func (t *table) warnOfLostNumbers() {
	for _, c := range t.columns {
		if !c.recalled {
			c.check.Warn(t.log(), c.name)
		}
	}
}
