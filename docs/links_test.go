// Package docs tests the manual. Its commands are run by internal/e2e.
package docs

import (
	"bytes"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	codeBlock   = regexp.MustCompile("(?ms)^```.*?^```")
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)
	pageLink    = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`)
	helpLink    = regexp.MustCompile(`\]\(([\w/-]+\.md)(?:#([\w-]+))?\)`) // a setting's help goes on a page in docs
	mention     = regexp.MustCompile(`\b(docs/[\w/-]+\.md)(?:#([\w-]+))?`)
)

// texts returns the project's text files, but for this one and what tools have left.
func texts(t *testing.T, project fs.FS) map[string]string {
	all := map[string]string{}
	err := fs.WalkDir(project, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." || name == "docs/links_test.go" {
			return err
		}
		if base := entry.Name(); entry.IsDir() && (base[0] == '.' && base != ".ci" || slices.Contains([]string{"build", "target", "venv"}, base)) {
			return fs.SkipDir
		}
		if info, err := entry.Info(); err != nil || !info.Mode().IsRegular() || info.Size() > 1<<20 {
			return err
		}
		content, err := fs.ReadFile(project, name)
		if !bytes.ContainsRune(content, 0) {
			all[name] = string(content)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func hasAnchor(page, anchor string) bool {
	return slices.ContainsFunc(heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1), func(m []string) bool {
		return strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-") == anchor
	})
}

// faults lists the links that lead nowhere, in pages, comments and messages, and the pages that no other links to.
func faults(t *testing.T, project fs.FS) (found []string) {
	all, linked := texts(t, project), map[string]bool{}
	for name, text := range all {
		check := func(pattern *regexp.Regexp, text, folder string) {
			for _, m := range pattern.FindAllStringSubmatch(text, -1) {
				target := name
				if m[1] != "" {
					target = path.Join(folder, m[1])
				}
				if _, err := fs.Stat(project, target); err != nil || m[2] != "" && !hasAnchor(all[target], m[2]) {
					found = append(found, name+" links to "+strings.Trim(m[0], "]()"))
				}
				linked[target] = linked[target] || pattern == pageLink && target != name
			}
		}
		if path.Ext(name) == ".md" {
			check(pageLink, codeBlock.ReplaceAllString(text, ""), path.Dir(name))
		} else if !strings.HasSuffix(name, "_test.go") {
			check(helpLink, text, "docs")
		}
		check(mention, text, ".")
	}
	for name := range all {
		if strings.HasPrefix(name, "docs/") && path.Ext(name) == ".md" && !linked[name] {
			found = append(found, "no page links to "+name)
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

func TestLinksLeadSomewhere(t *testing.T) {
	for _, fault := range faults(t, os.DirFS("..")) {
		t.Error(fault)
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	got := faults(t, fstest.MapFS{
		"README.md": {Data: []byte("[a](docs/a.md#the-gates-rule) [b](docs/a.md#comment) [c](gone.go) [d](https://example.com)")},
		"docs/a.md": {Data: []byte("## The gate's `rule`\n```sh\n# comment\n```\n[up](../main.go)")},
		"docs/b.md": {Data: []byte("# B\n[self](#b)")},
		"main.go":   {Data: []byte(`// See docs/c.md and docs/a.md#the-gates-rule. help:"[x](a.md#other)"`)},
	})
	want := []string{
		"README.md links to docs/a.md#comment", "README.md links to gone.go",
		"main.go links to a.md#other", "main.go links to docs/c.md", "no page links to docs/b.md",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestPagesNameRealSettings(t *testing.T) {
	all := texts(t, os.DirFS(".."))
	for name, text := range all {
		if path.Ext(name) != ".md" {
			continue
		}
		for _, m := range regexp.MustCompile(`\bLEARNER_([A-Z0-9_]*[A-Z0-9])(?:[^\w*]|$)`).FindAllStringSubmatch(text, -1) {
			if !strings.Contains(all["docs/settings.md"], "\n| `"+m[1]+"` |") {
				t.Errorf("%s names LEARNER_%s, which is no setting", name, m[1])
			}
		}
	}
}
