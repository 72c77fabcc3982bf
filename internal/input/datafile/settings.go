package datafile

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/setting"
)

// declaration is what a setting says of one column.
type declaration struct {
	setting, column, option string
	kind                    columnKind
}

// declarations lists the columns that a Schema names. Where it names one twice, the first counts.
func declarations(s event.Schema) (all []declaration) {
	for _, list := range []struct {
		setting string
		entries []string
		options int // how many may follow a name, after colons
		kind    columnKind
	}{
		{"LEARNER_IGNORE_FIELDS", s.Ignore, 0, skipped},
		{"LEARNER_JSON_FIELDS", s.JSON, 0, verbatim},
		{"LEARNER_PAIR_FIELDS", s.Pairs, 2, verbatim},
		{"LEARNER_DECIMAL_FIELDS", s.Decimals, 1, verbatim},
		{"LEARNER_TIME_FIELDS", s.Times, 1, times},
		{"LEARNER_CATEGORICAL_FIELDS", s.Categorical, 0, codes},
		{"LEARNER_TEXT_FIELDS", s.Text, 0, prose},
		{"LEARNER_NUMBER_FIELDS", s.Numbers, 0, amounts},
		{"LEARNER_OPTIONAL_FIELDS", s.Optional, 1, amounts},
		{"LEARNER_CROSSES", slices.Concat(s.Crosses...), 0, undecided},
	} {
		for _, entry := range list.entries {
			column, options := setting.CutOptions(entry, list.options)
			d := declaration{setting: list.setting, kind: list.kind, column: column}
			if len(options) == 1 {
				d.option = options[0]
			}
			all = append(all, d)
		}
	}
	return all
}

// declare gives a new column the kind that the settings name for it or for the object that it is in.
func (t *table) declare(c, parent *column) {
	d := t.declared[c.name]
	if c.kind = d.kind; parent.given && (c.kind == undecided || parent.kind == skipped || parent.kind == verbatim && c.kind != skipped) {
		c.kind = parent.kind
	}
	c.given, c.dates.option, c.dates.order = c.kind != undecided, d.option, dateOrders[t.DateOrder]
	if t.Known == nil { // a model's order is that of another file
		c.dates.order = cmp.Or(c.dates.order, dateOrders[d.option])
	}
}

// warnOfUnusedSettings passes a name that leads into a column, as at.hour and items.0.sku do.
func (t *table) warnOfUnusedSettings() {
	for _, d := range declarations(t.schema) {
		names := func(c *column) bool {
			return c.name == d.column || strings.HasPrefix(d.column, c.name+".") && (c.members == nil || c.given || isInList(d.column, c))
		}
		if d.column != t.out.labelPath && !slices.ContainsFunc(t.columns, names) {
			t.log().Warn("a setting names a column that the table lacks", "setting", d.setting, "column", d.column)
		}
	}
}

// isInList reports whether a path goes on from a column with a position in a list.
func isInList(path string, c *column) bool {
	next, _, _ := strings.Cut(path[len(c.name)+1:], ".")
	return allDigits(next)
}

// retype adds to the Schema the columns whose kind the cells gave, where a Decoder has to know it.
func (t *table) retype(columns ...*column) error {
	for _, need := range []struct {
		kind           columnKind
		setting, holds string
		list           *[]string
	}{
		{times, "LEARNER_TIME_FIELDS", "dates", &t.typed.Times},
		{prose, "LEARNER_TEXT_FIELDS", "free text", &t.typed.Text},
		{codes, "LEARNER_CATEGORICAL_FIELDS", "codes with leading zeros", &t.typed.Categorical},
	} {
		var added []string
		for _, c := range columns {
			entry := c.name
			if need.kind == times && strings.Contains(entry, ":") {
				entry += ":"
			}
			if c.kind != need.kind || c.given || slices.Contains(*need.list, entry) {
				continue
			}
			before := *need.list
			if *need.list = append(slices.Clip(before), entry); t.typed.Validate() == nil {
				added = append(added, c.name)
			} else if *need.list = before; c.kind != codes {
				c.kind = categories
			}
		}
		if len(added) == 0 {
			continue
		}
		err := errors.ErrUnsupported
		if t.Retype != nil {
			err = t.Retype(t.typed)
		}
		switch setting := need.setting + "=" + strings.Join(*need.list, ","); {
		case err == nil:
			t.log().Warn("found "+need.holds+", so the model is learned with "+setting, "columns", added)
		case !errors.Is(err, errors.ErrUnsupported):
			return err
		case need.kind != codes: // which are sent as strings
			t.log().Warn("found "+need.holds+"; unless the learner runs with "+setting+", it makes a category of each value", "columns", added)
		}
	}
	return nil
}
