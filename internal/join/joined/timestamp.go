package joined

import (
	"bytes"
	"math"
	"strconv"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/dates"
	"github.com/mirrorstream/mirrorstream/internal/setting"
)

// farthest is in milliseconds from 1970, past the year 9999.
const farthest = 1 << 48

// timeFormat settles what a time does not say of itself.
type timeFormat struct {
	perSecond float64 // of a number; 0 if its size is to tell
	order     dates.Order
}

var timeFormats = map[string]timeFormat{
	"": {}, "s": {perSecond: 1}, "ms": {perSecond: 1e3}, "us": {perSecond: 1e6}, "ns": {perSecond: 1e9},
	"dmy": {order: dates.DayFirst}, "mdy": {order: dates.MonthFirst},
}

func parseTimestampField(entry string) (path string, format timeFormat, _ error) {
	path, option := setting.CutOption(entry)
	format, known := timeFormats[option]
	if !known || path == "" {
		return path, format, setting.Errorf("TIMESTAMP_FIELD", "must be a path and perhaps :s, :ms, :us, :ns, :dmy or :mdy, not %q", entry)
	}
	return path, format, nil
}

// read returns a value's time in milliseconds. Text without an offset is on the zone's clock.
func (f timeFormat) read(v *event.Value, zone *time.Location) (ms int64, ok bool) {
	number := v.Number
	if v.Kind == event.ValueString {
		if t, ok := dates.Parse(v.Text, f.order); ok && f.perSecond == 0 {
			if !t.HasOffset {
				t.Time = time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, zone)
			}
			return t.UnixMilli() + fraction(v.Text), true
		}
		var err error
		if number, err = strconv.ParseFloat(string(v.Text), 64); err != nil {
			return 0, false
		}
	} else if v.Kind != event.ValueNumber {
		return 0, false
	}
	perSecond := f.perSecond
	if perSecond == 0 {
		perSecond = float64(dates.PerSecond(number))
	}
	number = math.Round(number * (1e3 / perSecond))
	return int64(number), math.Abs(number) < farthest
}

// fraction returns the milliseconds after a clock's seconds.
func fraction(text []byte) (ms int64) {
	_, clock, _ := bytes.Cut(text, []byte(":"))
	if len(clock) < len("04:05.0") || clock[2] != ':' || clock[5] != '.' && clock[5] != ',' {
		return 0
	}
	for i, unit := 6, int64(100); i < len(clock) && '0' <= clock[i] && clock[i] <= '9'; i, unit = i+1, unit/10 {
		ms += unit * int64(clock[i]-'0')
	}
	return ms
}
