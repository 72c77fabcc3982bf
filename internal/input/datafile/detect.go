package datafile

import (
	"bytes"
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	jsonLine   = regexp.MustCompile(`^\s*\{`)
	jsonArray  = regexp.MustCompile(`^\s*\[\s*(\{|$)`)
	libsvmLine = regexp.MustCompile(`^\s*([-+]?[\d.][-+\d.eE,]*\s+)?(qid:\S+\s+)?\d+:[-+\d.eE]+(\s+\d+:|\s*$|\s+#)`)
	vwLine     = regexp.MustCompile(`^\s*([-+]?[\d.][^\s|]*\s+){0,3}('[^\s|]*\s*|[^\s|]*)\|[^\s|]*\s+[^\s|]`)
)

var formatByExtension = map[string]string{
	".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl", ".csv": "csv", ".tsv": "csv",
	".svm": "libsvm", ".libsvm": "libsvm", ".svmlight": "libsvm", ".vw": "vw",
}

// detect tells a file's format from its first lines and its name.
func detect(path string, lines *lineReader) (string, error) {
	first, _, _ := bytes.Cut(bytes.TrimSpace(lines.firstLine()), []byte{lines.newline})
	if first = bytes.TrimSpace(first); jsonArray.Match(first) || string(first) == "{" {
		return "", errors.New("this is a JSON document, not JSON Lines; put one event on each line, as jq -c '.[]' does for an array")
	}
	if jsonLine.Match(first) {
		return "jsonl", nil
	}
	name := strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(path), ".gz"), ".bz2")
	named := formatByExtension[filepath.Ext(name)]
	head := slices.DeleteFunc(lines.head(), func(line string) bool { return line[0] == '#' })
	most := func(pattern *regexp.Regexp) bool { return 2*count(head, pattern.MatchString) > len(head) }
	switch {
	case most(jsonLine):
		return "jsonl", nil
	case most(libsvmLine):
		return "libsvm", nil
	case named != "":
		return named, nil
	case most(vwLine) && vwLine.MatchString(head[0]) && !isPipeTable(head):
		return "vw", nil
	}
	return "csv", nil
}

// isPipeTable tells "a | b | c" from Vowpal Wabbit text, which has no use for
// several namespaces without a name.
func isPipeTable(head []string) bool { return strings.Count(head[0], "| ") > 1 }

func count[T any](items []T, matches func(T) bool) (n int) {
	for _, item := range items {
		if matches(item) {
			n++
		}
	}
	return n
}
