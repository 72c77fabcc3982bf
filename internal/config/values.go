package config

import (
	"cmp"
	"errors"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/caarlos0/env/v11"
)

// parsers replace the library's: they trim list items, refuse NaN, and say what
// a value should look like.
var parsers = map[reflect.Type]env.ParserFunc{
	reflect.TypeFor[bool]():               wanting("true or false", strconv.ParseBool),
	reflect.TypeFor[int]():                wanting("a whole number", strconv.Atoi),
	reflect.TypeFor[uint64]():             wanting("a whole number from 0", func(s string) (uint64, error) { return strconv.ParseUint(s, 10, 64) }),
	reflect.TypeFor[float64]():            wanting("a finite number", number),
	reflect.TypeFor[time.Duration]():      wanting("a duration with its unit, such as 500ms, 30s or 5m", duration),
	reflect.TypeFor[[]string]():           wanting("a comma-separated list with no empty item", list(",", word)),
	reflect.TypeFor[[]float64]():          wanting("comma-separated numbers", list(",", number)),
	reflect.TypeFor[[][]string]():         wanting("fields joined by *, such as site*device,site*hour", list(",", list("*", word))),
	reflect.TypeFor[map[string]float64](): wanting("one weight per class, such as spam:5,ham:1", weights),
}

var errForm = errors.New("wrong form")

func wanting[T any](what string, parse func(string) (T, error)) env.ParserFunc {
	return func(text string) (any, error) {
		value, err := parse(strings.TrimSpace(text))
		if err != nil {
			return nil, errors.New("it must be " + what)
		}
		return value, nil
	}
}

// duration also reads whole days, as in 30d or 1d12h.
func duration(text string) (time.Duration, error) {
	count, rest, ok := strings.Cut(text, "d")
	if !ok {
		return time.ParseDuration(text)
	}
	days, err := strconv.ParseUint(count, 10, 16)
	more, moreErr := time.ParseDuration(cmp.Or(rest, "0s"))
	total := time.Duration(days)*24*time.Hour + more
	if more < 0 || total < 0 { // a sign in the middle, or an overflow
		return 0, errForm
	}
	return total, cmp.Or(err, moreErr)
}

func word(text string) (string, error) {
	if text == "" {
		return "", errForm
	}
	return text, nil
}

func number(text string) (float64, error) {
	x, err := strconv.ParseFloat(text, 64)
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return 0, errForm
	}
	return x, err
}

func list[T any](separator string, parse func(string) (T, error)) func(string) ([]T, error) {
	return func(text string) (items []T, _ error) {
		for part := range strings.SplitSeq(text, separator) {
			item, err := parse(strings.TrimSpace(part))
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		return items, nil
	}
}

func weights(text string) (map[string]float64, error) {
	all := map[string]float64{}
	for pair := range strings.SplitSeq(text, ",") {
		colon := strings.LastIndexByte(pair, ':') // a class may have one of its own
		class := strings.TrimSpace(pair[:max(colon, 0)])
		weight, err := number(strings.TrimSpace(pair[colon+1:]))
		if _, twice := all[class]; err != nil || twice || class == "" {
			return nil, errForm
		}
		all[class] = weight
	}
	return all, nil
}
