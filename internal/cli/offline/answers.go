package offline

import (
	"cmp"
	"encoding/json"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// keptNames returns the names under which kept fields are written, which differ from those that are taken.
func keptNames(kept []string, taken ...string) (names []string) {
	for _, name := range kept {
		for slices.Contains(taken, name) || slices.Contains(names, name) {
			name = "input_" + name
		}
		names = append(names, name)
	}
	return names
}

// refusal is the JSON of an event that cannot be scored.
type refusal struct {
	Error  string       `json:"error"`
	Reason event.Reason `json:"reason"`
}

// jsonLines writes each answer as one object: the kept fields, the prediction or the refusal, and the origin.
func jsonLines(w io.Writer, kept []string) func(*answer) error {
	var keys [][]byte
	for _, name := range keptNames(kept, "score", "mean", "probability", "class", "scores", "probabilities", "contributions", "bias", "warnings",
		"error", "reason", "file", "row", "line", "tag") {
		key, _ := json.Marshal(name) // strings and integers always encode
		keys = append(keys, append(key, ':'))
	}
	var line []byte
	return func(a *answer) error {
		var result any = a.prediction
		if a.refusal != nil {
			result = refusal{a.refusal.Detail, a.refusal.Reason}
		}
		middle, err := json.Marshal(result)
		if err != nil {
			return err
		}
		line = append(line[:0], '{')
		for i, value := range a.kept {
			line = append(append(append(line, keys[i]...), cmp.Or(string(value), "null")...), ',')
		}
		end, _ := json.Marshal(a.origin)
		line = append(append(append(line, middle[1:len(middle)-1]...), ','), end[1:]...)
		_, err = w.Write(append(line, '\n'))
		return err
	}
}

// column is one of the CSV's own.
type column struct {
	name string
	cell func(*answer) string
}

// csvRows writes a header before the first answer, and each answer as a row. Text is in quotes, and numbers are not.
func csvRows(w io.Writer, kept []string, info snapshot.Info, severalFiles bool, escape string) func(*answer) error {
	text := func(cell string) string { return csvText(cell, escape) }
	columns := csvColumns(info, text)
	if severalFiles {
		columns = append(columns, column{"file", func(a *answer) string { return text(a.origin.File) }})
	}
	columns = append(columns,
		column{"row", func(a *answer) string { return strconv.Itoa(a.origin.Row) }},
		column{"warnings", func(a *answer) string { return text(strings.Join(a.prediction.Warnings, "; ")) }},
		column{"error", func(a *answer) string {
			if a.refusal == nil {
				return ""
			}
			return text(a.refusal.Error())
		}})
	var names []string
	for _, c := range columns {
		names = append(names, c.name)
	}
	names = append(keptNames(kept, names...), names...)
	for i, name := range names {
		if !plainName.MatchString(name) {
			names[i] = text(name)
		}
	}
	header := strings.Join(names, ",") + "\n"
	if escape == "spreadsheet" {
		header = "\ufeff" + header // or Excel takes UTF-8 for another encoding
	}
	return func(a *answer) error {
		var cells []string
		for _, value := range a.kept {
			cells = append(cells, csvValue(value, escape))
		}
		for _, c := range columns {
			cells = append(cells, c.cell(a))
		}
		_, err := io.WriteString(w, header+strings.Join(cells, ",")+"\n")
		header = ""
		return err
	}
}

// csvColumns returns those of a model's predictions. They are empty for an event that was refused.
func csvColumns(info snapshot.Info, text func(string) string) (columns []column) {
	number := func(name string, of func(*snapshot.Prediction) float64) {
		columns = append(columns, column{name, func(a *answer) string {
			if a.refusal != nil {
				return ""
			}
			return strconv.FormatFloat(of(&a.prediction), 'g', -1, 64)
		}})
	}
	if len(info.Classes) > 0 {
		columns = append(columns, column{"class", func(a *answer) string { return text(a.prediction.Class) }})
	}
	number("score", func(p *snapshot.Prediction) float64 { return p.Score })
	switch info.Loss {
	case "logistic":
		number("probability", func(p *snapshot.Prediction) float64 { return p.Probability })
	case "poisson":
		number("mean", func(p *snapshot.Prediction) float64 { return p.Mean })
	}
	for _, class := range info.Classes {
		if info.Loss == "logistic" {
			number("probability_"+class, func(p *snapshot.Prediction) float64 { return p.Probabilities[class] })
		} else {
			number("score_"+class, func(p *snapshot.Prediction) float64 { return p.Scores[class] })
		}
	}
	return columns
}

var (
	plainName = regexp.MustCompile(`^[a-z][\w.]*$`)
	// formula matches what a spreadsheet would run, but for a negative number.
	formula, negative = regexp.MustCompile(`^([\t\r]|\s*[-=+@－＝＋＠])`), regexp.MustCompile(`^-\d+([.,]\d+)?([eE][-+]?\d+)?$`)
	// longInteger has more digits than a spreadsheet shows.
	longInteger = regexp.MustCompile(`^-?\d{12,}$`)
)

// csvValue returns the cell of a kept value.
func csvValue(value json.RawMessage, escape string) string {
	var text string
	switch {
	case value == nil || json.Unmarshal(value, &text) == nil: // as null does
		return csvText(text, escape)
	case value[0] == '{' || value[0] == '[' || longInteger.Match(value):
		return csvText(string(value), escape)
	}
	return string(value)
}

// csvText returns the cell of a user's text.
func csvText(text, escape string) string {
	const longestLiteral = 255 // in a formula
	quote := func(text string) string { return `"` + strings.ReplaceAll(text, `"`, `""`) + `"` }
	switch {
	case text == "":
		return ""
	case escape == "spreadsheet" && len(text) <= longestLiteral && !strings.ContainsAny(text, "\r\n"):
		text = "=" + quote(text)
	case escape != "none" && formula.MatchString(text) && !negative.MatchString(text):
		text = "'" + text
	}
	return quote(text)
}
