package datafile

import (
	"fmt"
	"slices"
	"strings"
)

// delimited is a table in CSV, TSV or the like.
type delimited struct {
	table
	delimiter byte
	header    []string  // nil if the file has none
	ahead     []textRow // read to find the header
	current   textRow
}

func (r *reader) readDelimited() error {
	d := delimited{table: table{reader: r}, delimiter: parseDelimiter(r.Delimiter)}
	if d.delimiter == 0 && r.Format == "tsv" {
		d.delimiter = '\t'
	} else if d.delimiter == 0 {
		d.delimiter = detectDelimiter(r.lines.head())
	}
	d.numbers = numberFormat{decimalMarks[r.Decimal], d.delimiter == ';'}
	filled, err := d.readAhead()
	if err != nil || len(filled) == 0 {
		return err
	}
	start, err := d.findColumns(filled)
	if err != nil {
		return err
	}
	d.ahead = slices.DeleteFunc(d.ahead, func(r textRow) bool { return r.line < start })
	s := sample{next: d.next}
	if err := s.fill(min(len(d.ahead), sampleRows)); err != nil {
		return err
	}
	return d.readRows(&s)
}

// readAhead also returns those of the rows that are not empty.
func (d *delimited) readAhead() (filled []textRow, _ error) {
	const cellBytes = 16
	for size := 0; len(filled) < sampleRows && (size < sampleBytes/4 || len(filled) == 0); {
		next, err := d.nextRow(nil, d.delimiter)
		if err != nil || next.cells == nil {
			return filled, err
		}
		for i, text := range next.cells {
			next.cells[i] = strings.Clone(text)
		}
		if next.filled() > 0 {
			filled = append(filled, next)
		} else if !d.scoring() {
			continue
		}
		d.ahead, size = append(d.ahead, next), size+len(d.lines.line)+cellBytes*len(next.cells)
	}
	return filled, nil
}

func (d *delimited) next(r *row) (_ bool, err error) {
	for {
		if len(d.ahead) > 0 {
			d.current, d.ahead = d.ahead[0], d.ahead[1:]
		} else if d.current, err = d.nextRow(d.current.cells, d.delimiter); err != nil || d.current.cells == nil {
			return false, err
		}
		cells, n := d.current.cells, len(d.columns)
		r.cells, r.line = r.cells[:0], d.current.line
		switch {
		case !slices.ContainsFunc(cells, func(text string) bool { return text != "" }):
			// A row of missing values gets a score. A blank line is one only in a table of one column.
			if d.scoring() && (len(cells) > 1 || n == 1) {
				return true, nil
			}
		case slices.Equal(cells, d.header): // files joined with cat
		case len(cells) < n || (textRow{cells: cells[n:]}).filled() > 0:
			return false, d.at(place{line: r.line},
				fmt.Errorf("the row has %d cells but the table has %d columns; a cell that holds the delimiter needs quotes", len(cells), n))
		default:
			r.cells = slices.Grow(r.cells, n)[:n]
			for i, c := range d.columns {
				r.cells[i].column, r.cells[i].text = c, cells[i]
			}
			return true, nil
		}
	}
}
