// Package child runs a process for a test. A process writes its output some time after
// the events that it tells of, so there is no way here to read that output as it stands:
// a test waits for what it expects, or ends the process and gets all of it.
package child

import (
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Patience bounds every wait. It is long because only a failing test uses it up.
var Patience = 90 * time.Second

// Eventually waits for a condition.
func Eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(25 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// Process is one run of a command.
type Process struct {
	t           *testing.T
	cmd         *exec.Cmd
	stdout, log output
	exited      chan struct{}
}

// Result is all that an ended process did. Only this can show that something was never logged.
type Result struct {
	Code        int
	Stdout, Log string
	CPU         time.Duration
}

// Start starts a command, whose standard error is its log. When the test ends the
// process is killed, a data race in it fails the test, and a failed test shows the log.
func Start(t *testing.T, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.stdout, &p.log
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // the exit code is read from ProcessState
		close(p.exited)
	}()
	t.Cleanup(func() {
		log := p.Kill().Log
		if _, race, found := strings.Cut(log, "WARNING: DATA RACE"); found {
			t.Errorf("data race: %.4000s", race)
		}
		if t.Failed() {
			t.Logf("end of the log of %s:\n%s", cmd.Args[1:], log[max(0, len(log)-4000):])
		}
	})
	return p
}

// PID is the process's ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal does nothing to a process that has ended.
func (p *Process) Signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) }

// Wait waits for the process to end.
func (p *Process) Wait() Result {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Fatal("the process does not exit")
	}
	state := p.cmd.ProcessState
	return Result{state.ExitCode(), p.stdout.String(), p.log.String(), state.UserTime() + state.SystemTime()}
}

// WantSuccess waits for the process to end, and expects exit code 0.
func (p *Process) WantSuccess() Result {
	p.t.Helper()
	r := p.Wait()
	if r.Code != 0 {
		p.t.Fatalf("%s exited with %d", p.cmd.Args[1:], r.Code)
	}
	return r
}

// Kill sends SIGKILL.
func (p *Process) Kill() Result {
	p.t.Helper()
	p.Signal(syscall.SIGKILL)
	return p.Wait()
}

// Stop sends SIGTERM and expects a clean exit.
func (p *Process) Stop() Result {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.WantSuccess()
}

// WantAlive fails the test if the process has ended.
func (p *Process) WantAlive() {
	p.t.Helper()
	select {
	case <-p.exited:
		p.t.Fatalf("the process ended by itself with %v", p.cmd.ProcessState)
	default:
	}
}

// Until waits for a condition while the process lives.
func (p *Process) Until(what string, condition func() bool) {
	p.t.Helper()
	Eventually(p.t, what, func() bool {
		p.t.Helper()
		p.WantAlive()
		return condition()
	})
}

// AwaitLog waits until the log has each of parts.
func (p *Process) AwaitLog(parts ...string) {
	p.t.Helper()
	for _, part := range parts {
		p.AwaitMatch(regexp.MustCompile(regexp.QuoteMeta(part)))
	}
}

// AwaitMatch waits until the log has a match, and returns that and its groups.
func (p *Process) AwaitMatch(pattern *regexp.Regexp) (match []string) {
	p.t.Helper()
	p.Until(fmt.Sprintf("%q in the log", pattern), func() bool {
		match = pattern.FindStringSubmatch(p.log.String())
		return match != nil
	})
	return match
}

// ReportLogSize adds the log's size so far to the test's output.
func (p *Process) ReportLogSize(when string) {
	p.t.Helper()
	p.t.Logf("%d lines of log %s", strings.Count(p.log.String(), "\n"), when)
}

type output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}
