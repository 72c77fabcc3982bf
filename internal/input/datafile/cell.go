package datafile

import (
	"encoding/json"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/input/numeral"
)

// row is one row of a table, whatever the file's format.
type row struct {
	cells []cell
	line  int               // where it starts; 0 in a file that has no lines
	whole []byte            // in place of cells, an object that is handed on as it is
	kept  []json.RawMessage // of an object; see Kept
}

// cell is one value of a row. Delimited text has only the first form.
type cell struct {
	column *column
	form   cellForm
	text   string
	number float64
}

type cellForm uint8

const (
	textCell   cellForm = iota // trimmed, and empty for null
	numberCell                 // with its digits as text if a float64 would lose some
	boolCell                   // in text
	listCell                   // msgpack in text
	openCell                   // begins an object, whose members are the cells up to its closeCell
	closeCell
)

// spelling is the cell as a CSV file would hold it.
func (c *cell) spelling() string {
	if c.form == numberCell && c.text == "" {
		return strconv.FormatFloat(c.number, 'f', -1, 64)
	}
	return c.text
}

func (c *cell) isScalar() bool { return c.form < listCell }

// missingWords are how spreadsheets, R, pandas and databases write "no value".
var missingWords = []string{"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", `\N`}

func (c *cell) isMissing() bool {
	return c.form == textCell && (c.text == "" || suspects[c.text[0]]>>len(c.text)&1 != 0 && slices.Contains(missingWords, c.text))
}

// suspects has, by first byte, a bit for each size up to 31 that a cell may have if it isMissing or isFormulaError.
var suspects = func() (sizes [256]uint32) {
	sizes['#'], sizes['E'] = math.MaxUint32, 1<<len("Err:502")
	for _, word := range missingWords {
		sizes[word[0]] |= 1 << len(word)
	}
	return sizes
}()

// isMissingNumber adds the spellings that among text could be a category.
func (c *cell) isMissingNumber() bool {
	switch c.text {
	case "?", "-", "--", "–", "—", ".", "None", "none", "na", "n.a.", "N.A.", "Null", "NAN", "-nan", "0000-00-00", "0000-00-00 00:00:00":
		return true
	}
	return c.isMissing()
}

var (
	// formulaError matches what Excel, in any language, and LibreOffice show for a formula that
	// failed, and the hashes that stand for a number too wide for its column.
	formulaError = regexp.MustCompile(`^(#[¡¿]?[\p{Lu}/_.]{2,}0?[!?]|#(N/A|N/D|N/B|NV|GETTING_DATA)|#{3,}|Err:\d{3})$`)
	// notFinite matches infinities and NaNs as languages and C libraries print them.
	notFinite = regexp.MustCompile(`^[-+−]?((?i:inf|infinity|nan|nan\(ind\))|∞|1\.#(INF|IND|QNAN)0*|[\d.]+[eE]\+?(309|3[1-9]\d|[4-9]\d\d|[1-9]\d{3,}))$`)
)

func (c *cell) isFormulaError() bool {
	return len(c.text) > 2 && (c.text[0] == '#' || c.text[:3] == "Err") && c.form == textCell && formulaError.MatchString(c.text)
}

// isFailedNumber adds the results of a division by zero, which among text could be a category.
func (c *cell) isFailedNumber() bool {
	if c.form != textCell {
		return math.IsInf(c.number, 0)
	}
	_, plain := numeral.Plain(c.text)
	return !plain && (c.isFormulaError() || notFinite.MatchString(c.text))
}

// tellsType reports whether the cell is evidence of what its column holds.
func (c *cell) tellsType() bool { return c.isScalar() && !c.isMissingNumber() && !c.isFailedNumber() }

// hasLeadingZero is true of 007, which no program writes for an amount.
func hasLeadingZero(text string) bool {
	return len(text) > 1 && text[0] == '0' && text[1] != '.' && allDigits(text)
}

// asCode undoes what one gap does to a column of integers in pandas, which then writes 7 as 7.0.
func asCode(text string) string {
	if whole := strings.TrimSuffix(text, ".0"); allDigits(strings.TrimPrefix(whole, "-")) {
		return whole
	}
	return text
}
