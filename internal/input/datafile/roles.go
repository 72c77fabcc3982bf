package datafile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// find returns the column with this name, in any case if need be.
func (t *table) find(name string) *column {
	i := slices.IndexFunc(t.columns, func(c *column) bool { return c.name == name })
	if i < 0 {
		i = slices.IndexFunc(t.columns, func(c *column) bool { return strings.EqualFold(c.name, name) })
	}
	if i < 0 {
		return nil
	}
	return t.columns[i]
}

// findRoles finds the label, the weight and the filter's field among the columns. last is the
// rightmost column that is not empty, and advice ends the error of a label that is not found.
func (t *table) findRoles(last int, advice string) error {
	if t.Survey {
		return nil
	}
	label := cmp.Or(t.Label, t.out.labelPath)
	t.label = cmp.Or(t.rememberedLabel(), t.find(label))
	if n, err := strconv.Atoi(label); t.label == nil && err == nil && n >= 1 && n <= len(t.columns) {
		t.label = t.columns[n-1]
	} else if t.label == nil && label == "last" && last >= 0 {
		t.label = t.columns[last]
	}
	if t.label != nil && t.modelUses()[t.label.name] != (use{}) { // --label last, in a file that has no labels
		if !t.Unlabelled {
			return fmt.Errorf("the column %q is one of the model's features, and so cannot be its label", t.label.name)
		}
		t.label = nil
	}
	if t.schema.Weight != "" {
		t.weight = t.find(t.schema.Weight)
	}
	if t.schema.FilterField != "" {
		t.filter = cmp.Or(t.find(t.schema.FilterField), t.find(strings.TrimPrefix(t.schema.FilterField, t.out.featuresPath+".")))
	}
	for _, c := range []*column{t.label, t.weight} {
		if c != nil {
			c.kind = skipped
		}
	}
	if t.Unlabelled {
		return nil
	}
	switch c := t.find("weight"); {
	case t.label == nil && t.needsLabel():
		return fmt.Errorf("no label column %q among %s; choose it with --label NAME, --label NUMBER or --label last%s", label, t.describeColumns(), advice)
	case t.weight == nil && t.schema.Weight != "":
		return fmt.Errorf("LEARNER_WEIGHT_FIELD: no column %q among %s", t.schema.Weight, t.describeColumns())
	case t.filter == nil && t.schema.FilterField != "":
		return fmt.Errorf("LEARNER_FILTER_FIELD: no column %q among %s", t.schema.FilterField, t.describeColumns())
	case t.weight == nil && c != nil && c.kind != skipped && !c.given:
		t.log().Warn("the column is read as a feature; if it holds importance weights, name it in LEARNER_WEIGHT_FIELD", "column", c.name)
	}
	return t.followLabels()
}

// checkNames refuses a column that a Decoder would take for the label or the weight.
func (t *table) checkNames(columns []*column) error {
	for _, c := range columns {
		if err := t.out.checkFeatureName(c.name); err != nil && c.kind != skipped && !t.Survey {
			return err
		}
	}
	return nil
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
