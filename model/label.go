package model

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/setting"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// labels turns an event's label into the number that the loss takes: ±1 for a
// binary model, or 2p − 1 for a probability p; the index of the class for a
// multiclass one; and the value itself for regression.
type labels struct {
	regression bool
	low, high  float64         // of a regression's labels
	soft       bool            // a label may be a probability
	byText     map[string]int  // multiclass only
	byNumber   map[float64]int // the classes that are spelled as numbers
	weights    []float64       // per class; negative then positive for a binary model
}

var binaryClasses = map[string]int{"0": 0, "-1": 0, "false": 0, "1": 1, "true": 1}

func newLabels(c *Config) (*labels, error) {
	l := &labels{weights: slices.Repeat([]float64{1}, max(2, len(c.Classes)))}
	switch kind := c.loss().(type) {
	case loss.Classifier:
		l.soft = kind.Probabilistic()
	case loss.Regressor:
		l.regression = true
		l.low, l.high = kind.LabelRange()
	}
	if len(c.Classes) == 0 {
		return l, l.setWeights(c.ClassWeights, binaryClasses, `"1" or "0"`)
	}
	l.byText, l.byNumber = map[string]int{}, map[float64]int{}
	for i, class := range c.Classes {
		if class == "" || len(class) > limitClassBytes || !utf8.ValidString(class) {
			return nil, setting.Errorf("CLASSES", "needs names of 1 to %d bytes of UTF-8, not %.40q", limitClassBytes, class)
		}
		if _, repeated := l.byText[class]; repeated {
			return nil, setting.Errorf("CLASSES", "lists %q twice", class)
		}
		l.byText[class] = i
		if number, err := strconv.ParseFloat(class, 64); err == nil && num.Finite(number) {
			if other, repeated := l.byNumber[number]; repeated {
				return nil, setting.Errorf("CLASSES", "lists the same number as %q and %q", c.Classes[other], class)
			}
			l.byNumber[number] = i
		}
	}
	return l, l.setWeights(c.ClassWeights, l.byText, "in LEARNER_CLASSES")
}

func (l *labels) setWeights(weights map[string]float64, classes map[string]int, known string) error {
	named := map[int]string{}
	for _, name := range slices.Sorted(maps.Keys(weights)) {
		class, ok := classes[name]
		switch weight := weights[name]; {
		case !ok:
			return setting.Errorf("CLASS_WEIGHTS", "names the class %q, which is not %s", name, known)
		case named[class] != "":
			return setting.Errorf("CLASS_WEIGHTS", "names one class twice, as %q and %q", named[class], name)
		case !(weight >= 1/limitClassWeight && weight <= limitClassWeight):
			return setting.Errorf("CLASS_WEIGHTS", "must be from %g to %g, not %g for %q",
				1/limitClassWeight, limitClassWeight, weight, name)
		}
		named[class], l.weights[class] = name, weights[name]
	}
	return nil
}

// read returns the label's number and its class's weight.
func (l *labels) read(label *event.Label) (number, weight float64, err error) {
	switch {
	case label.Kind == event.LabelNone:
		return 0, 0, &event.Error{Reason: event.ReasonLabel, Detail: "the event has no label"}
	case l.regression:
		if label.Kind == event.LabelText || !(label.Number >= l.low && label.Number <= l.high) {
			return 0, 0, wrongLabel(label, fmt.Sprintf("a number from %g to %g", l.low, l.high))
		}
		return label.Number, 1, nil
	case l.byText != nil:
		class, ok := l.class(label)
		if !ok {
			return 0, 0, wrongLabel(label, "in LEARNER_CLASSES")
		}
		return float64(class), l.weights[class], nil
	case label.Kind != event.LabelText && label.Number == 1:
		return 1, l.weights[1], nil
	case label.Kind != event.LabelText && (label.Number == 0 || label.Number == -1):
		return -1, l.weights[0], nil
	case l.soft && label.Kind != event.LabelText && label.Number > 0 && label.Number < 1:
		// It stands for a positive and a negative event that share its weight.
		positive, negative := float64(label.Number*l.weights[1]), float64((1-label.Number)*l.weights[0])
		return (positive - negative) / (positive + negative), positive + negative, nil
	case l.soft:
		return 0, 0, wrongLabel(label, "binary: 1 or true; 0, -1 or false; or a probability")
	}
	return 0, 0, wrongLabel(label, "binary: 1 or true; 0, -1 or false (a probability needs LEARNER_LOSS=logistic)")
}

func (l *labels) class(label *event.Label) (class int, ok bool) {
	switch label.Kind {
	case event.LabelText:
		class, ok = l.byText[string(label.Text)]
	case event.LabelBool:
		class, ok = l.byText[strconv.FormatBool(label.Number != 0)]
	default:
		class, ok = l.byNumber[label.Number]
	}
	return class, ok
}

func wrongLabel(label *event.Label, want string) error {
	spelled := strconv.FormatFloat(label.Number, 'g', -1, 64)
	switch label.Kind {
	case event.LabelText:
		spelled = fmt.Sprintf("%.40q", label.Text)
	case event.LabelBool:
		spelled = strconv.FormatBool(label.Number != 0)
	}
	return &event.Error{Reason: event.ReasonLabel, Detail: "label " + spelled + " is not " + want}
}
