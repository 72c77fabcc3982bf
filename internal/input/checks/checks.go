// Package checks holds the input checks. They sample a stream from end to end for mistakes
// that reject nothing, and name each with its remedy. They have no clock and do no I/O but logging.
//
// The sampler picks records, a field sums up the values at one path, and judge.go turns
// those sums into findings. docs/internals/input-checks.md lists them.
package checks

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/mirrorstream/mirrorstream/event"
)

const (
	mostFindings = 20 // that stand at once; further ones wait for their turn
	judgeEvery   = 32 // samples
)

// Finding is a mistake that the stream shows now.
type Finding struct {
	// Check and Field, which may be a setting, tell it from any other.
	Check   Check
	Field   string
	Message string
}

// Check is a kind of Finding.
type Check string

const (
	changedType   Check = "type"
	vanished      Check = "vanished"
	neverRepeats  Check = "never_repeats"
	quotedNumbers Check = "quoted_numbers"
	missingNumber Check = "missing_number"
	brokenText    Check = "broken_text"
	unknownField  Check = "unknown_field"
	noPositive    Check = "positive_label"
	onlyDefault   Check = "default_label"
	allFiltered   Check = "filter"
)

// All lists every Check, gravest first. It is a fixed set that is safe as a metric label.
var All = []Check{allFiltered, noPositive, onlyDefault, changedType, vanished, quotedNumbers, neverRepeats, missingNumber, brokenText, unknownField}

// Checker logs a finding when it arises and when it clears. A service calls Learned and
// Refused from one goroutine, and the other methods from any. A file's reader calls Read and Finish.
type Checker struct {
	// These may be set before a record is added.
	Log *slog.Logger
	// Scoring says that the events are only scored, so they need no label and may lack what a setting names.
	Scoring bool
	// Rows says that the events are a table's, whose reader checks their types and the settings itself.
	Rows bool
	// Trees says that the model has trees, which can tell a gap's 0 from the other values.
	Trees bool
	// Joined says that labels come from another topic, whose join knows better why none does.
	Joined bool
	// Keys are the join's fields, which are ignored though perhaps only the labels have them.
	Keys []string

	// The goroutine that adds records owns these.
	counts  outcomes
	labels  labels
	sampler sampler

	mu       sync.Mutex // guards the rest
	decoder  *event.Decoder
	sample   event.Sample
	settings settings
	fields   fields
	seen     labelValues
	judged   int // the number of samples at the last judging
	standing map[findingKey]Finding
}

type findingKey struct {
	check Check
	field string
}

// New returns a Checker of records of the given Schema.
func New(schema event.Schema, log *slog.Logger) (*Checker, error) {
	decoder, err := event.NewDecoder(schema)
	if err != nil {
		return nil, err
	}
	c := &Checker{Log: log, decoder: decoder, settings: newSettings(schema), labels: newLabels(schema)}
	c.fields = fields{settings: &c.settings, byName: map[string]*field{}}
	return c, nil
}

// Learned counts a record with the label that it was learned with, and now and then copies it for the next Review.
func (c *Checker) Learned(record []byte, label *event.Label) {
	if c.labels.watched {
		c.labels.count(&c.counts, label)
	}
	if c.sampler.due() {
		c.sampler.keep(record, false, c.counts)
	}
}

// Refused is Learned for a record that gave an error. Only the filter's matters: the others are reported anyway.
func (c *Checker) Refused(record []byte, err error) {
	if !isFiltered(err) {
		return
	}
	if c.counts.Passed.add(false); c.sampler.due() {
		c.sampler.keep(record, true, c.counts)
	}
}

// Review examines the records that were copied since the last one. Each also lets more be
// copied, so with about one a second a slow stream is checked whole, and a fast one cheaply.
func (c *Checker) Review() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.examine(); c.judged != c.seen.samples {
		c.judge(false)
	}
	c.sampler.relax()
}

// Findings returns those that stand, gravest first.
func (c *Checker) Findings() []Finding {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.SortedFunc(maps.Values(c.standing), compareFindings)
}

// Read takes a file's next record. It decodes only those that it samples, and those that follow
// until the filter and the label have been seen to work.
func (c *Checker) Read(record []byte) {
	due := c.sampler.due()
	counted := c.labels.watched && !c.Scoring && !c.Rows
	if needed := due || counted && c.counts.waiting(); !needed {
		return
	}
	decode := c.decoder.Decode
	if c.Scoring {
		decode = c.decoder.DecodeFeatures
	}
	err := decode(record, &c.sample)
	switch {
	case isFiltered(err):
		c.counts.Passed.add(false)
	case err != nil:
		return // the next record is sampled in its place
	case counted && c.sample.Label.Kind != event.LabelNone:
		c.labels.count(&c.counts, &c.sample.Label)
	}
	if due {
		c.sampler.keep(record, err != nil, c.counts)
		c.examine()
	}
}

// Finish also logs what it would take more events to be sure of, for a stream that has no more.
func (c *Checker) Finish() {
	c.seen.outcomes = c.counts
	c.judge(true)
}

func isFiltered(err error) bool {
	refusal, ok := errors.AsType[*event.Error](err)
	return ok && refusal.Reason == event.ReasonFiltered
}

func (c *Checker) examine() {
	c.sampler.take(func(record []byte, r pendingRecord) {
		// Walk's error is known, and in scoring it may be one of the label, which does not end the walk.
		if c.seen.begin(r.counts); r.filtered {
			_ = c.decoder.Walk(record, &c.sample, func(v event.Value) { c.seen.filtered.note(v, c.labels.filterPath) })
		} else {
			c.fields.begin(r.position)
			_ = c.decoder.Walk(record, &c.sample, c.visit)
		}
		if c.seen.samples >= c.judged+judgeEvery {
			c.judge(false)
		}
	})
}

func (c *Checker) visit(v event.Value) {
	if c.settings.see(v.Path); c.labels.watched {
		c.seen.noteLabel(v, &c.labels)
	}
	if len(v.Field) > 0 {
		c.fields.add(v)
	}
}

// judge brings the standing findings up to date, and logs the difference.
func (c *Checker) judge(final bool) {
	c.judged = c.seen.samples
	found := c.fields.judge(final)
	if c.Trees || c.Scoring {
		found = slices.DeleteFunc(found, func(f Finding) bool { return f.Check == missingNumber })
	}
	if c.Rows {
		found = slices.DeleteFunc(found, func(f Finding) bool { return f.Check != missingNumber && f.Check != vanished })
	} else if !c.Scoring {
		found = slices.Concat(c.labels.judge(&c.seen, final, c.Joined), found, c.settings.judge(c.fields.now.sample, final, c.Keys))
	}
	before := c.standing
	c.standing = map[findingKey]Finding{}
	for _, f := range found {
		if key := (findingKey{f.Check, f.Field}); before[key].Check != "" {
			c.standing[key] = f
			delete(before, key)
		}
	}
	for _, f := range slices.SortedFunc(maps.Values(before), compareFindings) {
		c.Log.Info(fmt.Sprintf("the warning about %.80q has cleared", f.Field), "check", f.Check, "field", f.Field)
	}
	for _, f := range found {
		if key := (findingKey{f.Check, f.Field}); c.standing[key].Check == "" && len(c.standing) < mostFindings {
			c.standing[key] = f
			c.Log.Warn(f.Message, "check", f.Check, "field", f.Field)
		}
	}
}
