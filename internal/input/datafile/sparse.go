package datafile

import (
	"fmt"
	"math"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/input/numeral"
)

// readSparse reads a format with one example on each line. parse writes the
// example to out and returns its tag. It keeps no part of the line.
func (r *reader) readSparse(parse func(line string, out *builder) (string, error)) error {
	if r.Label != "" {
		return fmt.Errorf("%s: --label names a column of a table; in LIBSVM and Vowpal Wabbit text the label comes first", r.name)
	}
	for r.lines.next() {
		line, err := r.lines.view()
		if err != nil {
			return r.at(place{line: r.lines.number}, err)
		}
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		r.out.begin()
		tag, err := parse(line, r.out)
		if err != nil {
			return r.at(place{line: r.lines.number}, err)
		}
		if err := r.emit(r.out.finish(), r.lines.number, strings.Clone(tag), true); err != nil {
			return err
		}
	}
	return r.linesError()
}

// parseLIBSVM reads "[label] [qid:n] index:value ... [# comment]".
func parseLIBSVM(line string, out *builder) (string, error) {
	line, _, _ = strings.Cut(line, "#")
	if label := firstField(line); !strings.Contains(label, ":") {
		if err := sparseLabel(label, out); err != nil {
			return "", err
		}
		line = line[len(label):]
	} else {
		out.noLabel()
	}
	out.beginFeatures()
	for field := range strings.FieldsSeq(line) {
		index, value, found := strings.Cut(field, ":")
		if index == "qid" {
			continue
		}
		v, ok := numeral.Plain(value)
		if !found || !ok || !allDigits(index) {
			return "", fmt.Errorf("%.40q is not index:number, as LIBSVM features are", field)
		}
		out.number(index, v)
	}
	return "", nil
}

func firstField(line string) string {
	for field := range strings.FieldsSeq(line) {
		return field
	}
	return ""
}

func sparseLabel(label string, out *builder) error {
	number := numberOrNaN(label)
	if math.IsNaN(number) && strings.ContainsAny(label, ",:") {
		return fmt.Errorf("the label %.40q is not one number or class name; multilabel, cost and bandit labels are not supported", label)
	}
	out.label(label, number)
	return nil
}
