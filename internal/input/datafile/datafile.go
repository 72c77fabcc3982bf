// Package datafile reads the files that people keep events in (JSON Lines,
// tables, LIBSVM and Vowpal Wabbit text) and hands on each row as one event.
// docs/files.md describes what it accepts.
package datafile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"os"

	"github.com/mirrorstream/mirrorstream/event"
)

// Options says how to read files. The zero value finds out what it can from
// the files themselves.
type Options struct {
	Format    string `help:"File format: jsonl, csv, tsv, libsvm or vw. Detected by default." group:"Files"`
	Label     string `help:"Label column of a table: its name, its number from 1, or last. Default: LEARNER_LABEL_FIELD, or label." placeholder:"COLUMN" group:"Files"`
	Positive  string `help:"Label value in the file that means 1; any other means 0." placeholder:"VALUE" group:"Files"`
	NoHeader  bool   `help:"The table has no header row; its columns are named 1, 2, 3, ..." group:"Files"`
	Delimiter string `help:"Column separator: one character, tab or space. Detected by default." placeholder:"CHAR" group:"Files"`
	Decimal   string `help:"Decimal mark of a table: point or comma. Detected by default." placeholder:"MARK" group:"Files"`
	Encoding  string `help:"Text encoding, such as windows-1252. UTF-8 and UTF-16 are detected." placeholder:"NAME" group:"Files"`

	// Unlabelled is for scoring, where a table needs no label column.
	Unlabelled bool `kong:"-"`
	// Known yields the features of the model that will score, as its All does.
	// They tell each column's type, which a few rows may not.
	Known iter.Seq2[string, []float64] `kong:"-"`
}

// Record is one event and where it came from.
type Record struct {
	// Data is a record for a Decoder of the Schema given to Read. It is valid
	// until the callback returns. A line of JSON is not checked, so that a
	// broken one is rejected like any other bad event.
	Data []byte
	File string
	Line int
	Tag  string // of a Vowpal Wabbit example
}

// Read calls each for every event of the files, in order, and stops at the
// first error. The path "-" is standard input. It shows a progress bar if
// standard error is a terminal, and logs warnings to the default logger.
func Read(ctx context.Context, paths []string, o Options, schema event.Schema, each func(Record) error) error {
	if err := errors.Join(o.check(schema), schema.Validate()); err != nil {
		return err
	}
	size, err := totalSize(paths)
	if err != nil {
		return err
	}
	// Scores printed to a terminal show progress by themselves.
	bar := newProgress("reading", size, !o.Unlabelled || !isTerminal(os.Stdout))
	defer bar.finish()

	r := reader{Options: o, schema: schema, out: newBuilder(schema, o.Positive), each: each, kinds: map[string]columnKind{}}
	for _, path := range paths {
		if err := r.readFile(ctx, path, bar); err != nil {
			return err
		}
	}
	if o.Unlabelled {
		return nil
	}
	return r.out.checkPositiveSeen()
}

func (o Options) check(schema event.Schema) error {
	if _, known := formats[o.Format]; !known && o.Format != "" {
		return fmt.Errorf("--format must be jsonl, csv, tsv, libsvm or vw, not %q", o.Format)
	}
	if _, known := decimalMarks[o.Decimal]; !known && o.Decimal != "" {
		return fmt.Errorf("--decimal must be point or comma, not %q", o.Decimal)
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
			return 0, fmt.Errorf("%s is a folder, not a file", path)
		}
		total, known = total+info.Size(), known && info.Mode().IsRegular()
	}
	if !known {
		return -1, nil
	}
	return total, nil
}

// reader is the state of one Read.
type reader struct {
	Options
	schema event.Schema
	out    *builder
	each   func(Record) error
	kinds  map[string]columnKind // of the columns of the tables read so far

	name  string // of the current file
	lines *lineReader
}

func (r *reader) readFile(ctx context.Context, path string, bar progress) error {
	file, err := open(ctx, path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	if r.name = path; path == "-" {
		r.name = "standard input"
	}
	text, err := decodeText(bar.track(file), r.Encoding)
	if err != nil {
		return fmt.Errorf("%s: %w", r.name, err)
	}
	r.lines = newLineReader(ctx, text)
	format := r.Format
	if format == "" {
		if format, err = detect(path, r.lines); err != nil {
			return fmt.Errorf("%s: %w", r.name, err)
		}
	}
	if err := formats[format](r); err != nil {
		return err
	}
	if err := r.lines.err; !errors.Is(err, io.EOF) {
		return r.at(r.lines.number+1, err)
	}
	return nil
}

var formats = map[string]func(*reader) error{
	"jsonl":  (*reader).readJSONLines,
	"csv":    (*reader).readTable,
	"tsv":    (*reader).readTable,
	"libsvm": func(r *reader) error { return r.readSparse(parseLIBSVM) },
	"vw":     func(r *reader) error { return r.readSparse(parseVW) },
}

// at adds the file and line to an error.
func (r *reader) at(line int, err error) error {
	return fmt.Errorf("%s: line %d: %w", r.name, line, err)
}

func (r *reader) log() *slog.Logger { return slog.With("file", r.name) }
