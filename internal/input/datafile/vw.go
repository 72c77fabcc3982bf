package datafile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mirrorstream/mirrorstream/internal/input/numeral"
)

// baseFeature carries an example's base prediction. No name in Vowpal Wabbit text has a space.
const baseFeature = "base prediction"

func (r *reader) readVW() error {
	if r.Survey { // whose flat events have no place for an importance, and whose reader knows this name
		r.out.weightPath = "sample_weight"
		defer func() { r.out.weightPath = "" }()
	}
	warned := r.Unlabelled
	return r.readSparse(func(line string, out *builder) (string, error) {
		h, err := parseVW(line, out)
		if h.base != 0 && !warned {
			warned = true
			r.log().Warn("a base prediction is learned as the feature "+strconv.Quote(baseFeature)+", where Vowpal Wabbit fixes its weight at 1", "line", r.lines.number)
		}
		return h.tag, err
	})
}

// vwHead is what an example has before its first bar, beside the label and the importance.
type vwHead struct {
	base float64
	tag  string
}

// parseVW reads "[label [importance [base]]] [tag]|namespace[:scale] [feature][:value] ... |...".
func parseVW(line string, out *builder) (vwHead, error) {
	head, body, found := strings.Cut(line, "|")
	if !found {
		return vwHead{}, errors.New("a Vowpal Wabbit example needs a | before its features")
	}
	h, err := parseVWHead(head, out)
	if err != nil {
		return h, err
	}
	if out.beginFeatures(); h.base != 0 {
		out.number(baseFeature, h.base)
	}
	for namespace := range strings.SplitSeq(body, "|") {
		if err := parseNamespace(namespace, out); err != nil {
			return h, err
		}
	}
	return h, nil
}

func parseVWHead(head string, out *builder) (h vwHead, _ error) {
	if v, size := numeral.Short(head); size > 0 && head[size:] == " " { // as most are
		out.label(head[:size], v)
		return h, nil
	}
	fields := slices.AppendSeq(make([]string, 0, 4), strings.FieldsSeq(head))
	// A tag starts with a quote or touches the bar.
	if n := len(fields) - 1; n >= 0 && (fields[n][0] == '\'' || strings.HasSuffix(head, fields[n])) {
		h.tag, fields = strings.TrimPrefix(fields[n], "'"), fields[:n]
	}
	if len(fields) == 0 {
		out.noLabel()
		return h, nil
	}
	if err := sparseLabel(fields[0], out); err != nil {
		return h, err
	}
	for i, field := range fields[1:] {
		switch v, ok := numeral.Plain(field); {
		case !ok || i > 1:
			return h, fmt.Errorf("%.40q follows the label, where only an importance and a base prediction may; a tag starts with '", field)
		case i == 1:
			h.base = v
		case out.weightPath != "":
			out.number(out.weightPath, v)
		case v != 1:
			return h, errors.New("the example has an importance; set LEARNER_WEIGHT_FIELD to give it a place in a flat event")
		}
	}
	return h, nil
}

// parseNamespace reads the text after one bar. A named namespace becomes a
// nested map, so settings can name it like any field.
func parseNamespace(text string, out *builder) error {
	scale, nested := 1.0, false
	if space, _ := utf8.DecodeRuneInString(text); text != "" && !unicode.IsSpace(space) {
		first := firstField(text)
		f, err := parseVWFeature(first)
		if err != nil || f.category != "" {
			return fmt.Errorf("the namespace %.40q has no number after the colon; features start after a space", first)
		}
		if scale, text, nested = f.value, text[len(first):], f.name != ""; nested {
			if err := out.checkFeatureName(f.name); err != nil {
				return err
			}
			out.nest(f.name)
			defer out.closeMap()
		}
	}
	unnamed := 0
	for {
		if nested || out.featuresPath != "" {
			text = plainVWFeatures(text, scale, out)
		}
		field := firstField(text)
		if field == "" {
			return nil
		}
		_, text, _ = strings.Cut(text, field)
		f, err := parseVWFeature(field)
		if err == nil && !nested && f.name != "" {
			err = out.checkFeatureName(f.name)
		}
		switch {
		case err != nil:
			return err
		case f.category != "": // which Vowpal Wabbit does not scale
			out.text(f.name, f.category)
		case f.name == "":
			out.number(strconv.Itoa(unnamed), f.value*scale)
			unnamed++
		default:
			out.number(f.name, f.value*scale)
		}
	}
}

// plainVWFeatures is the fast path. It writes features of the form name or name:0.25, with names in ASCII and
// spaces between them, and returns the text from the first other one on.
func plainVWFeatures(text string, scale float64, out *builder) (rest string) {
	for {
		if scale == 1 {
			text = out.addPlainFeatures(text)
		}
		if len(text) < 2 || text[0] != ' ' {
			break
		}
		colon := 1 + nameSize(text[1:])
		value, end := 1.0, colon
		if colon < len(text) && text[colon] == ':' {
			var size int
			if value, size = numeral.Short(text[colon+1:]); size == 0 {
				break
			}
			end += 1 + size
		}
		if colon == 1 || end < len(text) && text[end] != ' ' {
			break
		}
		out.number(text[1:colon], value*scale)
		text = text[end:]
	}
	return text
}

// nameSize counts the leading bytes that are visible ASCII and no colon, eight at a time.
func nameSize(text string) (size int) {
	const ones = 0x0101010101010101
	for ; size+8 <= len(text); size += 8 {
		word := binary.LittleEndian.Uint64([]byte(text[size : size+8]))
		if stops := (word | (word - '!'*ones) | ((word ^ ':'*ones) - ones)) & (0x80 * ones); stops != 0 {
			return size + bits.TrailingZeros64(stops)/8
		}
	}
	for size < len(text) && int8(text[size]) > ' ' && text[size] != ':' {
		size++
	}
	return size
}

// vwFeature is name, name:value or name:category. The name may be empty.
type vwFeature struct {
	name, category string
	value          float64
}

func parseVWFeature(field string) (vwFeature, error) {
	name, text, _ := strings.Cut(field, ":")
	if text == "" {
		return vwFeature{name: name, value: 1}, nil
	}
	if value, err := strconv.ParseFloat(text, 64); !errors.Is(err, strconv.ErrSyntax) {
		return vwFeature{name: name, value: value}, nil
	}
	if digits := strings.TrimLeft(text, "+-."); digits == "" || allDigits(digits[:1]) { // Vowpal Wabbit would drop the rest
		return vwFeature{}, fmt.Errorf("%.40q has a value that only starts like a number; write a category as name=value", field)
	}
	return vwFeature{name: name, category: text}, nil
}
