package datafile

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/input/numeral"
)

// readSparse reads a format with one example on each line. parse writes the
// example to out and returns its tag.
func (r *reader) readSparse(parse func(line string, out *builder) (string, error)) error {
	if r.Label != "" {
		return fmt.Errorf("%s: --label names a column of a table; in LIBSVM and Vowpal Wabbit text the label comes first", r.name)
	}
	for r.lines.next() {
		line, err := r.lines.string()
		if err != nil {
			return r.at(r.lines.number, err)
		}
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		r.out.begin()
		tag, err := parse(line, r.out)
		if err != nil {
			return r.at(r.lines.number, err)
		}
		if err := r.each(Record{r.out.finish(), r.name, r.lines.number, tag}); err != nil {
			return err
		}
	}
	return nil
}

// parseLIBSVM reads "[label] [qid:n] index:value ... [# comment]".
func parseLIBSVM(line string, out *builder) (string, error) {
	line, _, _ = strings.Cut(line, "#")
	if label := firstField(line); !strings.Contains(label, ":") {
		if err := sparseLabel(label, out); err != nil {
			return "", err
		}
		line = line[len(label):]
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
	if strings.ContainsAny(label, ",:") {
		return fmt.Errorf("the label %.40q is not one number or class name; multilabel, cost and bandit labels are not supported", label)
	}
	number, ok := numeral.Plain(label)
	if !ok {
		number = math.NaN()
	}
	out.label(label, number)
	return nil
}

// parseVW reads "[label [importance]] [tag]|namespace[:scale] feature[:value] ... |...".
func parseVW(line string, out *builder) (string, error) {
	head, body, found := strings.Cut(line, "|")
	if !found {
		return "", errors.New("a Vowpal Wabbit example needs a | before its features")
	}
	tag, err := parseVWHead(head, out)
	if err != nil {
		return "", err
	}
	out.beginFeatures()
	for namespace := range strings.SplitSeq(body, "|") {
		if err := parseNamespace(namespace, out); err != nil {
			return "", err
		}
	}
	return tag, nil
}

func parseVWHead(head string, out *builder) (tag string, err error) {
	fields := strings.Fields(head)
	// A tag starts with a quote or touches the bar.
	if n := len(fields) - 1; n >= 0 && (fields[n][0] == '\'' || strings.HasSuffix(head, fields[n])) {
		tag, fields = strings.TrimPrefix(fields[n], "'"), fields[:n]
	}
	if len(fields) > 2 {
		if base, ok := numeral.Plain(fields[2]); !ok || base != 0 || len(fields) > 3 {
			return "", fmt.Errorf("%.40q follows the label and the importance; a tag starts with ', and a base prediction is not supported", fields[2])
		}
	}
	if len(fields) > 1 {
		importance, ok := numeral.Plain(fields[1])
		switch {
		case !ok:
			return "", fmt.Errorf("the importance %.40q is not a number; a tag starts with '", fields[1])
		case out.weightPath != "":
			out.number(out.weightPath, importance)
		case importance != 1:
			return "", errors.New("the example has an importance; set LEARNER_WEIGHT_FIELD to give it a place in a flat event")
		}
	}
	if len(fields) > 0 {
		err = sparseLabel(fields[0], out)
	}
	return tag, err
}

// parseNamespace reads the text after one bar. A named namespace becomes a
// nested map, so settings can name it like any field.
func parseNamespace(text string, out *builder) error {
	scale, nested := 1.0, false
	if first := firstField(text); first != "" && strings.HasPrefix(text, first) {
		name, value, err := parseVWFeature(first)
		if err != nil {
			return err
		}
		if scale, text, nested = value, text[len(first):], name != ""; nested {
			if err := out.checkFeatureName(name); err != nil {
				return err
			}
			out.nest(name)
			defer out.closeMap()
		}
	}
	for field := range strings.FieldsSeq(text) {
		name, value, err := parseVWFeature(field)
		if err == nil && name == "" {
			err = fmt.Errorf("the feature %.40q has no name", field)
		}
		if err == nil && !nested {
			err = out.checkFeatureName(name)
		}
		if err != nil {
			return err
		}
		out.number(name, value*scale)
	}
	return nil
}

func parseVWFeature(field string) (string, float64, error) {
	name, text, found := strings.Cut(field, ":")
	if !found {
		return name, 1, nil
	}
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return "", 0, fmt.Errorf("%.40q has no number after the colon; write a category as name=value", field)
	}
	return name, value, nil
}
