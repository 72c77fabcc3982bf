package datafile

// recallKinds gives each column the type that it had in training or in an
// earlier file. Else the ID 12345678 would be a category in one file and an
// amount in the next.
func (t *table) recallKinds() {
	if t.Known != nil {
		t.followModel()
	}
	for i := range t.columns {
		if c := &t.columns[i]; c.kind == undecided {
			c.kind = t.kinds[c.name]
		}
	}
}

func (t *table) rememberKinds() {
	for _, c := range t.columns {
		if c.kind == amounts || c.kind == categories {
			t.kinds[c.name] = c.kind
		}
	}
}

// use is how a model's features draw on a column.
type use struct{ amount, category bool }

func (t *table) followModel() {
	uses, orphan := t.findUses()
	var unknown []string
	for i := range t.columns {
		c := &t.columns[i]
		u := *uses[c.name]
		if i == t.label && u != (use{}) { // --label last, in a file that has no labels
			t.label, c.kind = -1, undecided
		}
		switch {
		case u == use{} && c.kind != skipped && i <= t.last:
			unknown = append(unknown, c.name)
		case c.kind != undecided:
		case u == use{amount: true}:
			c.kind = amounts
		case u == use{category: true}:
			c.kind, c.recalled = categories, true
		}
	}
	if len(unknown) > 0 {
		t.log().Warn("the model has no weights for some columns, so they add nothing to a score", "columns", unknown[:min(len(unknown), 20)])
	}
	if orphan != "" {
		t.log().Warn("the table has no column for some of the model's features", "example", orphan)
	}
}

// findUses also returns a feature that comes from no column, if there is one.
func (t *table) findUses() (uses map[string]*use, orphan string) {
	uses = map[string]*use{}
	for _, c := range t.columns {
		uses[c.name] = new(use)
	}
	for feature := range t.Known {
		found := false
		for i := range len(feature) + 1 {
			category := i < len(feature) && feature[i] == '='
			if !category && i < len(feature) && feature[i] != '*' { // a cross starts with a feature's name
				continue
			}
			if u := uses[feature[:i]]; u != nil {
				u.amount, u.category, found = u.amount || !category, u.category || category, true
			}
		}
		if !found {
			orphan = feature
		}
	}
	return uses, orphan
}
