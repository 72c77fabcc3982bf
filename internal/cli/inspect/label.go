package inspect

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
)

const (
	mostClasses = 1024
	// mostCodes is how many whole numbers may be classes and not amounts.
	mostCodes = 100
)

var (
	// labelKeys are conventional names, the surest first.
	labelKeys = []string{"label", "target", "y", "class", "outcome"}
	// outcomeStems start the words that name what teams predict.
	outcomeStems = []string{"label", "click", "conver", "churn", "fraud", "chargeback", "spam", "bought", "purchased", "returned", "cancel", "defaulted", "surviv"}
	// These say which of two values is positive, however common it is.
	noWords  = []string{"no", "n", "f", "false", "negative", "neg", "0", "none", ""}
	yesWords = []string{"yes", "y", "t", "true", "positive", "pos", "1"}
)

// findLabel takes the field that was named, or the one that has a label's name. Else it asks.
func (p *proposal) findLabel(named string) error {
	scalars := slices.DeleteFunc(slices.Clone(p.profile.columns), func(c *column) bool { return len(c.cells) == 0 || c.lists > 0 })
	matching := func(matches func(c *column, field *column) bool) []*column {
		return slices.DeleteFunc(slices.Clone(scalars), func(c *column) bool { return !matches(c, p.profile.field(c)) })
	}
	if named != "" {
		found := matching(func(c, field *column) bool { return c.path == named || field.path == named })
		if len(found) == 0 {
			found = matching(func(c, field *column) bool { return strings.HasSuffix(field.path, "."+named) && !p.isAside(c) })
		}
		if len(found) != 1 {
			return p.ask(fmt.Sprintf("%d fields with values are called %q", len(found), named))
		}
		p.setLabel(found[0], "As you set it.")
		return nil
	}
	scalars = matching(func(c, _ *column) bool { return !p.isAside(c) })
	// Beside a features object, the label is not among the features.
	if outside := matching(func(c, _ *column) bool { return !slices.Contains(strings.Split(c.parent, "."), "features") }); len(outside) > 0 {
		scalars = outside
	}
	outcomes := matching(func(c, field *column) bool { return len(tally(c.cells)) <= 2 && namesAnOutcome(field.key) })
	for _, key := range labelKeys {
		found := matching(func(c, field *column) bool {
			coordinate := key == "y" && p.profile.child(field.parent, "x") != nil && len(tally(c.cells)) > 2
			return strings.EqualFold(field.key, key) && !coordinate && (key == "label" || len(tally(c.cells)) > 1)
		})
		slices.SortStableFunc(found, func(a, b *column) int { return cmp.Compare(p.depth(a), p.depth(b)) })
		if len(found) > 0 && len(outcomes) > 0 && key != "label" && key != "target" {
			return p.ask("cannot tell which field is the label")
		} else if len(found) == 1 || len(found) > 1 && p.depth(found[0]) < p.depth(found[1]) {
			p.setLabel(found[0], "It has a label's usual name. If it is not what you predict, run again with --label.")
			return nil
		}
	}
	if len(outcomes) != 1 {
		return p.ask("cannot tell which field is the label")
	}
	p.setLabel(outcomes[0], "It is the one yes-or-no field that is named like an outcome. If it is not what you predict, run again with --label.")
	return nil
}

func (p *proposal) depth(c *column) int { return strings.Count(p.profile.field(c).path, ".") }

func namesAnOutcome(key string) bool {
	return slices.ContainsFunc(words(key), func(word string) bool {
		return slices.ContainsFunc(outcomeStems, func(stem string) bool { return strings.HasPrefix(word, stem) })
	})
}

func (p *proposal) setLabel(c *column, because string) {
	p.label, p.Schema.Label = c, c.path
	p.because("LABEL_FIELD", "%s", because)
}

// ask lists the fields that could be the label, those with the fewest values first.
func (p *proposal) ask(why string) error {
	const mostShown = 30
	counts := map[*column]map[string]int{}
	var candidates []*column
	for _, c := range p.profile.columns {
		if len(c.cells) > 0 && c.lists == 0 && !p.isAside(c) {
			if counts[c] = tally(c.cells); len(counts[c]) > 1 || len(c.cells) < p.profile.records {
				candidates = append(candidates, c)
			}
		}
	}
	rank := func(c *column) int { return len(counts[c]) + mostRecords*(1-min(1, 2*len(c.cells)/p.profile.records)) } // rare fields last
	slices.SortStableFunc(candidates, func(a, b *column) int { return cmp.Compare(rank(a), rank(b)) })
	var text strings.Builder
	for _, c := range candidates[:min(len(candidates), mostShown)] {
		fmt.Fprintf(&text, "\n  %s: %s", shown(c.path), described(counts[c]))
	}
	if len(candidates) > mostShown {
		fmt.Fprintf(&text, "\n  and %d more", len(candidates)-mostShown)
	}
	return fmt.Errorf("%s. Which do you want to predict? Name it with --label or LEARNER_LABEL_FIELD:%s", why, text.String())
}

// readLabels chooses the loss and what goes with it from the label's values.
func (p *proposal) readLabels() error {
	s, cells := &p.Schema, p.label.cells
	if decimal, ok := p.readDecimal(p.label, p.connectHints()); ok {
		decimal.list()
		cells = decimal.cells
	} else if numbers := unquoted(cells); share(cells, isString) > 0 && share(numbers, isString) <= 1-nearlyAll && share(numbers, isString) < 1 && len(numbers) > 0 && p.Classes == nil {
		p.list("NUMBER_FIELDS", &s.Numbers, p.label.path, "", "the label is in quotes.")
		cells = only(numbers, func(c cell) bool { return !isString(c) })
	}
	if len(cells) == 0 {
		return fmt.Errorf("no record that passes the filter has a value in %q", p.label.path)
	}
	cells = p.fillAbsentLabels(cells)
	p.labels = map[int]cell{}
	for _, c := range cells {
		p.labels[c.record] = c
	}
	counts := tally(cells)
	values := commonest(counts)
	numeric := share(cells, isString) == 0
	between := func(low, high float64) bool {
		return all(cells, func(c cell) bool { return c.number >= low && c.number <= high })
	}
	binary := numeric && all(cells, func(c cell) bool { return c.number == 1 || c.number == 0 || c.number == -1 }) && (between(0, 1) || counts["0"] == 0)
	seen := "The label is " + described(counts)
	if len(values) == 1 {
		p.caution("Every label of the sample is %s, so nothing can be learned from it, and the loss is a guess.", shown(values[0]))
	}
	switch {
	case p.Loss != "" && p.Loss != "logistic" && p.Loss != "hinge" || p.Classes != nil:
		p.because("LOSS", "%s.", seen)
	case s.Positive != "":
		if p.because("LOSS", "%s.", seen); counts[s.Positive] == 0 && !numeric {
			return fmt.Errorf("no label is the positive one, %q; the label is %s", s.Positive, described(counts))
		}
	case binary:
		p.Loss = cmp.Or(p.Loss, "logistic")
		p.because("LOSS", "%s, so the model gives a probability.", seen)
	case len(values) <= 2 && canList(strings.ReplaceAll(positive(values, cells), ",", "_")):
		p.Loss, s.Positive = cmp.Or(p.Loss, "logistic"), positive(values, cells)
		p.because("LOSS", "%s, so the model gives a probability.", seen)
		p.because("POSITIVE_LABEL", "The probability is that of this value.")
	case numeric && between(0, 1):
		p.Loss = "logistic"
		p.because("LOSS", "%s, each from 0 to 1 and so taken for a probability.", seen)
	case numeric && !p.areCodes(cells, counts):
		p.Loss = "squared"
		p.because("LOSS", "%s, so the model gives an amount. If they are classes, list them in LEARNER_CLASSES instead.", seen)
		p.because("LOSS", "For an amount that most labels stay below, choose quantile and set LEARNER_QUANTILE.")
		if all(cells, func(c cell) bool { return c.number >= 0 && c.number == math.Trunc(c.number) }) {
			p.because("LOSS", "If they are counts, poisson may suit them better, and never predicts below 0.")
		}
	case len(values) > mostClasses || 2*len(values) > len(cells) && len(values) > mostCodes || slices.ContainsFunc(values, func(v string) bool { return !canList(v) }):
		return fmt.Errorf("the label %q is %s, which are neither amounts nor up to %d classes whose names are not empty and have no comma and no space at an end; "+
			"name another with --label, or the value that means 1 with LEARNER_POSITIVE_LABEL", p.label.path, described(counts), mostClasses)
	default:
		p.listClasses(cells, counts, seen)
	}
	return nil
}

// fillAbsentLabels proposes a default where the one value that never shows is the one that encoders leave out.
func (p *proposal) fillAbsentLabels(cells []cell) []cell {
	s, absent := &p.Schema, p.profile.records-len(cells)
	if absent == 0 {
		return cells
	}
	counts, zero := tally(cells), cell{kind: event.ValueNumber, text: "0"}
	switch {
	case s.DefaultLabel != "":
		zero = cell{kind: event.ValueString, text: s.DefaultLabel}
		if typed := unquoted([]cell{zero}); len(typed) == 1 {
			zero = typed[0]
		}
	case len(counts) == 1 && counts["true"] > 0:
		zero = cell{kind: event.ValueBool, text: "false"}
	case len(counts) == 1 && all(cells, isString) && counts["none"] == 0:
		zero = cell{kind: event.ValueString, text: "none"}
	case p.profile.field(p.label).nulls == 0 && commonest(counts)[0] == "1" && len(counts) != 2 && all(cells, func(c cell) bool { return isWhole(c) && c.number > 0 }): // a count
	case len(counts) == 1 && counts["1"] > 0:
	default:
		p.caution("%s of the records have no label, and will be rejected. If that means one of the values, set LEARNER_DEFAULT_LABEL; if they are of another kind, set LEARNER_FILTER_FIELD.", percent(absent, p.profile.records))
		return cells
	}
	s.DefaultLabel = zero.text
	p.because("DEFAULT_LABEL", "%s of the records have no label, and are taken for %s. Protobuf's JSON form leaves out false and 0. Remove this if those labels are unknown.",
		percent(absent, p.profile.records), zero.text)
	labelled := map[int]bool{}
	for _, c := range cells {
		labelled[c.record] = true
	}
	cells = slices.Clone(cells)
	for zero.record = 0; zero.record < p.profile.records; zero.record++ {
		if !labelled[zero.record] {
			cells = append(cells, zero)
		}
	}
	return cells
}

// positive picks the greater number, or goes by a word for yes or no, or picks the rarer value.
func positive(commonestFirst []string, cells []cell) string {
	if all(cells, isNumber) {
		return slices.MaxFunc(cells, func(a, b cell) int { return cmp.Compare(a.number, b.number) }).text
	}
	for i, value := range commonestFirst {
		if slices.Contains(yesWords, strings.ToLower(value)) {
			return value
		} else if slices.Contains(noWords, strings.ToLower(value)) {
			return commonestFirst[len(commonestFirst)-1-i]
		}
	}
	return commonestFirst[len(commonestFirst)-1]
}

// areCodes tells classes from counts and amounts: they are a few whole numbers in a row, none
// of them rare, in a field that is named like a class.
func (p *proposal) areCodes(cells []cell, counts map[string]int) bool {
	numbers := sortedNumbers(cells)
	rarest := slices.Min(slices.Collect(maps.Values(counts)))
	return all(cells, isWhole) && len(counts) <= mostCodes && math.Abs(numbers[0]) <= 1 && numbers[len(numbers)-1]-numbers[0] < float64(len(counts)) &&
		float64(rarest) >= 0.02*float64(len(cells))/float64(len(counts)) && hasWord(p.profile.field(p.label).key, "label", "class", "category", "type", "y")
}

func (p *proposal) listClasses(cells []cell, counts map[string]int, seen string) {
	cells = slices.SortedFunc(slices.Values(cells), func(a, b cell) int { return cmp.Or(cmp.Compare(a.number, b.number), cmp.Compare(a.text, b.text)) })
	folded := map[string]bool{}
	for _, c := range slices.CompactFunc(cells, func(a, b cell) bool { return a.text == b.text }) {
		p.Classes, folded[strings.ToLower(c.text)] = append(p.Classes, c.text), true
	}
	p.Loss = cmp.Or(p.Loss, "logistic")
	p.because("LOSS", "%s, so the model gives a probability for each class.", seen)
	p.because("CLASSES", "An event of another class is rejected, so add any that the sample lacks.")
	if !isString(cells[0]) {
		p.because("CLASSES", "If the numbers are amounts, such as a rating, set LEARNER_LOSS=squared instead.")
	}
	if values := commonest(counts); 100*(counts[values[0]]+counts[values[1]]) >= 99*len(cells) {
		p.caution("Nearly all labels are %s or %s. If the others are stray, set LEARNER_POSITIVE_LABEL in place of LEARNER_CLASSES.", shown(values[0]), shown(values[1]))
	}
	if len(folded) < len(counts) {
		p.caution("Some classes differ only in upper and lower case, and are learned apart.")
	}
}
