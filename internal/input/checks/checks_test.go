package checks

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

func start(t *testing.T, schema event.Schema) (*Checker, *strings.Builder) {
	t.Helper()
	log := new(strings.Builder)
	s, err := New(schema, slog.New(slog.NewTextHandler(log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	return s, log
}

func TestMistakesAreNamedInEitherEncoding(t *testing.T) {
	const record = `{"label": "1", "id": "7", "w": 2, "features": {"zip": "10115", "gone": null, "off": false, "tags": ["1"], "u": {"v": [{"k": 0}]}}}`
	zip := []string{"zip"}
	for name, c := range map[string]struct {
		schema event.Schema
		want   string
	}{
		"a number in quotes": {event.Schema{}, "field=zip example=10115"},
		"in a flat event":    {event.Schema{Flat: true, Ignore: []string{"features"}}, "field=id"},
		"ignored":            {event.Schema{Ignore: []string{"zip", "ZIP"}}, "setting=LEARNER_IGNORE_FIELDS field=ZIP"},
		"categorical":        {event.Schema{Categorical: []string{"zip", "v"}}, "setting=LEARNER_CATEGORICAL_FIELDS field=v"},
		"text":               {event.Schema{Text: []string{"zip", "id"}}, "setting=LEARNER_TEXT_FIELDS field=id"},
		"crossed":            {event.Schema{Categorical: zip, Crosses: [][]string{{"zip", "tag"}}}, "setting=LEARNER_CROSSES field=tag"},
		"weight":             {event.Schema{Categorical: zip, Weight: "weigth"}, "setting=LEARNER_WEIGHT_FIELD field=weigth"},
		"no mistake":         {event.Schema{Categorical: zip, Weight: "w", Ignore: []string{"gone", "off", "u", "u.v.0.k"}}, ""},
	} {
		packed, err := event.ToMsgpack(nil, []byte(record))
		if err != nil {
			t.Fatal(err)
		}
		for _, encoded := range [][]byte{[]byte(record), packed} {
			s, log := start(t, c.schema)
			for s.Wants() {
				s.Add(encoded)
			}
			s.Finish()
			if got := log.String(); !strings.Contains(got, c.want) || strings.Count(got, "\n") != min(len(c.want), 1) {
				t.Errorf("%s, %.5q: logged %q; want only %q", name, encoded, got, c.want)
			}
		}
	}
}

func TestBadRecordsSayNothingAboutSettings(t *testing.T) {
	s, log := start(t, event.Schema{Ignore: []string{"id"}})
	s.Add([]byte(`{"age": 3}`))
	s.Add([]byte("\xdf\xff\xff\xff\xff"))
	if s.Finish(); log.Len() > 0 {
		t.Errorf("logged %q", log)
	}
}

func TestManySlipsDoNotFloodTheLog(t *testing.T) {
	s, log := start(t, event.Schema{Flat: true})
	for i := 0; s.Wants(); i++ {
		s.Add(fmt.Appendf(nil, `{"field%d": "1"}`, i))
	}
	if lines := strings.Count(log.String(), "\n"); lines != mostWarnings {
		t.Errorf("%d lines", lines)
	}
}

// The ignored field lets every msgpack type through to the library.
func FuzzAnyRecordIsCheckeredWithoutPanic(f *testing.F) {
	for _, value := range []string{"\xa11", "\xd4\x80\x05", "\xd6\xff\x00\x00\x00\x01", "\xc7\x00\xff", "\x81\x01\x02", "\x92\xc4\x01a\x80"} {
		f.Add([]byte("\x82\xa1a\xa12\xa1x" + value))
	}
	f.Fuzz(func(t *testing.T, record []byte) {
		s, log := start(t, event.Schema{Flat: true, Ignore: []string{"x"}})
		s.Add(record)
		if s.Finish(); strings.Count(log.String(), "\n") > mostWarnings+1 {
			t.Errorf("logged %q", log)
		}
	})
}
