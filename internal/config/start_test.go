package config

import (
	"strings"
	"testing"
	"time"
)

func TestAStartIsAWordATimeOrADuration(t *testing.T) {
	now := time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Duration{
		"90m": 90 * time.Minute, "-2h": 2 * time.Hour, "7d": 7 * 24 * time.Hour, "2026-03-10": 12 * time.Hour,
		"2026-03-10 11:30": 30 * time.Minute, "2026-03-10T12:00:00+01:00": time.Hour, "2026-03-10T11:59:59.75Z": time.Second / 4,
	} {
		if got, err := ParseTime(text, now); err != nil || now.Sub(got) != want {
			t.Errorf("%s: got %v, error %v", text, got, err)
		}
	}
	for _, text := range []string{"latest", "17", "03/04/2026", "1960-01-01", "60000d", "2026-02-30"} {
		if _, err := load("START=" + text); err == nil || !strings.Contains(err.Error(), "LEARNER_START must be oldest, newest") {
			t.Errorf("%s: %v", text, err)
		}
	}
}
