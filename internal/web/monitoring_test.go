package web

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// These tests keep the alert rules, the dashboard and the docs in step with the metrics.

const (
	alertsFile    = "../../deploy/prometheus/alerts.yml"
	dashboardFile = "../../deploy/grafana/dashboard.json"
)

func readFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestAlertsAndDashboardUseRealMetricsAndLabels(t *testing.T) {
	exported := strings.Join(allMetrics(t), "")
	for _, path := range []string{alertsFile, dashboardFile} {
		text := readFile(t, path)
		names := regexp.MustCompile(metricPrefix+`\w+`).FindAllString(text, -1)
		if len(names) == 0 {
			t.Errorf("%s names no metric", path)
		}
		for _, name := range names {
			if !strings.Contains(exported, "\n"+name+"{") && !strings.Contains(exported, "\n"+name+" ") {
				t.Errorf("%s uses %s, which is not exported", path, name)
			}
		}
		for _, grouping := range regexp.MustCompile(`by \(([^)]+)\)`).FindAllStringSubmatch(text, -1) {
			for label := range strings.SplitSeq(grouping[1], ", ") {
				if !regexp.MustCompile(`[{,]` + label + `="`).MatchString(exported) {
					t.Errorf("%s groups by %s, which is no label", path, label)
				}
			}
		}
	}
}

func TestEveryMetricIsDocumented(t *testing.T) {
	docs := readFile(t, "../../docs/monitoring.md")
	for _, match := range regexp.MustCompile(`# TYPE `+metricPrefix+`(\w+)`).FindAllStringSubmatch(strings.Join(allMetrics(t), ""), -1) {
		if !strings.Contains(docs, "`"+match[1]+"`") {
			t.Errorf("docs/monitoring.md lacks %s", match[1])
		}
	}
}

func TestEveryAlertHasAdvice(t *testing.T) {
	docs := readFile(t, "../../docs/operations.md")
	for _, alert := range regexp.MustCompile(`alert: Mirrorstream(\w+)`).FindAllStringSubmatch(readFile(t, alertsFile), -1) {
		if !strings.Contains(docs, "| `"+alert[1]+"` |") {
			t.Errorf("docs/operations.md lacks %s", alert[1])
		}
	}
}

func promtool(t *testing.T, args ...string) {
	t.Helper()
	if _, err := exec.LookPath("promtool"); err != nil {
		t.Skip("promtool is not on PATH")
	}
	if output, err := exec.CommandContext(t.Context(), "promtool", args...).CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", args, err, output)
	}
}

func TestAlertsFireWhenTheyShould(t *testing.T) {
	dir := filepath.Dir(alertsFile)
	promtool(t, "check", "config", filepath.Join(dir, "prometheus.yml"))
	promtool(t, "test", "rules", filepath.Join(dir, "alerts_test.yml"))
	cases := readFile(t, filepath.Join(dir, "alerts_test.yml"))
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(readFile(t, alertsFile), -1) {
		wantParts(t, cases, "alertname: "+alert[1])
	}
}

func TestDashboardQueriesParse(t *testing.T) {
	type dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	var rules []map[string]string
	for _, panel := range decode[dashboard](t, readFile(t, dashboardFile)).Panels {
		for _, target := range panel.Targets {
			query := strings.ReplaceAll(target.Expr, "$__rate_interval", "1m")
			rules = append(rules, map[string]string{"record": fmt.Sprint("query", len(rules)), "expr": query})
		}
	}
	file, err := json.Marshal(map[string]any{"groups": []any{map[string]any{"name": "dashboard", "rules": rules}}})
	if err != nil || len(rules) == 0 {
		t.Fatalf("%d queries: %v", len(rules), err)
	}
	path := filepath.Join(t.TempDir(), "rules.yml")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	promtool(t, "check", "rules", path)
}
