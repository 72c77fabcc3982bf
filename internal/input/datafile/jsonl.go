package datafile

import (
	"fmt"
	"unicode/utf8"

	"github.com/mirrorstream/mirrorstream/internal/input/checks"
)

func (r *reader) readJSONLines() error {
	if r.Label != "" && r.Label != r.out.labelPath || r.Positive != "" && r.Positive != r.schema.Positive {
		return fmt.Errorf("%s: JSON events are passed on unchanged, so --label and --positive do not apply; "+
			"set LEARNER_LABEL_FIELD and LEARNER_POSITIVE_LABEL", r.name)
	}
	first, err := checks.New(r.schema, r.log())
	if err != nil {
		return err
	}
	first.Scoring = r.Unlabelled
	foreign := false
	for r.lines.next() {
		line := r.lines.line
		if isBlank(line) {
			continue
		}
		if first.Wants() {
			foreign = foreign || !utf8.Valid(line)
			first.Add(line)
		}
		if err := r.each(Record{Data: line, File: r.name, Line: r.lines.number}); err != nil {
			return err
		}
	}
	first.Finish()
	if foreign {
		r.log().Warn(errNotUTF8.Error())
	}
	return nil
}
