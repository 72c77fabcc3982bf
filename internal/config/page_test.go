package config

import (
	"flag"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/setting"
)

var writePage = flag.Bool("write-page", false, "write the tables of "+pagePath)

const pagePath = "../../docs/settings.md"

// tableOf returns the reference of one group of settings.
func tableOf(group string) string {
	learning := slices.ContainsFunc(setting.All(&Settings{}), func(v setting.Setting) bool { return v.Group == group && v.MayChange() })
	rows := "| Setting | Default | Meaning |\n| --- | --- | --- |\n"
	if learning {
		rows = "| Setting | Default | Meaning | May change |\n| --- | --- | --- | --- |\n"
	}
	for _, v := range setting.All(&Settings{}) {
		if v.Group != group {
			continue
		}
		cells := []string{"`" + v.Name + "`", v.Default(), quoted.ReplaceAllString(describe(v), "$1`$2`")}
		if _, err := load(v.Name + "=" + v.Default()); v.Default() != "" && (err == nil || strings.Contains(err.Error(), "has no effect")) {
			cells[1] = "`" + v.Default() + "`" // it can be typed
		}
		if learning {
			cells = append(cells, map[bool]string{true: "yes", false: "no"}[v.MayChange()])
		}
		rows += strings.ReplaceAll("| "+strings.Join(cells, " | ")+" |\n", "|  |", "| |")
	}
	return rows
}

func TestTheReferencePageIsMadeFromTheTable(t *testing.T) {
	page, err := os.ReadFile(pagePath)
	if err != nil {
		t.Fatal(err)
	}
	marked := regexp.MustCompile(`<!-- group (\w+) -->\n(?:\|.*\n)*`)
	want := marked.ReplaceAllStringFunc(string(page), func(old string) string {
		group := marked.FindStringSubmatch(old)[1]
		return "<!-- group " + group + " -->\n" + tableOf(group)
	})
	if *writePage {
		if err := os.WriteFile(pagePath, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want {
		t.Error("the page is out of date: run `go test ./internal/config -write-page`")
	}
	for _, v := range setting.All(&Settings{}) {
		if v.Tag("help") == "" || !strings.Contains(want, "| `"+v.Name+"` |") || !strings.Contains(Help(), prefix+v.Name) {
			t.Errorf("%s has no help, or its group %q is not on the page", v.Name, v.Group)
		}
	}
}

// An implied default is only a description, so it is checked against what the code works out.
func TestImpliedDefaultsAreTheRealOnes(t *testing.T) {
	s, err := load("METHOD=rbsmd")
	if err != nil {
		t.Fatal(err)
	}
	for _, v := range setting.All(&s) {
		if implied := v.Tag("implied"); implied != "" && !v.Value.IsZero() && v.Value.Kind() != reflect.Slice && v.String() != implied {
			t.Errorf("%s is %s by default, and its help says %s", v.Name, v, implied)
		}
	}
}
