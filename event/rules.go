package event

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	maxCrosses     = 256
	maxCrossFields = 4
)

// role is what a Schema makes of a field.
type role uint16

const (
	roleLabel role = 1 << iota
	roleWeight
	roleFeatures
	roleIgnore
	roleCategorical
	roleText
	roleNumber
	roleTime
	roleDecimal
	rolePairs
	roleOptional
	roleJSON
	roleFilter
	roleKept

	// roleInherited are those that also cover what is nested in a field.
	roleInherited = roleFeatures | roleIgnore | roleCategorical | roleText | roleNumber
)

// roleTable has each role's setting, and the roles that a field cannot have beside it.
var roleTable = map[role]struct {
	setting  string
	excludes role
}{
	roleLabel:       {"LEARNER_LABEL_FIELD", roleWeight | roleFeatures | roleIgnore | roleCategorical | roleText | roleTime | rolePairs | roleOptional},
	roleWeight:      {"LEARNER_WEIGHT_FIELD", roleFeatures | roleIgnore | roleCategorical | roleText | roleTime | rolePairs | roleOptional},
	roleFeatures:    {"LEARNER_FEATURES_FIELD", roleIgnore | roleCategorical | roleText | roleTime | roleDecimal | roleOptional | roleFilter},
	roleIgnore:      {"LEARNER_IGNORE_FIELDS", roleCategorical | roleText},
	roleCategorical: {"LEARNER_CATEGORICAL_FIELDS", roleText | roleNumber | roleTime | roleOptional},
	roleText:        {"LEARNER_TEXT_FIELDS", roleNumber | roleTime | roleDecimal | roleOptional},
	roleNumber:      {"LEARNER_NUMBER_FIELDS", roleTime | roleDecimal},
	roleTime:        {"LEARNER_TIME_FIELDS", roleDecimal | rolePairs},
	roleDecimal:     {"LEARNER_DECIMAL_FIELDS", rolePairs},
	rolePairs:       {"LEARNER_PAIR_FIELDS", roleOptional},
	roleOptional:    {"LEARNER_OPTIONAL_FIELDS", 0},
	roleJSON:        {"LEARNER_JSON_FIELDS", 0},
	roleFilter:      {"LEARNER_FILTER_FIELD", 0},
}

func (r role) setting() string { return roleTable[r].setting }

// rule is all that a Schema says of one path.
type rule struct {
	roles role
	time  timeFormat
	scale int       // of a decimal whose record does not say
	keys  [2]string // of a pair's name and value
	kept  *Value
	gap   int // its index in rules.optional
}

// keyFilter is a cheap test for keys that may have a role, by first byte and
// length. It keeps the fast paths from looking up every key.
type keyFilter [256]uint32

func (f *keyFilter) add(key string)                    { f[key[0]] |= 1 << (len(key) & 31) }
func (f *keyFilter) mayHave(first byte, size int) bool { return f[first]&(1<<(size&31)) != 0 }

// rules is a Schema in the form that decoding needs.
type rules struct {
	byPath  map[string]*rule // from the top of the record
	longest int              // of the keys of byPath
	prefix  string           // the path of the features object and a dot; empty if flat
	special keyFilter        // keys of the features object that have a role

	labelPath, featuresPath string // featuresPath is empty if flat
	labelRule, featuresRule *rule
	envelope                envelope

	optional []optional
	zone     *time.Location
	decimals bool // some field is one
}

var noRule = new(rule)

// ruleOf spares the usual paths a map lookup.
func (r *rules) ruleOf(path []byte) *rule {
	switch {
	case len(path) > r.longest || len(path) == 0:
		return noRule
	case string(path) == r.labelPath:
		return r.labelRule
	case string(path) == r.featuresPath:
		return r.featuresRule
	}
	return cmp.Or(r.byPath[string(path)], noRule)
}

func (s Schema) compile() (*rules, error) {
	if s.Flat && s.Features != "" {
		return nil, errors.New("LEARNER_FLAT and LEARNER_FEATURES_FIELD exclude each other: a flat event has no features object")
	}
	r := &rules{byPath: map[string]*rule{}, labelPath: cmp.Or(s.Label, "label")}
	errs := []error{r.assign(roleLabel, "", r.labelPath)}
	if !s.Flat {
		r.featuresPath = cmp.Or(s.Features, "features")
		r.prefix = r.featuresPath + "."
		errs = append(errs, r.assign(roleFeatures, "", r.featuresPath))
	}
	if s.Weight != "" {
		errs = append(errs, r.assign(roleWeight, "", s.Weight))
	} else if !s.Flat && r.byPath["weight"] == nil {
		errs = append(errs, r.assign(roleWeight, "", "weight"))
	}
	if (s.FilterField == "") != (len(s.FilterValues) == 0) {
		errs = append(errs, errors.New("LEARNER_FILTER_FIELD and LEARNER_FILTER_VALUES go together: one names the field, the other the values to learn"))
	} else if s.FilterField != "" {
		errs = append(errs, r.assign(roleFilter, "", s.FilterField))
	}
	errs = append(errs,
		r.assignTypes(s),
		r.assign(roleIgnore, r.prefix, s.Ignore...),
		r.assign(roleCategorical, r.prefix, s.Categorical...),
		r.assign(roleText, r.prefix, s.Text...),
		r.checkCrosses(s.Crosses))
	for path := range r.byPath {
		if key, inside := strings.CutPrefix(path, r.prefix); inside && key != "" {
			r.special.add(key)
		}
	}
	for i, o := range r.optional {
		r.optional[i].ignored = slices.ContainsFunc(s.Ignore, func(field string) bool { return strings.HasPrefix(o.path+".", r.prefix+field+".") })
	}
	r.labelRule, r.featuresRule = r.byPath[r.labelPath], r.byPath[r.featuresPath]
	r.findEnvelope()
	return r, errors.Join(errs...)
}

func (r *rules) assign(as role, prefix string, fields ...string) error {
	for _, field := range fields {
		if err := checkField(field); err != nil {
			return fmt.Errorf("%s: %w", as.setting(), err)
		}
		path := prefix + field
		known := cmp.Or(r.byPath[path], new(rule))
		for other := roleLabel; other <= known.roles; other <<= 1 {
			if known.roles&other != 0 && roleTable[min(other, as)].excludes&max(other, as) != 0 {
				return fmt.Errorf("%s and %s both name the field %q", other.setting(), as.setting(), field)
			}
		}
		known.roles |= as
		r.byPath[path], r.longest = known, max(r.longest, len(path))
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
			if other := cmp.Or(r.byPath[r.prefix+field], noRule).roles & (roleLabel | roleWeight | roleIgnore); other != 0 {
				return fmt.Errorf("LEARNER_CROSSES: %q gives no features, because %s names it", field, other.setting())
			}
		}
	}
	return nil
}
