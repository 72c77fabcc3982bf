package checks

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/setting"
)

// unknownAfter is the number of samples that must lack a field that a setting names.
const unknownAfter = 100

// declaration is what the settings say of a field.
type declaration struct {
	typed      kinds  // those that fit its type, if it has one
	setting    string // that gives the type
	categories bool   // its values are meant as categories or words
	optional   bool
}

// settings holds the fields that a Schema names.
type settings struct {
	schema   event.Schema
	prefix   string // of the paths of features
	declared map[string]declaration
	entries  map[string]uint32   // by field, a hash of those that name it
	named    []string            // the path of each
	unseen   map[string]*mention // by each path that it may have
}

type mention struct {
	setting, field string
	paths          []string
}

func newSettings(schema event.Schema) settings {
	s := settings{schema: schema, declared: map[string]declaration{}, entries: map[string]uint32{}, unseen: map[string]*mention{}}
	if !schema.Flat {
		s.prefix = cmp.Or(schema.Features, "features") + "."
	}
	const containers = kindList | kindObject
	for _, list := range []struct {
		entries []string
		options int
		outer   bool // it may name what stands outside the features object
		declaration
	}{
		{schema.Ignore, 0, false, declaration{setting: "LEARNER_IGNORE_FIELDS"}},
		{schema.Categorical, 0, false, declaration{setting: "LEARNER_CATEGORICAL_FIELDS", categories: true}},
		{schema.Text, 0, false, declaration{setting: "LEARNER_TEXT_FIELDS", categories: true}},
		{schema.Optional, 1, false, declaration{setting: "LEARNER_OPTIONAL_FIELDS", optional: true}},
		{schema.Numbers, 0, true, declaration{setting: "LEARNER_NUMBER_FIELDS", typed: kindNumber | containers}},
		{schema.Pairs, 2, true, declaration{setting: "LEARNER_PAIR_FIELDS", typed: containers}},
		{schema.JSON, 0, true, declaration{setting: "LEARNER_JSON_FIELDS", typed: containers}},
		{schema.Decimals, 1, true, declaration{setting: "LEARNER_DECIMAL_FIELDS", typed: kindNumber}},
		{schema.Times, 1, false, declaration{setting: "LEARNER_TIME_FIELDS", typed: kindTime}},
	} {
		for _, entry := range list.entries {
			name, _ := setting.CutOptions(entry, list.options)
			s.entries[name] += crc32.ChecksumIEEE([]byte(list.setting + entry))
			d := s.declared[name]
			if d.categories, d.optional = d.categories || list.categories, d.optional || list.optional; list.typed != 0 {
				d.typed, d.setting = list.typed, list.setting
			}
			if s.declared[name] = d; list.outer {
				s.expect(list.setting, name, s.prefix+name, name)
			} else {
				s.expect(list.setting, name, s.prefix+name)
			}
		}
	}
	for _, name := range slices.Concat(schema.Crosses...) {
		field, _, _ := strings.Cut(name, "=")
		if dot := strings.LastIndexByte(field, '.'); dot > 0 && s.declared[field[:dot]].typed == kindTime {
			field = field[:dot] // as in at.hour
		}
		s.expect("LEARNER_CROSSES", name, s.prefix+name, s.prefix+field)
	}
	if schema.Weight != "" {
		s.expect("LEARNER_WEIGHT_FIELD", schema.Weight, schema.Weight)
	}
	return s
}

func (s *settings) expect(setting, field string, paths ...string) {
	if s.unseen[paths[0]] == nil {
		m := &mention{setting, field, paths}
		for _, path := range paths {
			s.unseen[path] = cmp.Or(s.unseen[path], m)
		}
		s.named = append(s.named, paths[0])
	}
}

// see notes that an event has a path.
func (s *settings) see(path []byte) {
	if len(s.unseen) > 0 && s.unseen[string(path)] != nil {
		maps.DeleteFunc(s.unseen, func(_ string, m *mention) bool { return slices.Contains(m.paths, string(path)) })
	}
}

// declare returns what the settings say of a field, or of the items of a list.
func (s *settings) declare(name string, item bool) declaration {
	d := s.declared[name]
	for i := range len(name) {
		d.categories = d.categories || name[i] == '.' && s.declared[name[:i]].categories
	}
	if item || d.categories {
		d.typed = 0
	}
	return d
}

// fingerprint changes with the settings that cover a field.
func (s *settings) fingerprint(name string) (hash uint32) {
	for i := range len(name) + 1 {
		if i == len(name) || name[i] == '.' {
			hash = 31*hash + s.entries[name[:i]]
		}
	}
	return hash + s.entries[strings.TrimSuffix(s.prefix, ".")]
}

func (s *settings) judge(samples int, final bool, keys []string) (found []Finding) {
	if samples == 0 || samples < unknownAfter && !final {
		return nil
	}
	for _, path := range s.named {
		// A label that is always left out is the default label's finding.
		if m := s.unseen[path]; m != nil && m.field != cmp.Or(s.schema.Label, "label") && !slices.Contains(keys, path) {
			found = append(found, Finding{unknownField, m.field,
				fmt.Sprintf("%s names the field %.80q, which none of %d sampled events has; is it misspelt?", m.setting, m.field, samples)})
		}
	}
	return found
}
