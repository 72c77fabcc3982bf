package datafile

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/checks"
)

// reader is the state of one Read.
type reader struct {
	Options
	schema   event.Schema
	typed    event.Schema // with what the tables so far have added
	out      *builder
	each     func(Record) error
	positive *positiveWatch  // nil once there is nothing to look for
	checks   *checks.Checker // nil before the first event

	declared map[string]declaration // by column
	earlier  map[string]*column     // the columns of the tables read so far
	uses     map[string]use         // see modelUses

	// The current file.
	name, format string
	live         bool // it is standard input, whose writer may wait for an answer
	lines        *lineReader
	row          int // the number handed on
}

// formats has the readers of text.
var formats = map[string]func(*reader) error{
	"jsonl":  (*reader).readJSON,
	"json":   (*reader).readJSON,
	"csv":    (*reader).readDelimited,
	"tsv":    (*reader).readDelimited,
	"libsvm": func(r *reader) error { return r.readSparse(parseLIBSVM) },
	"vw":     (*reader).readVW,
}

func (r *reader) readFile(ctx context.Context, path string, bar progress) error {
	file, err := open(ctx, path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	if r.name, r.format, r.live, r.row = path, r.Format, path == "-", 0; r.live {
		r.name = "standard input"
	}
	data, err := decompress(bufio.NewReaderSize(bar.track(file), bufferSize))
	if err != nil {
		return fmt.Errorf("%s: %w", r.name, err)
	}
	if r.format == "parquet" || isParquet(data) {
		return r.readParquet(ctx, file, data, bar)
	}
	text, err := decodeText(data, r.Encoding)
	if err != nil {
		return fmt.Errorf("%s: %w", r.name, err)
	}
	if r.lines = newLineReader(ctx, text); r.format == "" {
		r.format = r.detect(path)
	}
	return formats[r.format](r)
}

// emit hands on the file's next event, which it held as such or as a row.
func (r *reader) emit(data []byte, line int, tag string, wasRow bool) error {
	if r.row == 0 && !r.Unchecked && !r.Survey {
		if err := r.startChecks(wasRow); err != nil {
			return err
		}
	}
	if r.checks != nil {
		r.checks.Read(data)
	}
	if r.row++; r.positive != nil {
		r.lookForPositive(data)
	}
	return r.each(Record{Data: data, File: r.name, Line: line, Row: r.row, Tag: tag})
}

// startChecks goes on with the last file's input checks if it was of the same sort, so that they see a change between files.
func (r *reader) startChecks(rows bool) (err error) {
	if r.checks == nil || r.checks.Rows != rows {
		r.finishChecks()
		if r.checks, err = checks.New(r.withoutKeys(r.typed), nil); err != nil {
			return err
		}
	}
	r.checks.Log, r.checks.Scoring, r.checks.Rows, r.checks.Trees = r.log(), r.Unlabelled || r.Known != nil || r.Keys != nil, rows, r.Trees
	return nil
}

func (r *reader) finishChecks() {
	if r.checks != nil {
		r.checks.Finish()
	}
}

// scoring reports whether every row needs an answer.
func (r *reader) scoring() bool { return r.Unlabelled && !r.Survey }

// linesError returns why the lines ended, unless the text did.
func (r *reader) linesError() error {
	if errors.Is(r.lines.err, io.EOF) {
		return nil
	}
	return r.at(place{line: r.lines.number + 1}, r.lines.err)
}

// at adds the file and the place in it to an error.
func (r *reader) at(p place, err error) error { return fmt.Errorf("%s: %s: %w", r.name, p, err) }

func (r *reader) log() *slog.Logger {
	if r.Survey || r.Quiet {
		return slog.New(slog.DiscardHandler)
	}
	return slog.With("file", r.name)
}
