package datafile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/input/numeral"
)

// findColumns names the columns, finds the label and the weight among them,
// and returns the rows below the header.
func (t *table) findColumns(sample []row) ([]row, error) {
	first := t.findTop(sample)
	top, sample := sample[first], sample[first:]
	if first > 0 {
		t.log().Warn("skipped the lines above the table", "first_line", top.line)
	}
	// Spreadsheets add empty columns on the right.
	width := len(top.cells)
	for width > 1 && !slices.ContainsFunc(sample, func(r row) bool { return width <= len(r.cells) && r.cells[width-1] != "" }) {
		width--
	}
	t.last = width - 1
	if t.NoHeader {
		width = len(top.cells) // a later row may fill them
	} else {
		t.header, sample = top.cells, sample[1:]
	}
	err := t.nameColumns(width)
	if err == nil {
		err = t.findLabelAndWeight()
	}
	if err == nil {
		err = t.checkHeaderIsNoData(sample)
	}
	if err == nil {
		err = t.applySchema()
	}
	if err != nil {
		return nil, t.at(top.line, err)
	}
	return sample, nil
}

// findTop passes over a title: rows that fill no more than half of the
// columns or, if a later one names the label, the rows before it.
func (t *table) findTop(sample []row) int {
	widths := make([]int, len(sample))
	for i, r := range sample {
		for widths[i] = len(r.cells); r.cells[widths[i]-1] == ""; {
			widths[i]--
		}
	}
	width, _ := mode(widths)
	top := sample[:min(len(sample), 20)]
	wide := func(r row) bool { return 2*r.filled() > width && len(r.cells) >= width }
	if t.NoHeader { // a row of the right width may be data with many gaps
		return max(0, slices.IndexFunc(top, func(r row) bool { return 2*r.filled() > width || len(r.cells) >= width && r.filled() > 1 }))
	}
	label := cmp.Or(t.Label, t.out.labelPath)
	namesLabel := func(cell string) bool { return strings.EqualFold(cell, label) && !allDigits(label) && label != "last" }
	if i := slices.IndexFunc(top, func(r row) bool { return wide(r) && slices.ContainsFunc(r.cells, namesLabel) }); i >= 0 {
		return i
	}
	return max(0, slices.IndexFunc(top, wide))
}

func (t *table) nameColumns(width int) error {
	t.columns = make([]column, width)
	seen := map[string]bool{}
	for i := range t.columns {
		c := &t.columns[i]
		if c.name = strconv.Itoa(i + 1); t.header != nil && t.header[i] != "" {
			c.name = t.header[i]
		} else if t.header != nil && i == 0 {
			c.kind = skipped
			t.log().Warn("ignored the first column, which has no name and is taken for row numbers")
			continue
		}
		if seen[c.name] {
			return fmt.Errorf("two columns are named %.40q; rename one or, if the file has no header, pass --no-header", c.name)
		}
		seen[c.name] = true
	}
	return nil
}

// find returns the index of the column with this name, in any case if need be.
func (t *table) find(name string) int {
	if i := slices.IndexFunc(t.columns, func(c column) bool { return c.name == name }); i >= 0 {
		return i
	}
	return slices.IndexFunc(t.columns, func(c column) bool { return strings.EqualFold(c.name, name) })
}

func (t *table) findLabelAndWeight() error {
	label := cmp.Or(t.Label, t.out.labelPath)
	t.label, t.weight = t.find(label), -1
	if n, err := strconv.Atoi(label); t.label < 0 && err == nil && n >= 1 && n <= len(t.columns) {
		t.label = n - 1
	} else if t.label < 0 && label == "last" {
		t.label = t.last
	}
	if t.label >= 0 {
		t.columns[t.label].kind = skipped
	} else if !t.Unlabelled {
		return fmt.Errorf("no label column %q among %s; choose it with --label NAME, --label NUMBER or --label last%s",
			label, t.describeColumns(), t.headerAdvice())
	}
	if name := t.schema.Weight; name != "" {
		if t.weight = t.find(name); t.weight >= 0 {
			t.columns[t.weight].kind = skipped
		} else if !t.Unlabelled {
			return fmt.Errorf("LEARNER_WEIGHT_FIELD: no column %q among %s", name, t.describeColumns())
		}
	} else if i := t.find("weight"); i >= 0 && i != t.label && !t.Unlabelled {
		t.log().Warn("the column is read as a feature; if it holds importance weights, name it in LEARNER_WEIGHT_FIELD", "column", t.columns[i].name)
	}
	return nil
}

func (t *table) headerAdvice() string {
	if t.NoHeader {
		return ""
	}
	return ", and pass --no-header if this line is data"
}

func (t *table) describeColumns() string {
	const shown = 20
	var names []string
	for _, c := range t.columns[:min(len(t.columns), shown)] {
		names = append(names, fmt.Sprintf("%.30q", c.name))
	}
	if len(t.columns) > shown {
		names = append(names, fmt.Sprintf("and %d more", len(t.columns)-shown))
	}
	return strings.Join(names, ", ")
}

// checkHeaderIsNoData keeps a forgotten --no-header from costing the first row
// and naming the features after it.
func (t *table) checkHeaderIsNoData(sample []row) error {
	if t.header == nil {
		return nil
	}
	names := t.header[:len(t.columns)]
	i := t.label
	labelRecurs := i >= 0 && slices.ContainsFunc(sample, func(r row) bool {
		return i < len(r.cells) && r.cells[i] == names[i] && !slices.Equal(r.cells, t.header)
	})
	counting := slices.Contains(names, "1") && slices.Contains(names, "2") // as pandas names columns
	if labelRecurs && !counting && names[i] != t.out.labelPath || count(names, numeral.Is) == len(names) && !counting {
		return fmt.Errorf("the header %s looks like data; pass --no-header", t.describeColumns())
	}
	return nil
}

// applySchema marks the columns that the Schema's lists name.
func (t *table) applySchema() error {
	for _, list := range []struct {
		setting string
		fields  []string
		kind    columnKind
	}{
		{"LEARNER_IGNORE_FIELDS", t.schema.Ignore, skipped},
		{"LEARNER_CATEGORICAL_FIELDS", t.schema.Categorical, codes},
		{"LEARNER_TEXT_FIELDS", t.schema.Text, prose},
		{"LEARNER_CROSSES", slices.Concat(t.schema.Crosses...), undecided},
	} {
		for _, field := range list.fields {
			i := slices.IndexFunc(t.columns, func(c column) bool { return c.name == field })
			if i >= 0 && t.columns[i].kind == undecided {
				t.columns[i].kind = list.kind
			} else if i < 0 && !t.Unlabelled {
				t.log().Warn("a setting names a column that the table lacks", "setting", list.setting, "column", field)
			}
		}
	}
	for _, c := range t.columns {
		if err := t.out.checkFeatureName(c.name); err != nil && c.kind != skipped {
			return err
		}
	}
	return nil
}
