package web

import (
	"context"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/status"
)

// browse returns headless Chromium, which can reach no other host than this one.
func browse(ctx context.Context, t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	browser, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not on PATH")
	}
	command := exec.CommandContext(ctx, browser, append([]string{
		"--headless", "--disable-gpu", "--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
	}, args...)...)
	if os.Geteuid() == 0 { // for whom it does not start otherwise
		command.Args = append(command.Args, "--no-sandbox")
	}
	command.Cancel, command.WaitDelay = func() error { return command.Process.Signal(os.Interrupt) }, 10*time.Second
	return command
}

// render returns the status page's document after its scripts have run.
// The page is mounted under a prefix, as behind a proxy.
func render(t *testing.T, h http.Handler) string {
	t.Helper()
	server := httptest.NewServer(http.StripPrefix("/learner", h))
	defer server.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	var log strings.Builder
	command := browse(ctx, t, "--enable-logging=stderr", "--virtual-time-budget=1500", "--dump-dom", server.URL+"/learner/")
	command.Stderr = &log
	document, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %s", err, &log)
	}
	for line := range strings.Lines(log.String()) {
		if strings.Contains(line, ":CONSOLE") {
			t.Errorf("the browser's console says: %s", line)
		}
	}
	return string(document)
}

// withRoute returns h with one route replaced.
func withRoute(h http.Handler, path string, code int, answer any) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", h)
	mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) { reply(w, code, answer) })
	return mux
}

func TestPageShowsTheReportAndKeepsEventContentAsText(t *testing.T) {
	r := testReport()
	r.Shards = r.Shards[:1]
	r.Snapshot.Held = "weight of " + markup
	r.Problems = []status.Problem{{Part: status.Fetch, Message: "topic " + markup, Since: time.Now().Add(-10 * time.Minute)}}
	var past history
	for second := range int64(3) {
		past.add(r, time.Unix(second, 0))
	}
	document := render(t, withRoute(learnerOf(t, r), "/v1/history", http.StatusOK, past.all()))

	text := html.EscapeString(markup)
	wantParts(t, document, ">clicks<", ">Not ready<", ">3,000<", ">4,321<", ">country=de<", ">4.1 kB<", "serving expert 2",
		"order depends on units",
		"fetch, for 10 min: topic "+text, "quality gate holds the model: weight of "+text, ">label "+text+"<", ">"+text+"<")
	if strings.Contains(document, `<b id="injected">`) {
		t.Error("event content became markup")
	}
	if lines := strings.Count(document, ` d="M`); lines != 4 || strings.Contains(document, "NaN") {
		t.Errorf("%d lines are drawn, want 4 without NaN:\n%s", lines, document)
	}
}

func TestPageShowsWarningsAndTheTrail(t *testing.T) {
	r := testReport()
	r.Warnings, r.Snapshot.Trail, r.Horizon = []status.Warning{{Concern: status.Rejections, Message: "label " + markup}}, 2345, 1000
	wantParts(t, render(t, learnerOf(t, r)), ">Rejecting events<", "<li>label "+html.EscapeString(markup)+"</li>", ">2,345<", "horizon 1,000")
}

func TestPageShowsAStandby(t *testing.T) {
	document := render(t, Learner(t.Context(), func() status.Report { return status.Report{ShardCount: 1} }, noModel))
	wantParts(t, document, ">Standby<", "No model has been published yet.", "Nothing to draw yet")
	if strings.Contains(document, "NaN") || strings.Contains(document, "undefined") {
		t.Errorf("a missing figure shows through:\n%s", document)
	}
}

func TestPageSaysWhenTheLearnerDoesNotAnswer(t *testing.T) {
	document := render(t, withRoute(learnerOf(t, testReport()), "/v1/status", http.StatusBadGateway, nil))
	wantParts(t, document, ">Unreachable<", "answered 502", `class="stale"`)
}
