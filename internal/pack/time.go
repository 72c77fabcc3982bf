package pack

import "time"

// The layouts of times.
const (
	Instant   = time.RFC3339Nano
	LocalTime = "2006-01-02T15:04:05.999999999"
	Date      = time.DateOnly
	TimeOfDay = "15:04:05.999999999"
)

// Time writes a time since 1970 as text in UTC.
func (w *Writer) Time(layout string, seconds, nanoseconds int64) {
	var text [48]byte
	w.Text(time.Unix(seconds, nanoseconds).UTC().AppendFormat(text[:0], layout))
}
