package datafile

import (
	"fmt"
	"strings"
)

// rememberedLabel returns the column that the model's labels came from, unless another is asked for.
func (t *table) rememberedLabel() *column {
	if t.Labels == nil || t.Labels.Column == "" || t.Label != "" || t.schema.Label != "" {
		return nil
	}
	return t.find(t.Labels.Column)
}

// followLabels gives the label column the positive value that it had before, and refuses another, which would flip the labels.
func (t *table) followLabels() error {
	was := t.Labels
	if was == nil || t.label == nil {
		return nil
	}
	if given := t.out.positive; strings.EqualFold(was.Column, t.label.name) && given != was.Positive {
		switch isTrue, _ := parseBool(given); {
		case given == "":
			t.out.positive = was.Positive
		case was.Positive != "":
			return fmt.Errorf("the model was trained with --positive %s for the column %q, and cannot go with %q", was.Positive, was.Column, given)
		case !isTrue && numberOrNaN(given) != 1:
			return fmt.Errorf("the model was trained without --positive for the column %q, and cannot go with %q", was.Column, given)
		}
	}
	was.Column, was.Positive = t.label.name, t.out.positive
	return nil
}
