// Package setting reads the table of settings. The table is the struct tags of
// config.Settings and of the structs in it, such as model.Config. Parsing, checks, help,
// the reference page and the rules for a restart all come from these tags:
//
//	env         the name, after LEARNER_
//	alias       a shorter name for its flag
//	help        what it does, as Markdown
//	group       the part of the reference that lists it; a struct's fields inherit it
//	envDefault  the value if the variable is not set
//	default     the value that [Resolve] puts in place of zero
//	implied     what zero stands for, where the code that uses it works that out
//	choices     the allowed values, with commas between them
//	range       the least and the greatest value
//	needs       NAME=a,b: it has an effect only with those values of an earlier setting
//	restart     "may change" if a saved model can go on with another value
//	negated     "true" if the field holds the opposite of the setting
//	secret      "true" if the value is never shown, or "in a URL" if its credentials are not
package setting

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// Prefix starts the name of every setting's environment variable.
const Prefix = "LEARNER_"

// Setting is one row of the table, with the field that holds its value.
type Setting struct {
	Name, Group string
	Field       reflect.StructField
	Value       reflect.Value
}

// All lists the settings in the struct that the argument points to.
func All(pointer any) []Setting { return within(reflect.ValueOf(pointer).Elem(), "") }

func within(fields reflect.Value, group string) (all []Setting) {
	for field, value := range fields.Fields() {
		group := cmp.Or(field.Tag.Get("group"), group)
		if name := field.Tag.Get("env"); name != "" {
			all = append(all, Setting{name, group, field, value})
		} else if value.Kind() == reflect.Struct {
			all = append(all, within(value, group)...)
		}
	}
	return all
}

// Tag returns one of the tags that the package's comment lists.
func (s Setting) Tag(key string) string { return s.Field.Tag.Get(key) }

// Flag returns the name of the setting's flag, without the dashes before it.
func (s Setting) Flag() string { return strings.ToLower(strings.ReplaceAll(s.Name, "_", "-")) }

// Default describes the value that the setting has if it is not given.
func (s Setting) Default() string {
	return cmp.Or(s.Tag("envDefault"), s.Tag("default"), s.Tag("implied"))
}

// MayChange reports whether a saved model can go on with another value.
func (s Setting) MayChange() bool { return s.Tag("restart") == "may change" }

// String returns the value as it is written in the environment, even if it is a secret.
func (s Setting) String() string {
	if s.Tag("negated") != "" {
		return format(!s.Value.Bool())
	}
	return format(s.Value.Interface())
}

func format(value any) string {
	var items []string
	switch value := value.(type) {
	case []string:
		items = value
	case []float64:
		for _, x := range value {
			items = append(items, format(x))
		}
	case [][]string:
		for _, cross := range value {
			items = append(items, strings.Join(cross, "*"))
		}
	case map[string]float64:
		for _, class := range slices.Sorted(maps.Keys(value)) {
			items = append(items, class+":"+format(value[class]))
		}
	case slog.Level:
		return strings.ToLower(value.String())
	default:
		return fmt.Sprint(value)
	}
	return strings.Join(items, ",")
}

// Errorf returns an error that starts with a setting's full name.
func Errorf(name, format string, args ...any) error {
	return fmt.Errorf("%s%s %s", Prefix, name, fmt.Sprintf(format, args...))
}
