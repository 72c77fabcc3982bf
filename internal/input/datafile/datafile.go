// Package datafile reads the files that people keep events in (JSON, tables,
// Parquet, LIBSVM and Vowpal Wabbit text) and hands on each row as one event.
// docs/files.md describes what it accepts.
package datafile

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/modelfile"
)

// Options says how to read files. The zero value finds out what it can from
// the files themselves.
type Options struct {
	Format    string `help:"File format: jsonl, json, csv, tsv, parquet, libsvm or vw. Detected by default." group:"Files"`
	Label     string `help:"Label column of a table or of flat JSON rows: its name, its number from 1, or last. Default: LEARNER_LABEL_FIELD, or label." placeholder:"COLUMN" group:"Files"`
	Positive  string `help:"Label value in the file that means 1; any other means 0." placeholder:"VALUE" group:"Files"`
	NoHeader  bool   `help:"The table has no header row; its columns are named 1, 2, 3, ..." group:"Files"`
	Delimiter string `help:"Column separator: one character, tab or space. Detected by default." placeholder:"CHAR" group:"Files"`
	Decimal   string `help:"Decimal mark of a table: point or comma. Detected by default." placeholder:"MARK" group:"Files"`
	DateOrder string `help:"Order of a table's dates such as 03/04/2026: dmy or mdy. Detected by default." placeholder:"ORDER" group:"Files"`
	Encoding  string `help:"Text encoding, such as windows-1252. UTF-8 and UTF-16 are detected." placeholder:"NAME" group:"Files"`

	// Unlabelled is for scoring, where a table needs no label column.
	Unlabelled bool `kong:"-"`
	// Known yields the features of the model that will score, as its All does.
	// They tell each column's type, which a few rows may not.
	Known iter.Seq2[string, []float64] `kong:"-"`
	// Labels, if set, is how the model's earlier tables were labelled, or empty. It is changed to how these are.
	Labels *modelfile.Labels `kong:"-"`
	// Kept, if set, gets the values of its fields before each event is handed on.
	Kept *Kept `kong:"-"`
	// Trees says that the model to learn has trees.
	Trees bool `kong:"-"`
	// Unchecked is for events whose learner runs the input checks itself.
	Unchecked bool `kong:"-"`
	// Survey is for looking at a file whose label is not known, with a flat Schema. Every column of
	// a table is passed on, a cell that does not fit its column goes as it is, and nothing is logged.
	Survey bool `kong:"-"`
	// Retype is given the Schema that a table's dates, free text or codes need, before the first row
	// that needs it. If it is nil or returns errors.ErrUnsupported, the learner is taken to be
	// elsewhere, and the log says which settings to give it.
	Retype func(event.Schema) error `kong:"-"`
	// Keys are the fields by which events are joined with labels. A table passes them on as they are, and needs no label column.
	Keys []string `kong:"-"`
	// LabelRecords says that the files hold those labels, so that no column of a table needs a type.
	LabelRecords bool `kong:"-"`
	// Quiet is for files that are read beside others: there is no progress bar, and nothing is logged.
	Quiet bool `kong:"-"`
}

// Record is one event and where it came from.
type Record struct {
	// Data is a record for a Decoder of the Schema given to Read. It is valid
	// until the callback returns. A line of JSON is not checked, so that a
	// broken one is rejected like any other bad event.
	Data []byte
	File string
	Line int    // 0 in Parquet
	Row  int    // counts the file's events from 1
	Tag  string // of a Vowpal Wabbit example
}

// Where names the record's file, and its line or row.
func (r Record) Where() string { return r.File + ": " + place{r.Line, r.Row}.String() }

// place is where a row is in its file.
type place struct{ line, row int }

func (p place) String() string {
	if p.line == 0 {
		return fmt.Sprint("row ", p.row)
	}
	return fmt.Sprint("line ", p.line)
}

// Read calls each for every event of the files, in order, and stops at the
// first error, which it returns as it is if it is each's. The path "-" is standard input.
// It shows a progress bar if standard error is a terminal, and logs warnings to the default logger.
func Read(ctx context.Context, paths []string, o Options, schema event.Schema, each func(Record) error) error {
	if err := errors.Join(o.check(schema), schema.Validate()); err != nil {
		return err
	}
	size, err := totalSize(paths)
	if err != nil {
		return err
	}
	if o.Unlabelled = o.Unlabelled || o.Survey; o.LabelRecords {
		schema = labelSchema(schema)
	}
	// Scores printed to a terminal show progress by themselves.
	bar := newProgress("reading", size, !o.Survey && !o.Quiet && (!o.Unlabelled || !isTerminal(os.Stdout)))
	defer bar.finish()

	r := reader{
		Options: o, schema: schema, typed: schema, out: newBuilder(schema, o.Positive), each: each,
		declared: map[string]declaration{}, earlier: map[string]*column{},
	}
	for _, d := range slices.Backward(declarations(schema)) {
		r.declared[d.column] = d
	}
	r.declareKeys()
	if err := r.watchPositive(); err != nil {
		return err
	}
	for _, path := range paths {
		if err := r.readFile(ctx, path, bar); err != nil {
			return err
		}
	}
	r.finishChecks()
	return r.checkPositiveSeen()
}

func (o Options) check(schema event.Schema) error {
	if _, known := formats[o.Format]; !known && o.Format != "" && o.Format != "parquet" {
		return fmt.Errorf("--format must be jsonl, json, csv, tsv, parquet, libsvm or vw, not %q", o.Format)
	}
	if _, known := decimalMarks[o.Decimal]; !known && o.Decimal != "" {
		return fmt.Errorf("--decimal must be point or comma, not %q", o.Decimal)
	}
	if _, known := dateOrders[o.DateOrder]; !known && o.DateOrder != "" {
		return fmt.Errorf("--date-order must be dmy or mdy, not %q", o.DateOrder)
	}
	if o.Delimiter != "" && parseDelimiter(o.Delimiter) == 0 {
		return fmt.Errorf("--delimiter must be one ASCII character, tab or space, not %q", o.Delimiter)
	}
	if o.Positive != "" && schema.Positive != "" && o.Positive != schema.Positive {
		return fmt.Errorf("--positive is %q but LEARNER_POSITIVE_LABEL is %q; give only one", o.Positive, schema.Positive)
	}
	return nil
}

// totalSize also finds a missing file before any event has been handed on. The
// size is -1 if it cannot be known.
func totalSize(paths []string) (int64, error) {
	total, known := int64(0), true
	for _, path := range paths {
		if path == "-" {
			known = false
			continue
		}
		info, err := os.Stat(path)
		if err != nil {
			return 0, err
		}
		if info.IsDir() {
			return 0, fmt.Errorf("%s is a folder, not a file; name the files in it, as in %s", path, filepath.Join(path, "*.parquet"))
		}
		total, known = total+info.Size(), known && info.Mode().IsRegular()
	}
	if !known {
		return -1, nil
	}
	return total, nil
}
