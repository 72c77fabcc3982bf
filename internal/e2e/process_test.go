package e2e

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// settings are environment variables, named without LEARNER_.
type settings map[string]string

// with returns a copy of s with more on top. An empty value removes a setting.
func (s settings) with(more ...settings) settings {
	merged := settings{}
	for _, layer := range append([]settings{s}, more...) {
		maps.Copy(merged, layer)
	}
	maps.DeleteFunc(merged, func(_, value string) bool { return value == "" })
	return merged
}

// process is one run of the binary. Its status and metrics change by themselves, as its
// log does, so each way to read them takes a condition to wait for.
type process struct {
	*child.Process
	t    *testing.T
	addr string
}

// launch starts a command with no other environment than env. stdin may be nil.
func launch(t *testing.T, env settings, stdin []byte, args ...string) *process {
	t.Helper()
	cmd := exec.Command(binary(t), args...)
	cmd.Dir, cmd.Stdin, cmd.Env = t.TempDir(), bytes.NewReader(stdin), []string{}
	if raceDetector() { // which would otherwise add a second to every exit
		cmd.Env = append(cmd.Env, "GORACE=atexit_sleep_ms=0")
	}
	for name, value := range env {
		cmd.Env = append(cmd.Env, "LEARNER_"+name+"="+value)
	}
	return &process{Process: child.Start(t, cmd), t: t}
}

// run runs a command to its successful end and returns its standard output.
func run(t *testing.T, env settings, stdin []byte, args ...string) string {
	t.Helper()
	return launch(t, env, stdin, args...).WantSuccess().Stdout
}

// wantFailure expects the process to fail by itself, with each of parts in its log.
func (p *process) wantFailure(parts ...string) child.Result {
	p.t.Helper()
	r := p.Wait()
	if r.Code == 0 {
		p.t.Fatal("the process ended without an error")
	}
	wantParts(p.t, r.Log, parts...)
	return r
}

var listening = regexp.MustCompile(`listening.*?addr\W+([\d.]+:\d+)\D`)

// get returns the code and body of an HTTP route.
func (p *process) get(path string) (code int, body string) {
	p.t.Helper()
	return p.request(http.MethodGet, path, nil)
}

// request waits until the process listens, and returns its answer.
func (p *process) request(method, path string, content []byte) (code int, body string) {
	p.t.Helper()
	if p.addr == "" {
		p.addr = p.AwaitMatch(listening)[1]
	}
	p.Until("an answer to "+path, func() bool {
		request, err := http.NewRequestWithContext(p.t.Context(), method, "http://"+p.addr+path, bytes.NewReader(content))
		must(p.t, err)
		response, err := (&http.Client{Timeout: child.Patience}).Do(request)
		if err != nil {
			return false
		}
		defer response.Body.Close()
		answer, err := io.ReadAll(response.Body)
		code, body = response.StatusCode, string(answer)
		return err == nil
	})
	return code, body
}

// await returns the first status that meets a condition.
func (p *process) await(what string, condition func(web.Status) bool) (s web.Status) {
	p.t.Helper()
	met := false
	defer func() {
		if !met {
			p.t.Logf("last status: %+v", s)
		}
	}()
	p.Until(what, func() bool {
		_, body := p.get("/v1/status")
		s = decode[web.Status](p.t, body)
		return condition(s)
	})
	met = true
	return s
}

// awaitCounts waits until the learner is ready and has no lag, and expects exactly these counts.
func (p *process) awaitCounts(events, rejected int) web.Status {
	p.t.Helper()
	s := p.await(fmt.Sprintf("%d events and %d rejections", events, rejected), func(s web.Status) bool {
		return s.Events+s.Rejected >= uint64(events+rejected) && s.Ready && s.Lag == 0
	})
	if s.Events != uint64(events) || s.Rejected != uint64(rejected) {
		p.t.Fatalf("%d events and %d rejections, want %d and %d", s.Events, s.Rejected, events, rejected)
	}
	return s
}

// awaitProblem waits until /readyz fails with each of parts, and checks that health and metrics agree.
func (p *process) awaitProblem(parts ...string) {
	p.t.Helper()
	p.Until(fmt.Sprintf("/readyz to fail with %q", parts), func() bool {
		code, body := p.get("/readyz")
		return code == http.StatusServiceUnavailable && len(missing(body, parts)) == 0
	})
	p.wantMetric(0, "mirrorstream_ready")
	p.awaitMetric(positive, "mirrorstream_problem")
	if code, _ := p.get("/healthz"); code != http.StatusOK {
		p.t.Errorf("/healthz answers %d to a problem that a restart would not fix", code)
	}
}

// awaitMetric returns the first value of a metric that meets a condition. The value is the
// sum of the series that have each of labels, written as `name="value"`.
func (p *process) awaitMetric(condition func(float64) bool, name string, labels ...string) (sum float64) {
	p.t.Helper()
	pattern, met := regexp.MustCompile(`(?m)^`+name+`(\{.*\})? (\S+)$`), false
	defer func() {
		if !met {
			p.t.Logf("last value: %g", sum)
		}
	}()
	p.Until(fmt.Sprint("the metric ", name, labels), func() bool {
		_, body := p.get("/metrics")
		series := pattern.FindAllStringSubmatch(body, -1)
		sum = 0
		for _, match := range series {
			if len(missing(match[1], labels)) == 0 {
				value, err := strconv.ParseFloat(match[2], 64)
				must(p.t, err)
				sum += value
			}
		}
		return len(series) > 0 && condition(sum)
	})
	met = true
	return sum
}

func positive(value float64) bool { return value > 0 }

// wantMetric waits until a metric has exactly that value.
func (p *process) wantMetric(want float64, name string, labels ...string) {
	p.t.Helper()
	p.awaitMetric(func(value float64) bool { return value == want }, name, labels...)
}
