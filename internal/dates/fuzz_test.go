package dates

import (
	"math/rand/v2"
	"regexp"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

var layouts = map[string]Order{
	time.RFC3339: Unknown, time.RFC3339Nano: Unknown, time.RFC1123Z: Unknown, "2006-01-02 15:04:05.000 -0700 MST": Unknown,
	"20060102T150405Z0700": Unknown, "02/Jan/2006:15:04:05 -0700": Unknown, "Monday, January 2, 2006 3:04:05 PM -07:00": Unknown,
	"2.1.2006 15:04:05Z07:00": DayFirst, "1/2/2006 03:04:05pm -0700": MonthFirst,
}

func TestWhatTheLibraryWritesIsReadBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		zone := time.FixedZone("XYZ", 900*(random.IntN(105)-48))
		want := time.Date(2+random.IntN(9997), 1, 1, 0, 0, random.IntN(366*86400), random.IntN(1e9), zone)
		for layout, order := range layouts {
			if got, ok := Parse([]byte(want.Format(layout)), order); !ok || got.Unix() != want.Unix() || !got.HasOffset {
				t.Fatalf("%s gives %v, %t", want.Format(layout), got, ok)
			}
		}
	}
}

// strict leaves out where RFC 3339 and the library differ from us on purpose: the year 0, a leap second,
// an offset of 24 hours or 60 minutes, and more than nine digits of a fraction.
var strict = regexp.MustCompile(`^([1-9]\d{3})-\d\d-\d\dT\d\d:\d\d:[0-5]\d(\.\d{1,9})?(Z|[-+][01]\d:[0-5]\d)$`)

func FuzzParse(f *testing.F) {
	for i, text := range fuzztest.Mutants(3000, "2024-02-29T23:59:59Z", "2026-10-31T03:04:05.678-09:30", "Tue, 3rd Sept 26 4:05 pm UTC +01", "03/04/2026", "12:30:01") {
		f.Add(text, uint8(i))
	}
	f.Fuzz(func(t *testing.T, text string, order uint8) {
		got, ok := Parse([]byte(text), Order(order%3))
		if want, err := time.Parse(time.RFC3339, text); strict.MatchString(text) && (ok != (err == nil) || ok && got.Unix() != want.Unix()) {
			t.Errorf("%q gives %v, %t, and the library %v, %v", text, got, ok, want, err)
		}
		if sure, ok := Parse([]byte(text), Unknown); ok && sure != got {
			t.Errorf("%q needs no order to give %v, but with one gives %v", text, sure, got)
		}
		if again, _ := Parse([]byte(got.Format(time.RFC3339)), Unknown); ok && got.Year() >= 1 && got.Year() <= 9999 && !again.Equal(got.Time) {
			t.Errorf("%q gives %v, which is read back as %v", text, got, again)
		}
		if seconds, ok := ParseClock([]byte(text)); ok && (seconds < 0 || seconds >= 86400) {
			t.Errorf("%q is %d seconds after midnight", text, seconds)
		}
	})
}
