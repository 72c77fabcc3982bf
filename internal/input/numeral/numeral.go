// Package numeral reads numbers as programs and people write them.
package numeral

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/decimal"
)

// Plain reads a number as programs write it. Unlike strconv it takes no
// hexadecimal, underscores or words, which in a file are names.
func Plain(text string) (float64, bool) {
	if v, size := Short(text); size == len(text) {
		return v, size > 0
	}
	for i := range len(text) {
		if b := text[i]; b-'0' > 9 && b != '.' && b != '-' && b != '+' && b|0x20 != 'e' {
			return 0, false
		}
	}
	v, err := strconv.ParseFloat(text, 64)
	return v, err == nil
}

// Short reads the number that text starts with, if that is a minus at most and up to 15 digits with a point
// at most, and returns its size, or 0. Such a number is exact but for one division.
func Short(text string) (v float64, size int) {
	sign, first := 1.0, 0
	if text != "" && text[0] == '-' {
		sign, first = -1, 1
	}
	mantissa, end := int64(0), first
	for ; end < len(text) && text[end]-'0' <= 9; end++ {
		mantissa = 10*mantissa + int64(text[end]-'0')
	}
	digits, fraction := end-first, 0
	if end < len(text) && text[end] == '.' {
		first = end + 1
		for end = first; end < len(text) && text[end]-'0' <= 9; end++ {
			mantissa = 10*mantissa + int64(text[end]-'0')
		}
		fraction = end - first
	}
	if digits += fraction; digits == 0 || digits > 15 {
		return 0, 0
	}
	return sign * float64(mantissa) / decimal.PowersOfTen[fraction], end
}

// isLetter leaves out the e of an exponent.
func isLetter(r rune) bool { return 'a' <= r|0x20 && r|0x20 <= 'z' && r|0x20 != 'e' }

// Numbers as people write them, by decimal mark. Groups of two are India's.
var (
	withPoint = regexp.MustCompile(`^[-+−]?([1-9]\d{0,2}((,\d\d)*(,\d{3})+|([ '’\x{a0}\x{202f}]\d{3})+)|\d*)(\.\d*)?([eE][-+]?\d+)?$`)
	withComma = regexp.MustCompile(`^[-+−]?([1-9]\d{0,2}((\.\d{3})+|([ '’\x{a0}\x{202f}]\d{3})+)|\d*)(,\d+)?([eE][-+]?\d+)?$`)
)

// Marked reads a number with the given decimal mark and any grouping of thousands.
func Marked(text string, mark byte) (float64, bool) {
	if mark == '.' || !strings.Contains(text, ".") {
		if v, ok := Plain(strings.Replace(text, string(mark), ".", 1)); ok {
			return v, true
		}
	}
	if text == "" || text[len(text)-1]-'0' > 9 || strings.ContainsFunc(text, isLetter) { // spares words and IDs the patterns
		return 0, false
	}
	pattern := withPoint
	if mark == ',' {
		pattern = withComma
	}
	if !pattern.MatchString(text) {
		return 0, false
	}
	return Plain(strings.Map(func(r rune) rune {
		switch {
		case r == rune(mark):
			return '.'
		case r == '−':
			return '-'
		case strings.ContainsRune("0123456789+-eE", r):
			return r
		}
		return -1
	}, text))
}

// Is reports whether text is a number with either decimal mark.
func Is(text string) bool {
	_, point := Marked(text, '.')
	if point {
		return true
	}
	_, comma := Marked(text, ',')
	return comma
}
