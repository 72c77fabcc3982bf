package datafile

import (
	"fmt"
	"maps"
	"math/bits"
	"regexp"
	"slices"

	"github.com/cespare/xxhash/v2"
	"github.com/vmihailenco/msgpack/v5"
)

// mostWarnings keeps a wide table from flooding the terminal.
const mostWarnings = 20

// warnOfColumns tells of what shows only once all rows are read.
func (t *table) warnOfColumns() {
	var failed []string
	cells, warnings := 0, 0
	for _, c := range t.columns {
		if c.failed > 0 {
			cells, failed = cells+c.failed, append(failed, fmt.Sprintf("%s (%d, such as %.20s)", c.name, c.failed, c.firstFailure))
		}
		if c.given || warnings == mostWarnings {
			continue
		}
		if c.numbers.Warn(t.log(), c.name) {
			warnings++
		} else if t.Known == nil && c.repeats.areRare() {
			warnings++
			t.log().Warn("nearly every value of the column is new, and each becomes a category of its own; list it in LEARNER_IGNORE_FIELDS "+
				"if it is an ID, in LEARNER_TEXT_FIELDS if it is text, or in LEARNER_CATEGORICAL_FIELDS if its values will recur",
				"column", c.name, "values", c.repeats.values)
		}
	}
	if cells > 0 {
		t.log().Warn("cells that hold an error or an infinity were read as missing", "cells", cells, "columns", failed[:min(len(failed), mostWarnings)])
	}
}

// warnOfAmounts names a column of numbers that looks like something else.
func (t *table) warnOfAmounts(c *column, values []string) {
	switch {
	case timeName.MatchString(c.name) && count(values, isCountedTime) == len(values):
		t.log().Warn("the column looks like times, but is learned as an amount; list it in LEARNER_TIME_FIELDS if it counts from 1970, "+
			"save it as dates if it is a spreadsheet's day numbers, or list it in LEARNER_NUMBER_FIELDS if that is right", "column", c.name)
	case len(values) >= leastValues && (countsRows(values) || idName.MatchString(c.name) && count(values, isWhole) == len(values)):
		t.log().Warn("the column looks like an ID or a row number, but is learned as an amount; list it in LEARNER_IGNORE_FIELDS, "+
			"in LEARNER_CATEGORICAL_FIELDS, or in LEARNER_NUMBER_FIELDS if that is right", "column", c.name)
	}
}

var (
	// idName matches id, user_id and PassengerId, but not paid.
	idName = regexp.MustCompile(`(^|[-_. ])(?i:id)$|[a-z]I[dD]$`)
	// timeName matches date, event_time, createdAt and the like.
	timeName = regexp.MustCompile(`(^|[-_. ])(?i:date|datetime|time|timestamp|day|at|ts|created|updated)($|[-_. ])|[a-z](Date|Time|Timestamp|At)$`)
)

// isCountedTime is true of a time from about 1990 to 2040, as a spreadsheet's
// day number or as a count since 1970 of seconds or their thousandth parts.
func isCountedTime(text string) bool {
	v := numberOrNaN(text)
	for v >= 1e11 {
		v /= 1000
	}
	return v > 33_000 && v < 51_000 || v > 6e8 && v < 2.2e9
}

// countItems adds the strings of a list to its column's repeats, those in its objects to their members'.
func (t *table) countItems(list *cell) {
	var walk func(c *column, value any)
	walk = func(c *column, value any) {
		switch value := value.(type) {
		case string:
			c.repeats.add(value)
		case []any:
			for _, item := range value {
				walk(c, item)
			}
		case map[string]any:
			for _, key := range slices.Sorted(maps.Keys(value)) {
				walk(t.member(c, key), value[key])
			}
		}
	}
	var items any
	if msgpack.Unmarshal([]byte(list.text), &items) == nil {
		walk(list.column, items)
	}
}

// repeats finds out, in bounded memory, whether a column's values recur. It counts
// those whose hash ends in as many zero bits as it takes to keep them few.
type repeats struct {
	values int
	zeros  int
	counts map[uint64]int
	recur  bool // shown over so many values that counting has stopped
}

const countedValues, enoughValues = 1024, 1 << 15

func (r *repeats) add(value string) {
	if !r.recur {
		r.count(value)
		r.recur = r.values%enoughValues == 0 && !r.areRare()
	}
}

func (r *repeats) count(value string) {
	if r.values++; r.counts == nil {
		r.counts = map[uint64]int{}
	}
	if hash := xxhash.Sum64String(value); bits.TrailingZeros64(hash) >= r.zeros {
		r.counts[hash]++
	}
	if len(r.counts) > countedValues {
		r.zeros++
		maps.DeleteFunc(r.counts, func(hash uint64, _ int) bool { return bits.TrailingZeros64(hash) < r.zeros })
	}
}

// areRare reports whether four values in five are the only one of their kind.
func (r *repeats) areRare() bool {
	single := 0
	for _, n := range r.counts {
		if n == 1 {
			single++
		}
	}
	return r.values >= leastValues && 5*single<<r.zeros >= 4*r.values
}
