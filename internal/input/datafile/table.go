package datafile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unsafe"

	"github.com/mirrorstream/mirrorstream/internal/pack"
)

// A table's header and column types are decided from its first rows. The sample grows
// past sampleRows while the order of day and month is open.
const (
	sampleRows  = 1000
	sampleBytes = 64 << 20
)

// table is what is known about one file of rows and columns.
type table struct {
	*reader
	top     column // whose members are the columns of a table of objects
	columns []*column
	numbers numberFormat

	label, weight, filter *column // each may be nil
}

// rowSource reads the next row into r, reusing its cells, and reports whether there was one.
// The cells' text is valid until the next call, so what outlasts a row is cloned.
type rowSource func(r *row) (bool, error)

// sample is the rows that were read ahead.
type sample struct {
	next  rowSource
	rows  []row
	bytes int
	ended bool
}

// grow adds a row, unless there is no other or no room for it.
func (s *sample) grow() (bool, error) {
	if s.ended || s.bytes >= sampleBytes {
		return false, nil
	}
	var r row
	if len(s.rows) > 0 {
		r.cells = make([]cell, 0, len(s.rows[len(s.rows)-1].cells))
	}
	more, err := s.next(&r)
	if s.ended = !more; !more {
		return false, err
	}
	r.whole = slices.Clone(r.whole)
	s.rows, s.bytes = append(s.rows, r), s.bytes+int(unsafe.Sizeof(r))+len(r.whole)+cap(r.cells)*int(unsafe.Sizeof(cell{}))
	for i, c := range r.cells {
		r.cells[i].text, s.bytes = strings.Clone(c.text), s.bytes+len(c.text)
	}
	return true, nil
}

// fill reads up to the given number of rows ahead.
func (s *sample) fill(rows int) error {
	for len(s.rows) < rows {
		if more, err := s.grow(); !more {
			return err
		}
	}
	return nil
}

// addColumn adds a column to the table, or to an object in it.
func (t *table) addColumn(parent *column, key string) *column {
	c := &column{name: key, key: key}
	if copy(c.packedKey[:], pack.Name(key)); parent != &t.top {
		c.name = parent.name + "." + key
	}
	if t.declare(c, parent); c.kind == undecided {
		t.recall(c)
	}
	if t.LabelRecords {
		c.kind, c.given = verbatim, true
	}
	if c.kind == undecided && t.isKeptOnly(c) {
		c.kind = skipped
	}
	if c.kind == undecided && savedIndex.MatchString(c.name) {
		c.kind = skipped
		t.log().Warn("ignored the column, which is taken for row numbers", "column", c.name)
	}
	t.columns = append(t.columns, c)
	return c
}

// readRows types the columns from the sample, and hands on its rows and all that follow.
func (t *table) readRows(s *sample) error {
	t.typeColumns(s.rows)
	for i := 0; i < len(s.rows); i++ {
		t.lookAtDates(s.rows[i], place{s.rows[i].line, i + 1})
		if i == len(s.rows)-1 && slices.ContainsFunc(t.columns, (*column).isInDoubt) {
			if _, err := s.grow(); err != nil {
				return err
			}
		}
	}
	if err := t.settleDates(); err != nil {
		return err
	}
	if err := t.retype(t.columns...); err != nil {
		return err
	}
	for _, r := range s.rows {
		if err := t.emitRow(&r); err != nil {
			return err
		}
	}
	s.rows = nil
	for r := new(row); !s.ended; {
		more, err := s.next(r)
		if s.ended = !more; more {
			err = t.emitRow(r)
		}
		if err != nil {
			return err
		}
	}
	if t.Known != nil {
		t.warnOfStrangers()
	} else if !t.Unlabelled {
		t.warnOfUnusedSettings()
	}
	t.warnOfColumns()
	t.remember()
	return nil
}

func (t *table) emitRow(r *row) error {
	if t.Kept != nil {
		if err := t.keepRow(r); err != nil {
			return err
		}
	}
	if r.whole != nil {
		return t.emit(r.whole, r.line, "", true)
	}
	if c, err := t.build(r.cells); err != nil {
		return t.at(place{r.line, t.row + 1}, fmt.Errorf("column %q: %w", c.name, err))
	}
	return t.emit(t.out.finish(), r.line, "", true)
}

// build writes a row's event, or returns the column that is at fault.
func (t *table) build(cells []cell) (*column, error) {
	t.out.begin()
	if !t.Unlabelled {
		if err := t.addLabel(cellOf(t.label, cells)); err != nil {
			return t.label, err
		}
		if err := t.addWeight(cellOf(t.weight, cells)); err != nil {
			return t.weight, err
		}
		t.addFilter(cellOf(t.filter, cells))
	}
	t.out.beginFeatures()
	for cells = t.addPlainCells(cells); len(cells) > 0; cells = t.addPlainCells(cells[1:]) {
		if err := t.addFeature(&cells[0]); err != nil {
			return cells[0].column, err
		}
	}
	return nil, nil
}

// cellOf returns an empty cell if the row has none of the column.
func cellOf(c *column, cells []cell) cell {
	for i := 0; c != nil && i < len(cells); i++ {
		if cells[i].column == c {
			return cells[i]
		}
	}
	return cell{}
}

// addLabel leaves it to the learner to reject a row whose label is missing or wrong.
func (t *table) addLabel(cell cell) error {
	switch {
	case !cell.isScalar():
		return errors.New(`the label is a list or an object; a table needs one object for each row, as pandas writes with orient="records"`)
	case cell.isFormulaError():
		t.out.number(t.out.labelPath, math.NaN()) // is rejected, where an absent label may have a default
		return nil
	case t.label == nil && t.Keys != nil:
		return nil
	case t.LabelRecords && (cell.isMissing() || cell.text == "?"):
		t.out.null(t.out.labelPath) // is rejected, where an absent label says that something happened
		return nil
	case cell.isMissing() || cell.text == "?":
		t.out.noLabel()
		return nil
	}
	number, err := t.number(&cell)
	if errors.Is(err, errNotNumber) {
		number, err = math.NaN(), nil
	}
	if err == nil {
		t.out.label(cell.spelling(), number)
	}
	return err
}

func (t *table) addWeight(cell cell) error {
	if cell.isMissingNumber() {
		return nil
	}
	v, err := t.number(&cell)
	if err != nil && cell.isFailedNumber() {
		v = math.NaN() // is rejected, where an absent weight would count as 1
	} else if err != nil {
		return fmt.Errorf("the weight %.40q: %w", cell.text, err)
	}
	t.out.number(t.out.weightPath, v)
	return nil
}

// addFilter puts the filter's cell where a Decoder looks for it, unless it goes there as a feature or a label.
func (t *table) addFilter(cell cell) {
	path := t.schema.FilterField
	if t.filter == nil || cell.isMissing() || !cell.isScalar() || path == t.out.labelPath || t.schema.Flat && t.filter.kind != skipped {
		return
	}
	truth, isBool := parseBool(cell.text)
	switch v, err := t.number(&cell); {
	case slices.Contains(t.schema.FilterValues, cell.text):
		t.out.text(path, cell.text)
	case isBool:
		t.out.boolean(path, truth)
	case err == nil:
		t.out.number(path, v)
	}
}
