//go:build unix

package e2e

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
)

// step is one command of a page's console blocks, and the output that the page shows for it.
type step struct{ command, output string }

func stepsOf(page string) (steps []step) {
	for _, block := range regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(page, -1) {
		for _, m := range regexp.MustCompile(`(?m)^\$ ((?:.*\\\n)*.*)\n((?:[^$\n].*\n|\n)*)`).FindAllStringSubmatch(block[1], -1) {
			steps = append(steps, step{m[1], m[2]})
		}
	}
	return steps
}

// shows reports whether output is what a page shows. There "..." stands for any text within a line,
// or on a line of its own for any lines. A number with a fraction may be off by a thousandth of itself.
func shows(shown, output string) bool {
	const decimal = `-?\d+\.\d+`
	var numbers []string
	pattern := regexp.MustCompile(`(?m)^\.\.\.\n|\.\.\.|`+decimal+`|.`).ReplaceAllStringFunc(shown, func(token string) string {
		switch {
		case token == "...\n":
			return `(?:.*\n)*`
		case token == "...":
			return `.*`
		case len(token) > 2 && strings.Contains(token, "."):
			numbers = append(numbers, token)
			return "(" + decimal + ")"
		}
		return regexp.QuoteMeta(token)
	})
	match := regexp.MustCompile(`\A` + pattern + `\z`).FindStringSubmatch(strings.TrimSuffix(output, "\n") + "\n"[:min(1, len(output))])
	return match != nil && slices.EqualFunc(numbers, match[1:], func(a, b string) bool {
		want, _ := strconv.ParseFloat(a, 64)
		got, _ := strconv.ParseFloat(b, 64)
		return math.Abs(got-want) <= math.Abs(want)/1000
	})
}

// reader is someone at a shell in a fresh clone, with the learner installed and a broker of their own.
type reader struct {
	t         *testing.T
	cluster   *kafkatest.Cluster
	dir       string
	addresses []string // pairs of one that a page names and the one that stands in for it

	keyboard io.Writer
	codes    *os.File
}

func newReader(t *testing.T) *reader {
	r := &reader{t: t, cluster: kafkatest.Embedded(t), dir: t.TempDir()}
	must(t, os.CopyFS(filepath.Join(r.dir, "examples"), os.DirFS(filepath.Join(projectRoot, "examples"))))
	for _, name := range []string{"go.mod", "go.sum"} {
		must(t, os.WriteFile(filepath.Join(r.dir, name), []byte(projectFile(t, name)), 0o600))
	}
	port, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, port.Close())
	r.addresses = []string{"localhost:8080", port.Addr().String()}

	shell := exec.Command("bash")
	shell.Dir, shell.Env = r.dir, append(
		slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "LEARNER_") }),
		"PATH="+filepath.Dir(binary(t))+":"+os.Getenv("PATH"), "no_proxy=*",
		"LEARNER_BROKERS="+r.cluster.Brokers[0], "LEARNER_HTTP_ADDR="+port.Addr().String(),
	)
	keyboard, err := shell.StdinPipe()
	must(t, err)
	codes, screen, err := os.Pipe()
	must(t, err)
	shell.Stdout, r.keyboard, r.codes = screen, keyboard, codes
	must(t, shell.Start())
	t.Cleanup(func() { _, _, _, _ = keyboard.Close(), shell.Wait(), screen.Close(), codes.Close() })
	r.enter(`trap 'kill -KILL $(jobs -p); wait' EXIT; set -o pipefail`)
	return r
}

// enter runs a command, and returns both of its outputs and whether it succeeded.
func (r *reader) enter(command string) (output string, ok bool) {
	r.t.Helper()
	screen := filepath.Join(r.t.TempDir(), "screen")
	_, err := fmt.Fprintf(r.keyboard, "{ %s\n} </dev/null >%q 2>&1; echo $?\n", strings.NewReplacer(r.addresses...).Replace(command), screen)
	must(r.t, err)
	must(r.t, r.codes.SetReadDeadline(time.Now().Add(child.Patience)))
	code, err := bufio.NewReader(r.codes).ReadString('\n')
	if err != nil {
		r.t.Fatalf("$ %s\ndid not end: %v", command, err)
	}
	text, err := os.ReadFile(screen)
	must(r.t, err)
	output = string(text)
	for pair := range slices.Chunk(r.addresses, 2) {
		output = strings.ReplaceAll(output, pair[1], pair[0])
	}
	return output, code == "0\n"
}

// follow expects a step's output, and a failure only where that shows one. As a reader would, it asks a service again until that has caught up.
func (r *reader) follow(s step) {
	r.t.Helper()
	for deadline := time.Now().Add(child.Patience); ; time.Sleep(250 * time.Millisecond) {
		output, ok := r.enter(s.command)
		if shows(s.output, output) && ok != strings.HasPrefix(s.output, "learner: ") {
			return
		}
		if !strings.HasPrefix(s.command, "curl ") || time.Now().After(deadline) {
			logs, _ := r.enter("tail -n 20 *.log")
			r.t.Fatalf("$ %s\nprints (success: %t)\n%s\nand the page shows\n%s\nThe logs end in\n%s", s.command, ok, output, s.output, logs)
		}
	}
}

// TestTutorials runs every console block of the README and the tutorials, in order, in one shell per page.
func TestTutorials(t *testing.T) {
	t.Parallel()
	if kafkatest.Real() {
		t.Skip("the pages name their topics, so each has an embedded broker")
	}
	for _, program := range []string{"bash", "curl", "jq"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skip("needs " + program)
		}
	}
	pages, err := filepath.Glob(projectRoot + "/docs/tutorials/*.md")
	must(t, err)
	for _, path := range append(pages, projectRoot+"/README.md", projectRoot+"/docs/choosing.md") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			page, r := projectFile(t, strings.TrimPrefix(path, projectRoot)), newReader(t)
			if strings.Contains(page, registryInPages) {
				r.giveAvroTopic()
			}
			steps := stepsOf(page)
			if len(steps) == 0 {
				t.Fatal("the page has no commands")
			}
			for _, s := range steps {
				r.follow(s)
			}
		})
	}
}

func TestOutputIsComparedWithWhatAPageShows(t *testing.T) {
	steps := stepsOf("```console\n$ a \\\n  b\n$ c\nloss 0.2500 of 10\n...\n{\"version\":...,\"ok\":true}\n```\n```sh\n$ d\n```")
	if len(steps) != 2 || steps[0] != (step{"a \\\n  b", ""}) || shows(steps[0].output, "warning\n") {
		t.Fatalf("steps %q", steps)
	}
	for output, want := range map[string]bool{
		"loss 0.2501 of 10\nx\ny\n{\"version\":7,\"ok\":true}":     true,
		"loss 0.2500 of 10\n{\"version\":7,\"ok\":true}\n":         true,
		"loss 0.2510 of 10\n{\"version\":7,\"ok\":true}\n":         false,
		"loss 0.2500 of 11\n{\"version\":7,\"ok\":true}\n":         false,
		"loss 0.2500 of 10\n{\"version\":7,\n\"x\":1,\"ok\":true}": false,
		"loss 0.2500 of 10\n{\"version\":7,\"ok\":true}\nmore\n":   false,
	} {
		if shows(steps[1].output, output) != want {
			t.Errorf("%q matches: %t", output, !want)
		}
	}
}
