package flags

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/mirrorstream/mirrorstream/internal/setting"
)

const helpWidth = 80

// titles names the groups of settings whose own name would not do.
var titles = map[string]string{"security": "Secured clusters", "registry": "Schema registry", "join": "Late labels", "paper": "The paper's methods"}

func title(group string) string {
	return cmp.Or(titles[group], strings.ToUpper(group[:1])+group[1:])
}

// rewording is a command to which some settings mean something else than to the learner. All of them concern Kafka.
type rewording interface{ SettingHelp() map[string]string }

// help prints a command's own flags, then the settings that matter to it.
func (l *Line) help(options kong.HelpOptions, ctx *kong.Context) error {
	ctx.Model.Flags = slices.DeleteFunc(ctx.Model.Flags, func(f *kong.Flag) bool {
		_, isSetting := f.Mapper.(*flag)
		return isSetting
	})
	command := ctx.Selected()
	if command == nil || command.Tag.Get("settings") == "" {
		return kong.DefaultHelpPrinter(options, ctx)
	}
	var groups []string
	named := map[string][]string{}
	for _, f := range l.flags {
		switch group := title(f.setting.Group); {
		case f.listedIn(command, "settings"):
			if own, ok := command.Target.Interface().(rewording); ok && own.SettingHelp()[f.setting.Name] != "" {
				f.Help, group = explain(f.setting, own.SettingHelp()[f.setting.Name]), title("kafka")
			}
			f.Group = &kong.Group{Key: group, Title: group + ":"}
			command.Flags = append(command.Flags, f.Flag)
		case f.listedIn(command, "more"):
			if named[group] == nil {
				groups = append(groups, group)
			}
			named[group] = append(named[group], "--"+f.Name)
		}
	}
	if err := kong.DefaultHelpPrinter(options, ctx); err != nil {
		return err
	}
	var text strings.Builder
	if groups != nil {
		text.WriteString("\nMore settings, which `learner config --help` explains:\n")
	}
	for _, group := range groups {
		line := "  " + group + ":"
		for _, name := range named[group] {
			if len(line)+1+len(name) > helpWidth {
				text.WriteString(line + "\n")
				line = "   "
			}
			line += " " + name
		}
		text.WriteString(line + "\n")
	}
	_, err := fmt.Fprint(ctx.Stdout, &text, "\nA setting is also a variable: --log-level is LEARNER_LOG_LEVEL. The flag wins.\n")
	return err
}

// explain adds what the table says of a setting to its help.
func explain(s setting.Setting, help string) string {
	if fallback := s.Default(); fallback != "" && fallback != "false" {
		help += " Default: " + fallback + "."
	}
	if alias := s.Tag("alias"); alias != "" {
		help += " For short: --" + alias + "."
	}
	if s.Tag("secret") == "true" {
		help += " Others can read a command line: " + saferThan(s) + "."
	}
	return help
}

// placeholder stands for a setting's value in the help.
func placeholder(s setting.Setting) string {
	last := s.Name[strings.LastIndexByte(s.Name, '_')+1:]
	switch kind := s.Value.Kind(); {
	case s.Value.Type() == reflect.TypeFor[time.Duration]():
		return "TIME"
	case kind == reflect.Slice || kind == reflect.Map:
		return "LIST"
	case kind != reflect.String && s.Value.Type().PkgPath() == "":
		return "N"
	case slices.Contains([]string{"FILE", "DIR", "TOPIC", "FIELD", "URL", "ADDR", "LABEL", "LEVEL", "NAME"}, last):
		return last
	}
	return "VALUE"
}
