package setting

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"
)

// Resolve fills in the defaults of the settings that have an effect, and reports
// every value that the table does not allow.
func Resolve(settings []Setting) error {
	var problems []error
	values := map[string]string{}
	blockers := map[string]string{} // why a setting has no effect
	for _, s := range settings {
		if other, wanted, ok := strings.Cut(s.Tag("needs"), "="); ok && !slices.Contains(strings.Split(wanted, ","), values[other]) {
			blockers[s.Name] = cmp.Or(blockers[other], fmt.Sprintf("%[1]s%[2]s=%[3]s; it needs %[1]s%[2]s=%[4]s", Prefix, other, values[other], or(strings.Split(wanted, ","))))
			if !s.Value.IsZero() {
				problems = append(problems, Errorf(s.Name, "has no effect with %s", blockers[s.Name]))
			}
			continue
		}
		if fallback := s.Tag("default"); fallback != "" && s.Value.IsZero() {
			if _, err := fmt.Sscan(fallback, s.Value.Addr().Interface()); err != nil {
				return Errorf(s.Name, "has a default that cannot be read: %v", err)
			}
		}
		values[s.Name] = s.String()
		if !s.Value.IsZero() || s.Tag("envDefault") != "" {
			problems = append(problems, s.checkChoices(), s.checkRange())
		}
	}
	return errors.Join(problems...)
}

func (s Setting) checkChoices() error {
	if choices := s.Tag("choices"); choices != "" {
		return OneOf(s.Name, s.String(), strings.Split(choices, ","))
	}
	return nil
}

// OneOf refuses a value that is not among the allowed ones.
func OneOf(name, value string, allowed []string) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	return Errorf(name, "must be %s, not %q", or(allowed), value)
}

func or(words []string) string {
	last := len(words) - 1
	if last == 0 {
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

func (s Setting) checkRange() error {
	least, greatest, ok := strings.Cut(s.Tag("range"), ",")
	if !ok {
		return nil
	}
	var low, high float64
	if _, err := fmt.Sscan(least+" "+greatest, &low, &high); err != nil {
		return Errorf(s.Name, "has a range that cannot be read: %v", err)
	}
	if x := s.Value.Convert(reflect.TypeFor[float64]()).Float(); !(x >= low && x <= high) {
		return Errorf(s.Name, "must be from %s to %s, not %v", least, greatest, s)
	}
	return nil
}

// Changed yields the settings that differ between two structs of one type, as they were and as they are.
func Changed[T any](was, is *T) iter.Seq2[Setting, Setting] {
	return func(yield func(was, is Setting) bool) {
		before := All(was)
		for i, s := range All(is) {
			same := before[i].String()+s.String() == "" || reflect.DeepEqual(before[i].Value.Interface(), s.Value.Interface())
			if !same && !yield(before[i], s) {
				return
			}
		}
	}
}
