package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
	"github.com/mirrorstream/mirrorstream/internal/input/numeral"
)

const (
	// rejectionsLogged keeps a bad file from flooding the terminal.
	rejectionsLogged = 10
	// labelsKept is the number of distinct labels past which they are taken for amounts.
	labelsKept = 30
)

// Tolerance is how many of a file's events a command may reject.
type Tolerance struct {
	MaxRejected *float64 `placeholder:"SHARE" help:"The share of the events, from 0 to 1, that may be rejected. By default a tenth, or ten events if they are not most of them."`
}

// Validate is called when the flags have been parsed.
func (t Tolerance) Validate() error {
	if t.MaxRejected != nil && !(*t.MaxRejected >= 0 && *t.MaxRejected <= 1) {
		return fmt.Errorf("--max-rejected must be from 0 to 1, not %g", *t.MaxRejected)
	}
	return nil
}

// Check returns the error of a run that used no event or rejected too many. cause describes a rejection.
func (t Tolerance) Check(used, rejected uint64, cause string) error {
	total := used + rejected
	tooMany := rejected > used || rejected > rejectionsLogged && 10*rejected > total
	if t.MaxRejected != nil {
		tooMany = float64(rejected)/float64(total) > *t.MaxRejected
	}
	switch {
	case total == 0:
		return errors.New("the input holds no events")
	case used == 0:
		return fmt.Errorf("all %d events were rejected; %s", total, cause)
	case tooMany:
		return fmt.Errorf("%d of %d events were rejected, which is more than --max-rejected allows; %s", rejected, total, cause)
	}
	return nil
}

// Tally counts what became of the events of files, and logs the first rejections.
type Tally struct {
	Used, Rejected, Filtered uint64
	ByReason                 map[event.Reason]uint64
	First                    string // rejection, with its place
	// ModelIsFixed keeps the remedies to those that do not need another model.
	ModelIsFixed bool

	usedLabels, wrongLabels labelSet
}

// labelSet holds distinct labels, up to one more than labelsKept.
type labelSet []event.Label

func (s labelSet) has(label *event.Label) bool {
	for i := range s {
		if s[i].Number == label.Number && (label.Kind != event.LabelText || string(s[i].Text) == string(label.Text)) {
			return true
		}
	}
	return false
}

func (s *labelSet) add(label *event.Label) {
	if label != nil && label.Kind != event.LabelNone && len(*s) <= labelsKept && !s.has(label) {
		*s = append(*s, event.Label{Kind: label.Kind, Number: label.Number, Text: slices.Clone(label.Text)})
	}
}

// Use counts a good event. label may be nil.
func (t *Tally) Use(label *event.Label) {
	t.Used++
	t.usedLabels.add(label)
}

// Add counts an event by the error of using it, and returns an error that is not the event's fault.
func (t *Tally) Add(r datafile.Record, label *event.Label, err error) error {
	if err == nil {
		t.Use(label)
		return nil
	}
	cause, ok := errors.AsType[*event.Error](err)
	if !ok {
		return err
	}
	if cause.Reason == event.ReasonFiltered {
		t.Filtered++
		return nil
	}
	if t.Rejected++; t.Rejected == 1 {
		t.ByReason, t.First = map[event.Reason]uint64{}, fmt.Sprintf("%s: %v", r.Where(), err)
	}
	if t.ByReason[cause.Reason]++; cause.Reason == event.ReasonLabel {
		t.wrongLabels.add(label)
	}
	if t.Rejected <= rejectionsLogged {
		slog.Warn(fmt.Sprintf("%s: rejected: %v", r.Where(), err))
	} else if t.Rejected == rejectionsLogged+1 {
		slog.Warn("further rejections are only counted")
	}
	return nil
}

// Check returns the error of a run whose result cannot be trusted, with the remedy if one shows.
func (t *Tally) Check(limit Tolerance) error {
	if t.Used+t.Rejected == 0 && t.Filtered > 0 {
		return fmt.Errorf("LEARNER_FILTER_FIELD and LEARNER_FILTER_VALUES passed over all %d events", t.Filtered)
	}
	cause := "the first: " + t.First + t.remedy()
	err := limit.Check(t.Used, t.Rejected, cause)
	if err == nil && limit.MaxRejected == nil && len(t.usedLabels) == 1 && len(t.wrongLabels) > 0 { // however rare the lost class
		err = fmt.Errorf("only events with the label %s were left, after %d with others were rejected; %s", datafile.SpellLabel(&t.usedLabels[0]), t.Rejected, cause)
	}
	return err
}

func (t *Tally) remedy() string {
	if 2*t.ByReason[event.ReasonFeatures] > t.Rejected {
		return "\nTo read flat JSON rows as a table, name the label with --label."
	}
	if len(t.wrongLabels) == 0 {
		return ""
	}
	var labels []string
	for _, label := range slices.Concat(t.usedLabels, t.wrongLabels) {
		labels = append(labels, fmt.Sprintf("%.40s", datafile.SpellLabel(&label)))
	}
	slices.Sort(labels)
	const amounts = " For amounts, set LEARNER_LOSS=squared, or for counts poisson."
	numeric := !slices.ContainsFunc(t.wrongLabels, func(l event.Label) bool { return l.Kind == event.LabelText })
	unquotes := func(l event.Label) bool { _, ok := numeral.Plain(string(l.Text)); return ok }
	switch {
	case slices.ContainsFunc(t.wrongLabels, unquotes):
		return "\nSome labels are numbers in quotes. To read them as numbers, list the label's field in LEARNER_NUMBER_FIELDS."
	case t.ModelIsFixed:
		return "\nGive the --label and --positive that the model was trained with."
	case len(labels) > labelsKept && numeric:
		return "\nThe labels are many different numbers." + amounts
	case len(labels) > labelsKept:
		return "\nThe labels are many different strings. Is this the right field? For classes, list them all in LEARNER_CLASSES."
	case len(labels) <= 2:
		return fmt.Sprintf("\nThe labels are %q. Name the one that means 1, as in LEARNER_POSITIVE_LABEL=%s or, for a table, --positive %[2]s.", labels, labels[len(labels)-1])
	}
	advice := fmt.Sprintf("\nTo learn these labels as classes, set LEARNER_CLASSES=%s. For one against the rest, name it in LEARNER_POSITIVE_LABEL.", strings.Join(labels, ","))
	if numeric {
		advice += amounts
	}
	return advice
}
