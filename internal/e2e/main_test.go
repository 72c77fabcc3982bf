package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
)

const projectRoot = "../.."

var buildDir string

func TestMain(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "mirrorstream-e2e"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(buildDir)
	m.Run()
}

// goTool runs the go command at the top of the project and returns its standard output.
func goTool(args ...string) (string, error) {
	var log strings.Builder
	command := exec.Command("go", args...)
	command.Dir, command.Stderr = projectRoot, &log
	output, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", args[0], err, &log)
	}
	return string(output), nil
}

// sourceDirs returns the folders of our own packages in the binary.
func sourceDirs() ([]string, error) {
	dirs, err := goTool("list", "-deps", "-f", "{{if and .Module .Module.Main}}{{.Dir}}{{end}}", "./cmd/learner")
	return strings.FieldsFunc(dirs, func(r rune) bool { return r == '\n' }), err
}

func raceDetector() bool {
	info, _ := debug.ReadBuildInfo()
	return slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

var build = sync.OnceValues(func() (string, error) {
	dirs, err := sourceDirs()
	if err != nil {
		return "", err
	}
	for _, dir := range dirs { // go test reuses a result until a file that the test has read changes
		if _, err := os.ReadDir(dir); err != nil {
			return "", err
		}
	}
	path := filepath.Join(buildDir, "learner")
	_, err = goTool("build", fmt.Sprint("-race=", raceDetector()), "-o", path, "./cmd/learner")
	return path, err
})

// binary returns the path of the learner, built from this checkout, with the race detector if the tests have it.
func binary(t *testing.T) string {
	t.Helper()
	path, err := build()
	must(t, err)
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func missing(text string, parts []string) (absent []string) {
	for _, part := range parts {
		if !strings.Contains(text, part) {
			absent = append(absent, part)
		}
	}
	return absent
}

func wantParts(t *testing.T, text string, parts ...string) {
	t.Helper()
	if absent := missing(text, parts); len(absent) > 0 {
		t.Errorf("%q missing from:\n%s", absent, text)
	}
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %.500s", err, text)
	}
	return value
}
