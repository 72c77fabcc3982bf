package config

import (
	"fmt"
	"strings"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/dates"
)

// Start is where a new model starts reading: one of the constants, a time for ParseTime, or empty.
type Start string

// The starts that are no times.
const (
	Oldest Start = "oldest"
	Newest Start = "newest"
)

const timeForms = "a time such as 2026-03-01T12:00:00Z, or a duration such as 90m or 7d"

// ParseTime reads a date and perhaps a clock, in UTC unless it has an offset, or a duration before now.
func ParseTime(text string, now time.Time) (time.Time, error) {
	if exact, err := time.Parse(time.RFC3339, text); err == nil && exact.UnixMilli() > 0 {
		return exact, nil
	}
	if t, ok := dates.Parse([]byte(text), dates.Unknown); ok && t.UnixMilli() > 0 {
		return t.Time, nil
	}
	if ago, err := duration(strings.TrimPrefix(text, "-")); err == nil && ago >= 0 && now.Add(-ago).UnixMilli() > 0 {
		return now.Add(-ago), nil
	}
	return time.Time{}, fmt.Errorf("%q is not %s", text, timeForms)
}

// Time returns the time that a new model's or group's start names, and now if it names none.
func (s Start) Time(now time.Time) (time.Time, error) {
	if s == "" || s == Oldest || s == Newest {
		return now, nil
	}
	at, err := ParseTime(string(s), now)
	if err == nil && at.After(now) {
		err = fmt.Errorf("LEARNER_START is %s, which is yet to come; a time without an offset is in UTC", at.Format(time.RFC3339))
	}
	return at, err
}
