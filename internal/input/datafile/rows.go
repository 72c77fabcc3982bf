package datafile

import (
	"errors"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
)

// textRow is one row of delimited text, with its cells trimmed.
type textRow struct {
	cells []string
	line  int // where it starts
}

func (r textRow) filled() int { return count(r.cells, func(cell string) bool { return cell != "" }) }

// parseDelimiter returns 0 for a name that is no delimiter.
func parseDelimiter(name string) byte {
	switch {
	case name == "tab" || name == `\t`:
		return '\t'
	case name == "space":
		return ' '
	case len(name) == 1 && name != `"`:
		return name[0]
	}
	return 0
}

// detectDelimiter picks the delimiter that splits the most lines alike. Among
// equals the comma comes late, since it may be a decimal mark.
func detectDelimiter(head []string) byte {
	best, bestLines := byte(','), 0
	for _, delimiter := range []byte("\t;|, ") {
		var widths []int
		for _, line := range head {
			if cells, err := split(nil, line, delimiter); err == nil {
				widths = append(widths, len(cells))
			}
		}
		width, lines := mode(widths)
		if width > 1 && lines > bestLines && (delimiter != ' ' || bestLines == 0) {
			best, bestLines = delimiter, lines
		}
	}
	return best
}

// mode returns the most frequent value, the largest among equals, and its count.
func mode(values []int) (value, n int) {
	counts := map[int]int{}
	for _, v := range values {
		if counts[v]++; counts[v] > n || counts[v] == n && v > value {
			value, n = v, counts[v]
		}
	}
	return value, n
}

var errOpenQuote = errors.New("a quoted cell is never closed")

// split appends a row's cells. encoding/csv is not used because it either
// refuses padding around quotes or, when lazy, swallows the rows after a stray
// one. The delimiter ' ' stands for any run of white space.
func split(cells []string, text string, delimiter byte) ([]string, error) {
	padding := " \t"
	switch delimiter {
	case '\t':
		padding = " "
	case ' ':
		text = strings.ReplaceAll(strings.TrimSpace(text), "\t", " ")
	}
	if delimiter != ' ' {
		cells, text = splitPlain(cells, text, delimiter)
	}
	for more := true; more; {
		end := strings.IndexByte(text, delimiter)
		if end < 0 && hasBareEnds(text) {
			return append(cells, text), nil
		} else if end > 0 && hasBareEnds(text[:end]) {
			cells, text = append(cells, text[:end]), text[end+1:]
			continue
		}
		var cell string
		if text = strings.TrimLeft(text, padding); strings.HasPrefix(text, `"`) {
			quoted, rest, closed := cutQuoted(text)
			if !closed && delimiter != '\t' { // tab-separated text often has bare quotes
				return nil, errOpenQuote
			}
			if cell, rest, more = strings.Cut(rest, string(delimiter)); closed && strings.TrimSpace(cell) == "" {
				cells, text = append(cells, strings.TrimSpace(quoted)), rest
				continue
			}
		}
		cell, text, more = strings.Cut(text, string(delimiter))
		cells = append(cells, strings.TrimSpace(cell))
	}
	return cells, nil
}

// isBare is true of a byte that is neither a quote nor part of any white space.
func isBare(b byte) bool { return int8(b) > '"' }

func hasBareEnds(cell string) bool { return cell == "" || isBare(cell[0]) && isBare(cell[len(cell)-1]) }

// cutQuoted splits text, which starts with a quote, after the closing one.
func cutQuoted(text string) (quoted, rest string, closed bool) {
	for i := 1; ; i += 2 {
		n := strings.IndexByte(text[i:], '"')
		if n < 0 {
			return "", "", false
		}
		if i += n; !strings.HasPrefix(text[i:], `""`) {
			return strings.ReplaceAll(text[1:i], `""`, `"`), text[i+1:], true
		}
	}
}

// nextRow reads the next row, reusing cells, whose text is valid until the next call. At the end of the text the row has no cells.
func (r *reader) nextRow(cells []string, delimiter byte) (textRow, error) {
	if !r.lines.next() {
		return textRow{}, r.linesError()
	}
	next := textRow{line: r.lines.number}
	text, err := r.lines.view()
	if err == nil {
		next.cells, err = split(cells[:0], text, delimiter)
	}
	if errors.Is(err, errOpenQuote) {
		next.cells, err = r.continueRow(text, delimiter)
	}
	if err != nil {
		return textRow{}, r.at(place{line: next.line}, err)
	}
	return next, nil
}

// continueRow reads on to the end of a row that has line breaks inside quotes.
func (r *reader) continueRow(first string, delimiter byte) ([]string, error) {
	var text strings.Builder
	text.WriteString(first)
	for text.Len() <= event.MaxBytes && r.lines.next() {
		line, err := r.lines.view()
		if err != nil {
			return nil, err
		}
		text.WriteString("\n" + line)
		// The line goes on inside a quoted cell, so it splits as if it opened one.
		if _, err := split(nil, `"`+line, delimiter); err == nil {
			return split(nil, text.String(), delimiter)
		}
	}
	return nil, errOpenQuote
}
