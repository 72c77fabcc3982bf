package datafile

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// A table's header and column types are decided from its first rows.
const (
	sampleRows  = 1000
	sampleCells = 1_000_000
)

// table is what is known about one file of rows and columns.
type table struct {
	*reader
	header  []string // nil if the file has none
	columns []column
	label   int // index in columns, or -1
	weight  int
	last    int // the rightmost column that is not empty
	numbers numberFormat
}

func (r *reader) readTable() error {
	delimiter := parseDelimiter(r.Delimiter)
	if delimiter == 0 && r.Format == "tsv" {
		delimiter = '\t'
	} else if delimiter == 0 {
		delimiter = detectDelimiter(r.lines.head())
	}
	sample, err := r.readSample(delimiter)
	if err != nil || len(sample) == 0 {
		return err
	}
	t := table{reader: r, numbers: numberFormat{decimalMarks[r.Decimal], delimiter == ';'}}
	if sample, err = t.findColumns(sample); err != nil {
		return err
	}
	t.typeColumns(sample)
	for _, row := range sample {
		if err := t.emit(row); err != nil {
			return err
		}
	}
	for next := (row{}); ; {
		if next, err = r.nextRow(next.cells, delimiter); err != nil || next.cells == nil {
			t.warnOfLostNumbers()
			t.rememberKinds()
			return err
		}
		if err := t.emit(next); err != nil {
			return err
		}
	}
}

func (r *reader) readSample(delimiter byte) ([]row, error) {
	var sample []row
	for cells := 0; len(sample) < sampleRows && cells < sampleCells; {
		next, err := r.nextRow(nil, delimiter)
		if err != nil || next.cells == nil {
			return sample, err
		}
		sample, cells = append(sample, next), cells+len(next.cells)
	}
	return sample, nil
}

func (t *table) emit(r row) error {
	if slices.Equal(r.cells, t.header) { // files joined with cat
		return nil
	}
	if err := t.build(r.cells); err != nil {
		return t.at(r.line, err)
	}
	return t.each(Record{Data: t.out.finish(), File: t.name, Line: r.line})
}

func (t *table) build(cells []string) error {
	if n := len(t.columns); len(cells) < n || (row{cells: cells[n:]}).filled() > 0 {
		return fmt.Errorf("the row has %d cells but the table has %d columns; a cell that holds the delimiter needs quotes", len(cells), n)
	}
	t.out.begin()
	if t.label >= 0 && !t.Unlabelled {
		if err := t.addLabel(cells[t.label]); err != nil {
			return fmt.Errorf("column %q: %w", t.columns[t.label].name, err)
		}
	}
	if t.weight >= 0 && !t.Unlabelled && !isMissingNumber(cells[t.weight]) {
		v, err := t.numbers.parse(cells[t.weight])
		if err != nil {
			return fmt.Errorf("the weight %.40q: %w", cells[t.weight], err)
		}
		t.out.number(t.out.weightPath, v)
	}
	t.out.beginFeatures()
	for i := range t.columns {
		if err := t.addFeature(&t.columns[i], cells[i]); err != nil {
			return fmt.Errorf("column %q: %w", t.columns[i].name, err)
		}
	}
	return nil
}

// addLabel leaves it to the learner to reject a row whose label is missing or wrong.
func (t *table) addLabel(cell string) error {
	if isMissing(cell) || cell == "?" {
		return nil
	}
	number, err := t.numbers.parse(cell)
	if errors.Is(err, errNotNumber) {
		number, err = math.NaN(), nil
	}
	if err == nil {
		t.out.label(cell, number)
	}
	return err
}
