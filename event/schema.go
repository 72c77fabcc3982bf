package event

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// Schema says where a record keeps its label, weight and features, and how
// fields become features. The zero value reads the standard event. A Schema
// travels in every snapshot, so that followers see the features that the
// learner saw.
type Schema struct {
	Label    string `json:"label,omitempty" msgpack:"label,omitempty" env:"LABEL_FIELD" implied:"label" restart:"may change" help:"The label's dotted path."`
	Positive string `json:"positive,omitempty" msgpack:"positive,omitempty" env:"POSITIVE_LABEL" help:"The value that means 1. Any other then means 0."`
	Weight   string `json:"weight,omitempty" msgpack:"weight,omitempty" env:"WEIGHT_FIELD" implied:"weight" restart:"may change" help:"The importance weight's path. A flat event has none by default, as there it may well be a feature."`
	Features string `json:"features,omitempty" msgpack:"features,omitempty" env:"FEATURES_FIELD" implied:"features" restart:"may change" help:"The path of the features object."`
	Flat     bool   `json:"flat,omitempty" msgpack:"flat,omitempty" env:"FLAT" implied:"false" restart:"may change" help:"Every field but the label and the weight is a feature."`

	// The lists below hold dotted paths that start inside the features object.
	// Each covers whatever is nested in the field too.

	Ignore      []string   `json:"ignore,omitempty" msgpack:"ignore,omitempty" env:"IGNORE_FIELDS" restart:"may change" help:"Comma-separated fields that give no features."`
	Categorical []string   `json:"categorical,omitempty" msgpack:"categorical,omitempty" env:"CATEGORICAL_FIELDS" restart:"may change" help:"Fields whose numbers are codes, not amounts."`
	Text        []string   `json:"text,omitempty" msgpack:"text,omitempty" env:"TEXT_FIELDS" restart:"may change" help:"Fields whose strings are split into words."`
	Crosses     [][]string `json:"crosses,omitempty" msgpack:"crosses,omitempty" env:"CROSSES" restart:"may change" help:"Products of fields, such as 'site*device,site*hour'."`
}

const (
	maxCrosses     = 256
	maxCrossFields = 4
)

// Validate reports a setting that is malformed or contradicts another.
func (s Schema) Validate() error {
	_, err := s.compile()
	return err
}

// role is what a Schema makes of a field.
type role uint8

const (
	roleLabel role = 1 << iota
	roleWeight
	roleFeatures
	roleIgnore
	roleCategorical
	roleText
)

func (r role) setting() string {
	return map[role]string{
		roleLabel: "LEARNER_LABEL_FIELD", roleWeight: "LEARNER_WEIGHT_FIELD", roleFeatures: "LEARNER_FEATURES_FIELD",
		roleIgnore: "LEARNER_IGNORE_FIELDS", roleCategorical: "LEARNER_CATEGORICAL_FIELDS", roleText: "LEARNER_TEXT_FIELDS",
	}[r]
}

// keyFilter is a cheap test for keys that may have a role, by first byte and
// length. It keeps the fast paths from looking up every key.
type keyFilter [256]uint32

func (f *keyFilter) add(key string)                    { f[key[0]] |= 1 << (len(key) & 31) }
func (f *keyFilter) mayHave(first byte, size int) bool { return f[first]&(1<<(size&31)) != 0 }

// rules is a Schema in the form that decoding needs.
type rules struct {
	roles   map[string]role // by path from the top of the record
	longest int             // of the keys of roles
	prefix  string          // the path of the features object and a dot; empty if flat
	special keyFilter       // keys of the features object that have a role

	labelPath, featuresPath string // featuresPath is empty if flat
}

// roleOf spares the usual paths a map lookup.
func (r *rules) roleOf(path []byte) role {
	switch {
	case len(path) > r.longest || len(path) == 0:
		return 0
	case string(path) == r.labelPath:
		return roleLabel
	case string(path) == r.featuresPath:
		return roleFeatures
	}
	return r.roles[string(path)]
}

func (s Schema) compile() (*rules, error) {
	if s.Flat && s.Features != "" {
		return nil, errors.New("LEARNER_FLAT and LEARNER_FEATURES_FIELD exclude each other: a flat event has no features object")
	}
	r := &rules{roles: map[string]role{}, labelPath: cmp.Or(s.Label, "label")}
	errs := []error{r.assign(roleLabel, "", r.labelPath)}
	if !s.Flat {
		r.featuresPath = cmp.Or(s.Features, "features")
		r.prefix = r.featuresPath + "."
		errs = append(errs, r.assign(roleFeatures, "", r.featuresPath))
	}
	if s.Weight != "" {
		errs = append(errs, r.assign(roleWeight, "", s.Weight))
	} else if !s.Flat && r.roles["weight"] == 0 {
		errs = append(errs, r.assign(roleWeight, "", "weight"))
	}
	errs = append(errs,
		r.assign(roleIgnore, r.prefix, s.Ignore...),
		r.assign(roleCategorical, r.prefix, s.Categorical...),
		r.assign(roleText, r.prefix, s.Text...),
		r.checkCrosses(s.Crosses))
	for path := range r.roles {
		if key, inside := strings.CutPrefix(path, r.prefix); inside && key != "" {
			r.special.add(key)
		}
	}
	return r, errors.Join(errs...)
}

func (r *rules) assign(as role, prefix string, fields ...string) error {
	for _, field := range fields {
		if err := checkField(field); err != nil {
			return fmt.Errorf("%s: %w", as.setting(), err)
		}
		path := prefix + field
		if other := r.roles[path]; other != 0 && other != as {
			return fmt.Errorf("%s and %s both name the field %q", other.setting(), as.setting(), field)
		}
		r.roles[path] = as
		r.longest = max(r.longest, len(path))
	}
	return nil
}

func checkField(field string) error {
	if field == "" || len(field) > maxNameBytes || !utf8.ValidString(field) {
		return fmt.Errorf("a field name must be 1 to %d bytes of UTF-8, not %.40q", maxNameBytes, field)
	}
	return nil
}

func (r *rules) checkCrosses(crosses [][]string) error {
	if len(crosses) > maxCrosses {
		return fmt.Errorf("LEARNER_CROSSES: %d crosses; the limit is %d", len(crosses), maxCrosses)
	}
	for i, cross := range crosses {
		name := strings.Join(cross, crossSign)
		if len(cross) < 2 || len(cross) > maxCrossFields {
			return fmt.Errorf("LEARNER_CROSSES: %q must join 2 to %d fields with %s", name, maxCrossFields, crossSign)
		}
		if slices.ContainsFunc(crosses[:i], func(other []string) bool { return slices.Equal(other, cross) }) {
			return fmt.Errorf("LEARNER_CROSSES: %q is given twice", name)
		}
		for _, field := range cross {
			if err := checkField(field); err != nil {
				return fmt.Errorf("LEARNER_CROSSES: %w", err)
			}
			if other := r.roles[r.prefix+field]; other&(roleLabel|roleWeight|roleIgnore) != 0 {
				return fmt.Errorf("LEARNER_CROSSES: %q gives no features, because %s names it", field, other.setting())
			}
		}
	}
	return nil
}
