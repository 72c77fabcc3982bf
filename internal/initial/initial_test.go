package initial

import (
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

func TestSettingsMustMakeTheModelsFeatures(t *testing.T) {
	was := event.Schema{Flat: true, Label: "y", Positive: "yes", Times: []string{"at:dmy"}, Text: []string{"note", "title"}, TimeZone: "Europe/Berlin"}
	for want, change := range map[string]func(*event.Schema){
		"": func(s *event.Schema) {
			*s = event.Schema{Times: []string{"at:ms"}, Text: []string{"body", "note"}, Ignore: []string{"title"}, TimeZone: s.TimeZone}
		},
		"set LEARNER_TEXT_FIELDS=note,title":                             func(s *event.Schema) { s.Text = s.Text[:1] },
		"set LEARNER_TIME_FIELDS=at:dmy LEARNER_TIME_ZONE=Europe/Berlin": func(s *event.Schema) { s.Times, s.TimeZone = nil, "" },
		`positive label is now "no"`:                                     func(s *event.Schema) { s.Positive = "no" },
	} {
		is := was
		change(&is)
		if err := checkSchema(was, is); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAColonInAFieldsNameIsNoOption(t *testing.T) {
	for _, pair := range [][2]event.Schema{
		{{Categorical: []string{"geo:zip"}}, {Categorical: []string{"geo:city"}}},
		{{Times: []string{"dc:created:"}}, {Times: []string{"dc:modified:ms"}}},
	} {
		if checkSchema(pair[0], pair[1]) == nil {
			t.Errorf("%+v passes for %+v", pair[1], pair[0])
		}
	}
	if err := checkSchema(event.Schema{Times: []string{"dc:created:"}}, event.Schema{Times: []string{"dc:created:ms"}}); err != nil {
		t.Error(err)
	}
}
