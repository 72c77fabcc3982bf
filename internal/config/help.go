package config

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/setting"
)

// A help text is Markdown, but as a struct tag cannot hold a backtick, it has code in single quotes.
var (
	quoted = regexp.MustCompile(`(^|\s)'([^']+)'`)
	link   = regexp.MustCompile(`\[([^]]+)]\(([^)#]+)[^)]*\)`)
)

// describe returns a setting's help, with what the table says of when it applies.
func describe(v setting.Setting) string {
	help := v.Tag("help")
	if name, values, ok := strings.Cut(v.Tag("needs"), "="); ok {
		help += fmt.Sprintf(" Only with '%s=%s'.", name, strings.ReplaceAll(values, ",", "' or '"))
	}
	return help
}

// Describe returns a setting's help as plain text.
func Describe(v setting.Setting) string {
	help := describe(v)
	if name, _, ok := strings.Cut(v.Tag("needs"), "="); ok {
		help = strings.Replace(help, "'"+name+"=", "'--"+setting.Setting{Name: name}.Flag()+"=", 1)
	}
	return quoted.ReplaceAllString(link.ReplaceAllString(help, "$1 (docs/$2)"), "$1$2")
}

// Help lists every setting with its default and what it does.
func Help() string {
	var text strings.Builder
	for _, v := range setting.All(&Settings{}) {
		text.WriteString("  ")
		for _, name := range strings.Fields(v.Flag() + " " + v.Tag("alias")) {
			fmt.Fprintf(&text, "--%s, ", name)
		}
		text.WriteString(prefix + v.Name)
		if fallback := v.Default(); fallback != "" {
			fmt.Fprintf(&text, " (default %s)", fallback)
		}
		fmt.Fprintf(&text, "\n      %s\n", Describe(v))
	}
	return text.String()
}
