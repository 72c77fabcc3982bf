// Package flags parses the command line, on which every setting is a flag.
//
// Two tags of a command list the settings that it reads, by name or by group. Its help
// explains those in "settings", and only names those in "more".
package flags

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/secret"
	"github.com/mirrorstream/mirrorstream/internal/setting"
)

// Line is a parsed command line.
type Line struct {
	*kong.Context
	flags   []*flag
	environ []string // with the file's lines, once Settings has read them
}

// Parse reads the arguments into a struct of commands. It exits after help or a mistake.
func Parse(commands any, args []string, options ...kong.Option) *Line {
	line := &Line{}
	parser := kong.Must(commands, append(options, kong.Help(line.help))...)
	for _, s := range setting.All(&config.Settings{}) {
		f := newFlag(s)
		line.flags, parser.Model.Flags = append(line.flags, f), append(parser.Model.Flags, f.Flag)
	}
	// A command's own flag goes before a setting of the same name.
	if trace, err := kong.Trace(parser, args); err == nil && trace.Selected() != nil {
		for _, own := range trace.Selected().Flags {
			hides := func(f *kong.Flag) bool { return f.Name == own.Name || slices.Contains(own.Aliases, f.Name) }
			parser.Model.Flags = slices.DeleteFunc(parser.Model.Flags, hides)
			line.flags = slices.DeleteFunc(line.flags, func(f *flag) bool { return hides(f.Flag) })
		}
	}
	var err error
	line.Context, err = parser.Parse(args)
	parser.FatalIfErrorf(err)
	return line
}

// flag holds a setting's text, which config.Load parses as it does a variable's.
type flag struct {
	*kong.Flag
	setting setting.Setting
	text    string
}

func newFlag(s setting.Setting) *flag {
	f := &flag{setting: s}
	f.Flag = &kong.Flag{PlaceHolder: placeholder(s), Aliases: strings.Fields(s.Tag("alias")), Value: &kong.Value{
		Name: s.Flag(), Help: explain(s, config.Describe(s)), Mapper: f, Tag: &kong.Tag{}, Target: reflect.ValueOf(&f.text).Elem(), DefaultValue: reflect.ValueOf(""),
	}}
	if f.Value.Flag = f.Flag; f.IsBool() {
		f.Tag.Negatable = "_" // kong's mark for --no-NAME
	}
	return f
}

// IsBool tells the parser that the flag needs no value.
func (f *flag) IsBool() bool { return f.setting.Value.Kind() == reflect.Bool }

// Decode takes the flag's value. A list that is given again grows. No error quotes the value, as it may be a secret.
func (f *flag) Decode(ctx *kong.DecodeContext, target reflect.Value) error {
	next := ctx.Scan.Peek()
	text := next.String()
	_, notNumber := strconv.ParseFloat(text, 64)
	switch {
	case f.IsBool() && next.Type != kong.FlagValueToken:
		text = "true"
	case next.IsValue() || !next.IsEOL() && notNumber == nil: // which may start with a dash
		ctx.Scan.Pop()
	default:
		return fmt.Errorf("needs a value; write one that starts with a dash as --%s=VALUE", f.Name)
	}
	if kind := f.setting.Value.Kind(); (kind == reflect.Slice || kind == reflect.Map) && target.String() != "" && text != "" {
		text = target.String() + "," + text
	}
	target.SetString(text)
	return nil
}

// listedIn reports whether a tag of the command has the flag's setting.
func (f *flag) listedIn(command *kong.Node, tag string) bool {
	return slices.ContainsFunc(strings.Fields(command.Tag.Get(tag)), func(word string) bool {
		return word == "all" || word == f.setting.Name || word == f.setting.Group
	})
}

// given returns the flags that were typed.
func (l *Line) given() []*flag {
	return slices.DeleteFunc(slices.Clone(l.flags), func(f *flag) bool {
		return !slices.ContainsFunc(l.Path, func(p *kong.Path) bool { return p.Flag == f.Flag })
	})
}

// Settings reads the flags, over the environment, over the file if one is named.
func (l *Line) Settings(envFile string) (_ config.Settings, err error) {
	var environ []string
	if envFile != "" {
		if environ, err = config.ReadEnvFile(envFile); err != nil {
			return config.Settings{}, err
		}
	}
	environ = append(environ, os.Environ()...)
	l.environ = environ
	var problems []error
	for _, f := range l.given() {
		environ = append(environ, setting.Prefix+f.setting.Name+"="+f.text)
		if choices := f.setting.Tag("choices"); choices != "" && f.text != "" && !l.reads(f) { // as in predict --model FILE
			problems = append(problems, setting.OneOf(f.setting.Name, f.text, strings.Split(choices, ",")))
		}
	}
	if err := errors.Join(problems...); err != nil {
		return config.Settings{}, fmt.Errorf("%w; see `learner %s --help`", err, l.Selected().Name)
	}
	return config.Load(environ)
}

func (l *Line) reads(f *flag) bool {
	return f.listedIn(l.Selected(), "settings") || f.listedIn(l.Selected(), "more") || f.setting.Name == "LOG_LEVEL"
}

// Warn logs the flags that the command does not read, and those that show a secret.
func (l *Line) Warn() {
	for _, f := range l.given() {
		if !l.reads(f) {
			slog.Warn(fmt.Sprintf("--%s has no effect on `learner %s`", f.Name, l.Selected().Name))
		}
		if kind := f.setting.Tag("secret"); kind == "true" && f.text != "" || kind != "" && secret.URL(f.text) != f.text {
			slog.Warn(fmt.Sprintf("other users of this machine can read the secret in --%s; %s", f.Name, saferThan(f.setting)))
		}
	}
}

func saferThan(s setting.Setting) string {
	if s.Tag("secret") == "true" {
		return fmt.Sprintf("prefer --%s-file or the environment", s.Flag())
	}
	return "prefer the environment or --env-file"
}

var variable = regexp.MustCompile(`\b` + setting.Prefix + `\w+`)

// AsTyped rewrites a message so that it calls a setting by its flag, if that is how it was given. To someone who
// types flags, it also calls those so that the command reads and that are not given at all.
func (l *Line) AsTyped(message string) string {
	given := l.given()
	return variable.ReplaceAllStringFunc(message, func(name string) string {
		i := slices.IndexFunc(l.flags, func(f *flag) bool { return name == setting.Prefix+f.setting.Name })
		if i < 0 || len(given) == 0 {
			return name
		}
		f := l.flags[i]
		isVariable := slices.ContainsFunc(l.environ, func(line string) bool { return strings.HasPrefix(line, name+"=") })
		if !slices.Contains(given, f) && (isVariable || !l.reads(f)) {
			return name
		}
		for _, alias := range f.Aliases {
			if slices.ContainsFunc(l.Args, func(arg string) bool { return strings.HasPrefix(arg+"=", "--"+alias+"=") }) {
				return "--" + alias
			}
		}
		return "--" + f.Name
	})
}
