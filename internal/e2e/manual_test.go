package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
)

// codeBlock returns the block of a page that holds the given text.
func codeBlock(t *testing.T, page, text string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join("../..", page))
	must(t, err)
	for _, block := range regexp.MustCompile("(?s)```\\w+\n(.*?)```").FindAllStringSubmatch(string(content), -1) {
		if strings.Contains(block[1], text) {
			return block[1]
		}
	}
	t.Fatalf("%s has no block with %q", page, text)
	return ""
}

// asUser runs a command in a folder, with the service's settings and the learner on the path.
func (s *service) asUser(dir string, command ...string) string {
	s.t.Helper()
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), fmt.Sprintf("PATH=%s%c%s", filepath.Dir(binary(s.t)), os.PathListSeparator, os.Getenv("PATH")))
	for name, value := range s.env {
		cmd.Env = append(cmd.Env, "LEARNER_"+name+"="+value)
	}
	output, err := cmd.CombinedOutput()
	if err != nil {
		s.t.Fatalf("%s: %v\n%s", command, err, output)
	}
	return string(output)
}

func TestGoPageWorksAsWritten(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 1)
	s.start()
	program := filepath.Join(t.TempDir(), "main.go")
	must(t, os.WriteFile(program, []byte(codeBlock(t, "docs/go.md", "package main")), 0o600))
	if output := s.asUser("../..", "go", "run", program); !regexp.MustCompile(`^probability (0\.9\d|1\.00), `).MatchString(output) {
		t.Errorf("got %s", output)
	}
}
