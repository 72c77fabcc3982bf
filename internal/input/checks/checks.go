// Package checks holds the input checks. They search the first events of a stream for
// mistakes that reject nothing: numbers in quotes, misspelt fields in settings, and gaps in a measurement.
package checks

import (
	"cmp"
	"encoding/json"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/mirrorstream/mirrorstream/event"
)

const (
	checkedEvents = 100
	largestRecord = 64 << 10 // larger ones are passed over, to bound time and memory
	longestPath   = 2 << 10  // and so are longer paths
	mostFields    = 5000     // and further fields
	mostWarnings  = 20       // of one kind
)

// Checker warns once, after the last event that it wants. It is not safe for concurrent use.
type Checker struct {
	// Scoring says that the events are only scored, so they may lack what a setting names.
	Scoring bool

	log        *slog.Logger
	decoder    *event.Decoder
	prefix     string          // of the paths of features
	settled    map[string]bool // the paths whose strings are meant as they are
	unseen     map[string]named
	fields     map[string]*Categories
	left, read int // events
}

// named is a field as a setting names it.
type named struct{ setting, field string }

// New returns a Checker of records of the given Schema.
func New(schema event.Schema, log *slog.Logger) (*Checker, error) {
	decoder, err := event.NewDecoder(schema)
	if err != nil {
		return nil, err
	}
	c := &Checker{
		log: log, decoder: decoder, left: checkedEvents,
		settled: map[string]bool{cmp.Or(schema.Label, "label"): true}, unseen: map[string]named{}, fields: map[string]*Categories{},
	}
	if !schema.Flat {
		c.prefix = cmp.Or(schema.Features, "features") + "."
	}
	if schema.Weight != "" {
		c.unseen[schema.Weight] = named{"LEARNER_WEIGHT_FIELD", schema.Weight}
	}
	for _, field := range slices.Concat(schema.Crosses...) {
		c.unseen[c.prefix+field] = named{"LEARNER_CROSSES", field}
	}
	for setting, fields := range map[string][]string{
		"LEARNER_IGNORE_FIELDS": schema.Ignore, "LEARNER_CATEGORICAL_FIELDS": schema.Categorical, "LEARNER_TEXT_FIELDS": schema.Text,
	} {
		for _, field := range fields {
			c.unseen[c.prefix+field], c.settled[c.prefix+field] = named{setting, field}, true
		}
	}
	return c, nil
}

// Wants reports whether Add may be called.
func (c *Checker) Wants() bool { return c.left > 0 }

// Add looks at one record. A bad one is left for its Decoder to report.
func (c *Checker) Add(record []byte) {
	if fields, ok := c.parse(record); ok {
		c.read++
		for key, value := range fields {
			c.walk(key, value, true)
		}
	}
	if c.left--; c.left == 0 {
		c.Finish()
	}
}

// parse has the Decoder go first, because the msgpack library trusts length headers.
func (c *Checker) parse(record []byte) (fields map[string]any, ok bool) {
	if len(record) > largestRecord || c.decoder.DecodeFeatures(record, new(event.Sample)) != nil {
		return nil, false
	}
	ok = json.Unmarshal(record, &fields) == nil || msgpack.Unmarshal(record, &fields) == nil
	return fields, ok
}

func (c *Checker) walk(path string, value any, counted bool) {
	if len(path) > longestPath {
		return
	}
	delete(c.unseen, path)
	counted = counted && !c.settled[path]
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			c.walk(path+"."+key, member, counted)
		}
	case []any:
		for i, item := range value { // the strings of a list are tags, whatever they look like
			c.walk(path+"."+strconv.Itoa(i), item, false)
		}
	case string:
		if field, isFeature := strings.CutPrefix(path, c.prefix); isFeature && counted {
			c.count(field, value)
		}
	}
}

func (c *Checker) count(field, value string) {
	if c.fields[field] == nil {
		if len(c.fields) == mostFields {
			return
		}
		c.fields[field] = new(Categories)
	}
	c.fields[field].Add(value)
}

// Finish warns of what the events so far show, for a stream that has no more.
func (c *Checker) Finish() {
	warnings := 0
	for _, field := range slices.Sorted(maps.Keys(c.fields)) {
		if warnings < mostWarnings && c.fields[field].Warn(c.log, field) {
			warnings++
		}
	}
	if c.read > 0 && !c.Scoring {
		for _, path := range slices.Sorted(maps.Keys(c.unseen)) {
			c.log.Warn("a setting names a field that the first events lack; is it misspelt?",
				"setting", c.unseen[path].setting, "field", c.unseen[path].field, "events", c.read)
		}
	}
	*c = Checker{}
}
