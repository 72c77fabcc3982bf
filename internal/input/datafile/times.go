package datafile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/dates"
)

var dateOrders = map[string]dates.Order{"dmy": dates.DayFirst, "mdy": dates.MonthFirst}

// dateFormat is how one column writes dates. Until a cell or the user settles the
// order of day and month, a date that could be read both ways is refused.
type dateFormat struct {
	option     string // of its entry in LEARNER_TIME_FIELDS
	order      dates.Order
	settler    string // the cell that settled it
	doubt      *cell  // the first that needed it before that
	doubtRow   place
	hasClock   bool // some time of day is not midnight
	fromPandas bool // numbers are milliseconds since 1970
}

func isDate(text string) bool {
	_, dayFirst := dates.Parse([]byte(text), dates.DayFirst)
	_, monthFirst := dates.Parse([]byte(text), dates.MonthFirst)
	return dayFirst || monthFirst
}

// areCompactDates is true of numbers that all read as 20260102 does, which amounts do not by chance.
func areCompactDates(values []string) bool {
	return len(distinct(values)) > 1 && !slices.ContainsFunc(values, func(text string) bool {
		text = asCode(text)
		return len(text) != len("20060102") && len(text) != len("20060102150405") || text < "19" || text >= "21" || !isDate(text)
	})
}

// arePandasTimes is true of times as DataFrame.to_json writes them, in milliseconds since 1970.
// Whole days, or whole seconds from 2001 to 2096, set them apart from amounts and IDs.
func arePandasTimes(values []string) bool {
	return len(distinct(values)) > 1 && !slices.ContainsFunc(values, func(text string) bool {
		ms, err := strconv.ParseInt(text, 10, 64)
		return err != nil || ms%86_400_000 != 0 && (ms%1000 != 0 || ms < 1e12 || ms > 4e12)
	})
}

// read parses a date, and learns the order from one that has a single reading.
func (f *dateFormat) read(text string) (t dates.Time, ok, inDoubt bool) {
	if t, ok = dates.Parse([]byte(text), f.order); ok || f.order != dates.Unknown {
		return t, ok, false
	}
	dayFirst, isDayFirst := dates.Parse([]byte(text), dates.DayFirst)
	monthFirst, isMonthFirst := dates.Parse([]byte(text), dates.MonthFirst)
	switch {
	case isDayFirst && isMonthFirst:
		return dayFirst, dayFirst == monthFirst, dayFirst != monthFirst
	case isDayFirst:
		f.order, f.settler = dates.DayFirst, strings.Clone(text)
		return dayFirst, true, false
	case isMonthFirst:
		f.order, f.settler = dates.MonthFirst, strings.Clone(text)
	}
	return monthFirst, isMonthFirst, false
}

// timeOf is read for a cell that may also be a number. The Decoder reads those that a setting declares.
func (t *table) timeOf(cell *cell) (_ dates.Time, ok, inDoubt bool) {
	c := cell.column
	text := asCode(cell.spelling())
	switch whole := allDigits(strings.TrimPrefix(text, "-")); {
	case whole && c.given && c.dates.option != "" && c.dates.option != "ymd":
		return dates.Time{}, false, false
	case whole && cell.form == numberCell && c.dates.fromPandas:
		return dates.Time{Time: time.UnixMilli(int64(cell.number)).UTC(), HasClock: true}, true, false
	}
	return c.dates.read(text)
}

// lookAtDates notes what a row says of the order of day and month, and of clocks.
func (t *table) lookAtDates(r row, at place) {
	for i := range r.cells {
		cell := &r.cells[i]
		if f := &cell.column.dates; cell.column.kind == times && cell.tellsType() {
			when, ok, inDoubt := t.timeOf(cell)
			if f.hasClock = f.hasClock || (ok || inDoubt) && !t.isMidnight(when); inDoubt && f.doubt == nil {
				f.doubt, f.doubtRow = cell, at
			}
		}
	}
}

func (t *table) isMidnight(when dates.Time) bool {
	return when.Unix()%(24*60*60) == 0 && (!when.HasOffset || cmp.Or(t.schema.TimeZone, "UTC") == "UTC")
}

func (c *column) isInDoubt() bool { return c.dates.doubt != nil && c.dates.order == dates.Unknown }

// settleDates takes from the model or an earlier file the order that the sample left open.
func (t *table) settleDates() error {
	for _, c := range t.columns {
		f := &c.dates
		if earlier := t.earlier[c.name]; earlier != nil && c.kind == times {
			f.order, f.hasClock = cmp.Or(f.order, earlier.dates.order), f.hasClock || earlier.dates.hasClock
		}
		switch f.order = cmp.Or(f.order, dateOrders[f.option]); {
		case c.isInDoubt() && t.Survey:
			c.kind = categories
		case c.isInDoubt():
			return t.at(f.doubtRow, fmt.Errorf("column %q: %w", c.name, swappable(f.doubt.text)))
		case f.settler != "" && f.doubt != nil:
			t.log().Warn("day and month could be swapped in some of the column's dates; all are read in the order that one of them needs",
				"column", c.name, "order", map[dates.Order]string{dates.DayFirst: "day first", dates.MonthFirst: "month first"}[f.order], "date", f.settler)
		}
	}
	return nil
}

func swappable(date string) error {
	return fmt.Errorf("day and month could be swapped in %q, and no date near it tells; pass --date-order dmy or --date-order mdy, "+
		"or list the column in LEARNER_CATEGORICAL_FIELDS if it holds no dates", date)
}

// addTime writes a date as ISO 8601 text, so that neither the model nor its followers depend on the file's spelling.
func (t *table) addTime(cell *cell) error {
	c := cell.column
	when, ok, inDoubt := t.timeOf(cell)
	switch {
	case inDoubt:
		return t.misfit(cell, swappable(cell.text))
	case !ok && cell.isFailedNumber():
		c.countFailure(cell)
		return nil
	case !ok:
		return t.addUndated(cell)
	}
	// Data frames and spreadsheets give a bare date the time 00:00. A model has weights for the hour or not.
	c.dates.hasClock = c.dates.hasClock || t.Known != nil || !t.isMidnight(when)
	layout := time.RFC3339
	if !when.HasClock || !c.dates.hasClock {
		layout = time.DateOnly
	} else if !when.HasOffset {
		layout = "2006-01-02T15:04:05"
	}
	t.out.text(c.key, when.Format(layout))
	return nil
}

// addUndated writes a cell that spells no date. In a declared column it may be a time of day, or a count since 1970.
func (t *table) addUndated(cell *cell) error {
	c := cell.column
	if _, ok := dates.ParseClock([]byte(cell.text)); ok && c.given {
		t.out.text(c.key, cell.text)
		return nil
	}
	if v, err := t.number(cell); err == nil && c.given && c.dates.option != "ymd" {
		t.out.number(c.key, v)
		return nil
	}
	if isDate(cell.text) {
		source := "that was asked for"
		if c.dates.settler != "" {
			source = fmt.Sprintf("of %q", c.dates.settler)
		}
		return t.misfit(cell, fmt.Errorf("%q does not have day and month in the order %s; write the column's dates in one order", cell.text, source))
	}
	return t.misfit(cell, fmt.Errorf("%.40q is not a date in a known spelling, in a column of dates; correct the cell, "+
		"or list the column in LEARNER_CATEGORICAL_FIELDS or LEARNER_IGNORE_FIELDS", cell.spelling()))
}
