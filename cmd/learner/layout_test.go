package main

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/mirrorstream/mirrorstream/"

// mayImport is the layout of docs/internals/architecture.md. A folder's rule covers what is below it,
// unless that has a rule of its own. An entry that ends in a slash covers what is below it too.
var mayImport = map[string]string{
	"cmd":   "internal/cli/ internal/config client/awsiam",
	"bench": "client event model snapshot internal/",

	"mirrordescent": "",
	"event":         "internal/dates internal/decimal internal/setting",
	"snapshot":      "event internal/chunk internal/setting internal/trees",
	"checkpoint":    "event model internal/chunk",
	"client":        "event snapshot internal/input/modelfile internal/kafka internal/kafka/follow internal/kafka/outbox internal/secret",

	"model":                     "event snapshot mirrordescent internal/setting internal/trees model/internal/",
	"model/internal/num":        "",
	"model/internal/importance": "model/internal/num",
	"model/internal/table":      "event model/internal/num",
	"model/internal/loss":       "mirrordescent model/internal/num",
	"model/internal/metrics":    "model/internal/num model/internal/loss",
	"model/internal/method":     "event model/internal/num model/internal/table model/internal/loss model/internal/metrics",
	"model/internal/adaptive":   methodParts,
	"model/internal/forest":     methodParts + " event internal/trees",
	"model/internal/rbsmd":      methodParts + " internal/setting",

	"consumer":                          serviceParts + " consumer/internal/",
	"consumer/internal/store":           serviceParts + " consumer/internal/shards/rounds",
	"consumer/internal/node":            serviceParts + " consumer/internal/store",
	"consumer/internal/publish":         serviceParts + " consumer/internal/store consumer/internal/node consumer/internal/publish/quality",
	"consumer/internal/worker":          serviceParts + " consumer/internal/store consumer/internal/node consumer/internal/publish/quality consumer/internal/shards/rounds internal/initial internal/input/modelfile internal/input/checks internal/join/",
	"consumer/internal/publish/quality": "event model snapshot internal/setting internal/status",
	"consumer/internal/shards/rounds":   "event checkpoint",

	"internal":             "", // chunk, dates, decimal, retry, secret and setting import nothing
	"internal/cli":         "event model snapshot checkpoint client consumer internal/",
	"internal/config":      "model internal/dates internal/join/joined internal/kafka internal/registry internal/secret internal/setting",
	"internal/evaluation":  "event model snapshot",
	"internal/initial":     "event model snapshot internal/input/modelfile internal/setting",
	"internal/input":       "event snapshot internal/chunk internal/dates internal/decimal internal/pack internal/setting internal/input/",
	"internal/join":        "event internal/prefetch",
	"internal/join/joined": "event model internal/dates internal/join internal/setting",
	"internal/kafka":       "snapshot internal/chunk internal/kafka internal/retry internal/secret internal/prefetch",
	"internal/kafka/feed":  "checkpoint internal/join/ internal/kafka internal/retry",
	"internal/pack":        "event internal/decimal",
	"internal/registry":    "event internal/kafka internal/pack internal/registry/ internal/retry internal/secret",
	"internal/scoring":     "event snapshot checkpoint internal/config internal/kafka/ internal/registry internal/retry internal/status",
	"internal/status":      "event model internal/input/checks internal/join",
	"internal/web":         "event snapshot internal/join internal/secret internal/status internal/input/checks",

	"internal/kafka/deadletter": "event internal/kafka/",
}

const (
	methodParts  = "mirrordescent model/internal/num model/internal/importance model/internal/table model/internal/loss model/internal/metrics model/internal/method"
	serviceParts = "event model snapshot checkpoint internal/chunk internal/config internal/kafka/ internal/registry internal/retry internal/status"
)

func allowed(folder, imported string) bool {
	for ; folder != "."; folder = path.Dir(folder) {
		if rule, ok := mayImport[folder]; ok {
			return slices.ContainsFunc(strings.Fields(rule), func(entry string) bool {
				return imported == entry || strings.HasSuffix(entry, "/") && strings.HasPrefix(imported+"/", entry)
			})
		}
	}
	return false
}

func TestImportsFollowTheLayout(t *testing.T) {
	root, checked := os.DirFS("../.."), 0
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), "../../"+name, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			if imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module); ours {
				if checked++; !allowed(path.Dir(name), imported) {
					t.Errorf("%s may not import %s", name, imported)
				}
			}
		}
		return nil
	})
	if err != nil || checked == 0 || allowed("model/internal/table", "model/internal/adaptive") {
		t.Errorf("checked %d imports; error %v", checked, err)
	}
}
