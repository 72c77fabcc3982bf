package datafile

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/input/checks"
)

type columnKind uint8

const (
	undecided  columnKind = iota // no value seen yet
	skipped                      // ignored, or the label or the weight
	amounts                      // numbers, or true and false
	categories                   // found to hold text
	codes                        // categories that may look like numbers
	prose                        // text to split into words
	times                        // dates, perhaps with a clock
	verbatim                     // of a field type that only the Decoder reads
)

// column is a column of a table, or a member of the objects in one.
type column struct {
	name      string   // its dotted path
	key       string   // the last part of that
	packedKey [32]byte // as msgpack, if it fits
	kind      columnKind
	given     bool // a setting or the model gave the kind, not the cells
	padded    bool // its amounts have leading zeros
	members   map[string]*column
	dates     dateFormat

	// What to warn of.
	numbers      checks.Categories
	repeats      repeats
	failed       int // cells such as inf and #DIV/0!
	firstFailure string
}

func (c *column) countFailure(cell *cell) {
	if c.failed++; c.failed == 1 {
		c.firstFailure = strings.Clone(cell.spelling())
	}
}

// addFeature writes a cell as its column's kind asks.
func (t *table) addFeature(cell *cell) error {
	c := cell.column
	if c.kind == amounts && cell.form == textCell { // most cells, which need none of the questions below
		if v, ok := t.numbers.parsePlain(cell.text); ok && !hasLeadingZero(cell.text) {
			t.out.number(c.key, v)
			return nil
		}
	}
	if c.kind == undecided && cell.tellsType() {
		if err := t.typeLateColumn(cell); err != nil {
			return err
		}
	}
	switch {
	case c.kind == skipped || cell.isMissing():
	case cell.form == openCell:
		t.out.nest(c.key)
	case cell.form == closeCell:
		t.out.closeMap()
	case cell.form == listCell || c.kind == verbatim:
		t.addAsItIs(c.key, cell)
	case cell.isFormulaError():
		c.countFailure(cell)
	case c.kind == categories:
		text := cell.spelling()
		c.numbers.Add(text)
		c.repeats.add(text)
		t.out.text(c.key, text)
	case c.kind == codes:
		text := asCode(cell.spelling())
		c.repeats.add(text)
		t.out.text(c.key, text)
	case c.kind == prose:
		t.out.text(c.key, cell.spelling())
	case cell.isMissingNumber():
	case c.kind == undecided: // so far it has had only failures
		c.countFailure(cell)
	case c.kind == times:
		return t.addTime(cell)
	default:
		return t.addAmount(cell)
	}
	return nil
}

func (t *table) addAsItIs(key string, cell *cell) {
	switch {
	case cell.form == listCell:
		t.out.packed(key, cell.text)
	case cell.form == boolCell:
		t.out.boolean(key, cell.text == "true")
	case cell.form == numberCell && cell.text == "":
		t.out.number(key, cell.number)
	case t.Keys != nil: // IDs must be spelled alike in both files
		t.out.text(key, asCode(cell.text))
	default:
		t.out.text(key, cell.text)
	}
}

func (t *table) addAmount(cell *cell) error {
	c := cell.column
	if truth, ok := parseBool(cell.text); ok {
		t.out.boolean(c.key, truth)
		return nil
	}
	if !c.given && !c.padded && t.Known == nil && hasLeadingZero(cell.text) {
		return t.misfit(cell, fmt.Errorf("%.40q has a leading zero, as a code does, but the rows before it were read as amounts; "+
			"list the column in LEARNER_CATEGORICAL_FIELDS or in LEARNER_NUMBER_FIELDS", cell.text))
	}
	v, err := t.number(cell)
	if (err != nil || math.IsInf(v, 0)) && cell.isFailedNumber() {
		c.countFailure(cell)
		return nil
	}
	if errors.Is(err, errNotNumber) {
		return t.misfit(cell, fmt.Errorf("%.40q is not a plain number, in a column of numbers; correct the cell, "+
			"or list the column in LEARNER_CATEGORICAL_FIELDS or LEARNER_IGNORE_FIELDS", cell.text))
	}
	if err == nil {
		t.out.number(c.key, v)
	}
	return err
}

func (t *table) number(cell *cell) (float64, error) {
	if cell.form == numberCell {
		return cell.number, nil
	}
	return t.numbers.parse(cell.text)
}

// misfit returns the error of a cell that its column's kind cannot read. A survey shows the cell instead.
func (t *table) misfit(cell *cell, err error) error {
	if !t.Survey {
		return err
	}
	t.addAsItIs(cell.column.key, cell)
	return nil
}
