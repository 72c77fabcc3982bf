package datafile

import (
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

// lines formats the numbers from 0 to n-1, one to a line.
func lines(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format+"\n", i)
	}
	return text.String()
}

// scoredBy returns the options of scoring with a model that has these features.
func scoredBy(o Options, features ...string) Options {
	weights := map[string][]float64{}
	for _, name := range features {
		weights[name] = []float64{1}
	}
	o.Unlabelled, o.Known = true, maps.All(weights)
	return o
}

func TestErrorCellsAreMissingAndCounted(t *testing.T) {
	examples := map[string]example{
		"among categories": {text: "label,c\n1,#REF!\n1,inf\n1,#1\n1,#GO\n", want: "1:; 1: c=inf; 1: c=#1; 1: c=#GO", warning: "cells=1"},
		"most of a column": {text: "label,a\n1,inf\n1,-inf\n1,#NUM!\n1,2\n", want: "1:; 1:; 1:; 1: a:2", warning: "cells=3"},
		"a whole column":   {text: "label,a\n1,inf\n", want: "1:", warning: "cells=1"},
		"among dates":      {text: dated("2026-03-04", "infinity"), want: "1: " + march4 + "; 1:", warning: "cells=1"},
		"in JSON rows":     {text: `{"y":1,"a":-Infinity,"b":NaN}`, options: Options{Label: "y"}, want: "1:", warning: "cells=1"},
		"a label":          {text: "label,a\n#REF!,2\nyes,2\n", options: Options{Positive: "yes"}, want: "line 2 refused; true: a:2"},
		"a weight":         {text: "label,w\n1,#DIV/0!\n1,2\n", schema: event.Schema{Weight: "w"}, want: "line 2 refused; 1*2:"},
	}
	for _, cell := range strings.Fields("inf -Inf +Infinity ∞ 1e999 -1.#IND00 #DIV/0! #VALUE! #NAME? #WERT! #¡DIV/0! #ЗНАЧ! #NV ##### Err:502") {
		examples[cell] = example{text: "label,a\n1,2\n0," + cell + "\n", want: "1: a:2; 0:", warning: "cells=1"}
	}
	check(t, examples)
}

func TestRowNumbersAndCodesAreNoAmounts(t *testing.T) {
	check(t, map[string]example{
		"saved twice":       {text: "Unnamed: 0.1,Unnamed: 0,label,a\n0,7,1,2\n", want: "1: a:2", warning: "row numbers"},
		"reset_index":       {text: "index,label\n0,1\n1,0\n2,1\n", want: "1:; 0:; 1:", warning: "row numbers"},
		"a price index":     {text: "index,label\n102,1\n99,0\n", want: "1: index:102; 0: index:99"},
		"wanted":            {text: "Unnamed: 0,label\n5,1\n", schema: event.Schema{Numbers: []string{"Unnamed: 0"}}, want: "1: Unnamed: 0:5"},
		"an older model's":  {text: "Unnamed: 0,zip\n5,007\n", options: scoredBy(Options{}, "Unnamed: 0", "zip"), want: "none: Unnamed: 0:5 zip:7"},
		"leading zeros":     {text: "label,zip\n1,10115\n0,01067\n", want: "1: zip=10115; 0: zip=01067", warning: "LEARNER_CATEGORICAL_FIELDS=zip"},
		"zeros of amounts":  {text: "label,a,b\n1,0,00.5\n0,10,0.5\n", want: "1: b:0.5; 0: a:10 b:0.5"},
		"padded amounts":    {text: "label,a\n1,007\n", schema: event.Schema{Numbers: []string{"a"}}, want: "1: a:7"},
		"among fractions":   {text: "label,a\n1,007\n1,01.5\n1,02.5\n", want: "1: a:7; 1: a:1.5; 1: a:2.5"},
		"a late zero":       {text: "label,zip\n" + strings.Repeat("1,10115\n", sampleRows) + "1,01067\n", err: `line 1002: column "zip": "01067" has a leading zero`},
		"a label with zero": {text: "label,a\n01,2\n", want: "1: a:2"},
	})
}

func TestValuesThatNeverRecurAreNamed(t *testing.T) {
	ids := "label,c\n" + lines(3000, "1,u%dx-abcd")
	for name, c := range map[string]struct {
		text   string
		schema event.Schema
		want   string
	}{
		"IDs":                 {text: ids, want: "nearly every value of the column is new"},
		"only after a while":  {text: "label,c\n" + strings.Repeat("1,a\n", sampleRows) + lines(9000, "1,u%dx-abcd"), want: "column=c"},
		"IDs that recur":      {text: ids + ids},
		"IDs as asked":        {text: ids, schema: event.Schema{Categorical: []string{"c"}}},
		"IDs in a list":       {text: lines(20, `{"label":1,"items":[{"sku":"u%dx-abcd","kind":"a"}]}`), want: "column=items.sku"},
		"numbered rows":       {text: "label,n\n" + lines(20, "1,%d"), want: "looks like an ID or a row number"},
		"numbers named as ID": {text: "label,ShopId\n" + lines(20, "1,1%d7"), want: "column=ShopId"},
		"amounts":             {text: "label,paid\n" + lines(20, "1,1%d7")},
	} {
		_, warnings, err := read(t, Options{Label: "label"}, c.schema, writeFile(t, "data", c.text))
		if err != nil || !strings.Contains(warnings, c.want) || strings.Count(warnings, "\n") != min(len(c.want), 1) {
			t.Errorf("%s: logged %q, %v; want %q", name, warnings, err, c.want)
		}
	}
}

func TestFreeTextIsSplitIntoWords(t *testing.T) {
	got, warnings, err := read(t, Options{}, event.Schema{}, writeFile(t, "data", "label,note,job\n"+lines(20, "1,Far too small %d,head of sales")))
	if want := "1: note=far note=too note=small note=0 job=head of sales;"; err != nil || !strings.HasPrefix(got, want) || !strings.Contains(warnings, "LEARNER_TEXT_FIELDS=note") {
		t.Errorf("got %.100s, %v; logged %s", got, err, warnings)
	}
}

func TestALearnerElsewhereIsToldItsSettings(t *testing.T) {
	o := Options{Retype: func(event.Schema) error { return errors.ErrUnsupported }}
	path := writeFile(t, "data", "label,at,zip\n1,31 Dec 2026,01067\n")
	got, warnings, err := read(t, o, event.Schema{Times: []string{"born"}}, path, path)
	if want := "1: at=2026-12-31 zip=01067; 1: at=2026-12-31 zip=01067"; err != nil || got != want ||
		strings.Count(warnings, "unless the learner runs with LEARNER_TIME_FIELDS=born,at") != 1 || strings.Contains(warnings, "CATEGORICAL") {
		t.Errorf("got %s, %v; logged %s", got, err, warnings)
	}
}

func TestEveryRowIsScored(t *testing.T) {
	check(t, map[string]example{
		"missing values": {text: "a,b\n,\n2,x\n\n,\n", options: Options{Unlabelled: true}, want: "none:; none: a:2 b=x; none:"},
		"no header":      {text: ",\n2,x\n", options: Options{Unlabelled: true, NoHeader: true}, want: "none:; none: 1:2 2=x"},
		"one column":     {text: "\na\n2\n\n\"\"\n3\n", options: Options{Unlabelled: true}, want: "none: a:2; none:; none:; none: a:3"},
	})
}

func TestASurveyShowsEveryColumnInSilence(t *testing.T) {
	const text = "title\n,label,weight,zip,at,when\n0,1,2,01067,31 Dec 2026,03/04/2026\n1,0,inf,10115,,\n,,,,,\n2,maybe,3,,,\n"
	var got []string
	decoder, _ := event.NewDecoder(event.Schema{Flat: true, Label: "-"})
	enough := errors.New("enough")
	err := Read(t.Context(), []string{writeFile(t, "data", text+"3,1,,,,\n")}, Options{Survey: true}, event.Schema{Flat: true}, func(r Record) error {
		var s event.Sample
		if err := decoder.Decode(r.Data, &s); err != nil {
			return err
		}
		if got = append(got, spell(&s)); r.Row == 3 {
			return enough
		}
		return nil
	})
	want := "none: label weight:2 zip=01067 at=2026-12-31 when=03/04/2026; none: zip=10115; none: label=maybe weight:3"
	if !errors.Is(err, enough) || strings.Join(got, "; ") != want {
		t.Errorf("got %q, %v", got, err)
	}
	if _, warnings, err := read(t, Options{Survey: true}, event.Schema{Flat: true}, writeFile(t, "data", text)); err != nil || warnings != "" {
		t.Errorf("logged %q, %v", warnings, err)
	}
}

func TestALongTableIsWarnedOfLateNumbersAndOfIDs(t *testing.T) {
	text := []byte("label,price,id,city\n")
	for i := range 80_000 {
		price := "unknown"
		if i >= 70_000 {
			price = strconv.Itoa(i % 900)
		}
		text = fmt.Appendf(text, "%d,%s,u%d,c%d\n", i%2, price, i, i*i%5003)
	}
	_, warnings, err := read(t, Options{}, event.Schema{}, writeFile(t, "long.csv", string(text)))
	if err != nil || !strings.Contains(warnings, "field=price") || !strings.Contains(warnings, "column=id values=80000") || strings.Contains(warnings, "city") {
		t.Errorf("logged %s, %v", warnings, err)
	}
}
