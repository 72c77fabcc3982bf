package datafile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

const (
	cleanTable  = "label,price,city\n1,1234.5,Köln\n0,-0.25,New York\n"
	cleanEvents = "1: price:1234.5 city=Köln; 0: price:-0.25 city=New York"
)

func TestSavedFormsGiveTheCleanResult(t *testing.T) {
	examples := map[string]example{}
	for name, text := range map[string]string{
		"clean":               cleanTable,
		"tabs":                strings.ReplaceAll(cleanTable, ",", "\t"),
		"bars":                strings.ReplaceAll(cleanTable, ",", " | "),
		"padded":              strings.ReplaceAll(cleanTable, ",", " ,\u00a0 "),
		"empty rows":          "\n" + strings.ReplaceAll(cleanTable, "\n", "\n,,\n \n"),
		"empty columns":       strings.ReplaceAll(cleanTable, "\n", ",,\n"),
		"decimal commas":      "label;price;city\n1;1234,5;Köln\n0;-0,25;New York\n",
		"German thousands":    "label;price;city\n1;1.234,50;Köln\n0;−0,25;New York\n",
		"English thousands":   "label,price,city\n1,\"1,234.50\",Köln\n0,-.25,New York\n",
		"exponents":           "label,price,city\n+1,1.2345E+03,Köln\n0.0,-25e-2,New York\n",
		"all quoted":          "\"label\", \"price\",\"city\"\n\"1\",\"1234.5\" ,\"Köln\"\n\"0\",\"-0.25\",\"New York\"\n",
		"aligned with spaces": "label   price city\n    1  1234.5 Köln\n    0   -0.25 \"New York\"\n",
		"label in capitals":   strings.Replace(cleanTable, "label", "Label", 1),
		"joined with cat":     "label,price,city\n1,1234.5,Köln\n\ufefflabel,price,city\n0,-0.25,New York\n",
	} {
		examples[name] = example{text: text, want: cleanEvents}
	}
	for name, title := range map[string]string{
		"title": "Sales, 2024\n\n", "padded title": "Sales,,\n", "wide title": "a,b,c\n", "comment": "# exported\n", "Excel's sep": "sep=,\n",
	} {
		examples[name] = example{text: title + cleanTable, want: cleanEvents, warning: "above the table"}
	}
	examples["pandas index"] = example{text: ",label,price,city\n0,1,1234.5,Köln\n1,0,-0.25,New York\n", want: cleanEvents, warning: "row numbers"}
	check(t, examples)
}

func TestCells(t *testing.T) {
	check(t, map[string]example{
		"missing":                 {text: "label,n,c\n1,NA,NA\n1,?,?\n1,-,None\n1,,\nNA,2,a\n", want: "1:; 1: c=?; 1: c=None; 1:; none: n:2 c=a"},
		"bools":                   {text: "label,b\nTRUE,True\nfalse,FALSE\n", want: "true: b; false:"},
		"quotes":                  {text: "label,c\n1,\"a,\"\"b\"\"\r\nc\"\n0,5 o\"clock\n1,x\n1,y\n", want: "1: c=a,\"b\"\nc; 0: c=5 o\"clock; 1: c=x; 1: c=y"},
		"bare quote between tabs": {text: "label\tc\n1\t\"hi\n0\tb\n", want: "1: c=\"hi; 0: c=b"},
		"hashed IDs":              {text: "label,c\n1,68fd1e64\n1,12345678\n1,0b153874\n1,a73ee510\n", want: "1: c=68fd1e64; 1: c=12345678; 1: c=0b153874; 1: c=a73ee510"},
		"declared columns": {
			text:   "label,id,zip,note,w\n1,x,01067,Hi there,2\n0,y,7.0,,\n1,z,NaN,NA,NA\n",
			schema: event.Schema{Ignore: []string{"id"}, Categorical: []string{"zip"}, Text: []string{"note"}, Weight: "w"},
			want:   "1*2: zip=01067 note=hi note=there; 0: zip=7; 1:",
		},
		"flat schema":      {text: "y,a\nyes,2\nno,3\n", schema: event.Schema{Flat: true, Label: "y", Positive: "yes"}, want: "true: a:2; false: a:3"},
		"nested schema":    {text: "o.y,a\n1,2\n", schema: event.Schema{Label: "o.y", Features: "p.f"}, want: "1: a:2"},
		"a weight column":  {text: "label,weight\n1,70\n", want: "1: weight:70", warning: "LEARNER_WEIGHT_FIELD"},
		"a typo for JSON":  {text: `{"label":1,"features":{"id":2}}`, schema: event.Schema{Ignore: []string{"ID"}}, want: "1: id:2", warning: "field=ID"},
		"a setting's typo": {text: "label,id\n1,2\n", schema: event.Schema{Ignore: []string{"ID"}}, want: "1: id:2", warning: "column=ID"},
		"short row":        {text: "label,a,b\n1,2,3\n1,2,3\n1,2\n", err: "line 4: the row has 2 cells"},
		"long row":         {text: "label,a\n1,2\n1,2\n1,2,3\n", err: "line 4: the row has 3 cells"},
		"open quote":       {text: "label,a\n1,b\n1,\"c\n0,d\n", err: "line 3: a quoted cell is never closed"},
	})
}

func TestLabelColumn(t *testing.T) {
	check(t, map[string]example{
		"by name":                     {text: "a,y\n2,cat\n", options: Options{Label: "y"}, want: "'cat: a:2"},
		"by number":                   {text: "5,1,7\n", options: Options{NoHeader: true, Label: "2"}, want: "1: 1:5 3:7"},
		"a positive in two spellings": {text: "label,a\nyes,1\nYES,2\n", options: Options{Positive: "yes"}, want: "true: a; false: a:2", warning: "learned as 0"},
		"last and positive":           {text: "5\t1\n6\t2\n", options: Options{NoHeader: true, Label: "last", Positive: "1"}, want: "true: 1:5; false: 1:6"},
		"last with a value":           {text: "5,1,\n6,0,\n", options: Options{NoHeader: true, Label: "last"}, want: "1: 1:5; 0: 1:6"},
		"title, no header":            {text: "Report,,\n5,,1\n6,7,0\n", options: Options{NoHeader: true, Label: "last"}, want: "1: 1:5; 0: 1:6 2:7", warning: "first_line=2"},
		"not for scoring":             {text: "a,b\n2,3\n", options: Options{Unlabelled: true}, want: "none: a:2 b:3"},
		"no feature either":           {text: "a,label\n2,3\n", options: Options{Unlabelled: true}, want: "none: a:2"},
		"absent":                      {text: "a,b\n1,2\n", err: `no label column "label" among "a", "b"`},
		"twice":                       {text: "label,a,a\n1,2,3\n", err: `two columns are named "a"`},
		"no header":                   {text: "5,x,yes\n6,y,yes\n", options: Options{Label: "last"}, err: "pass --no-header"},
		"misspelled":                  {text: "label,a\nspam,1\nham,2\n", options: Options{Positive: "Spam"}, err: `the labels include ["spam" "ham"]`},
	})
}

func TestDecimalMarkIsNeverGuessed(t *testing.T) {
	check(t, map[string]example{
		"comma in doubt":  {text: "label;a\n1;1,234\n", err: "line 2: column \"a\": \"1,234\" may have a decimal mark"},
		"point in doubt":  {text: "label;a\n1;1.234\n", err: "--decimal"},
		"given":           {text: "label;a\n1;1.234\n", options: Options{Decimal: "comma"}, want: "1: a:1234"},
		"another settles": {text: "label;a;b\n1;1,234;0,5\n", want: "1: a:1.234 b:0.5"},
		"plain CSV":       {text: "label,a\n1,1.234\n", want: "1: a:1.234"},
		"both marks":      {text: "label;a\n1;1,5\n1;2,5\n1;3.5\n", err: "line 4"},
	})
}

func TestNumbersNeverTurnIntoCategoriesInSilence(t *testing.T) {
	rows := func(cell string, n int) string { return strings.Repeat("1,"+cell+"\n", n) }
	events := func(feature string, n int) string { return strings.Repeat("1:"+feature+"; ", n) }
	check(t, map[string]example{
		"a stray word":          {text: "label,a\n1,2\n1,3\n1,oops\n", err: `line 4: column "a": "oops" is not a plain number`},
		"a late word":           {text: "label,a\n" + rows("2", sampleRows) + "1,oops\n", err: fmt.Sprint("line ", sampleRows+2)},
		"a common placeholder":  {text: "label,a\n" + rows("unknown", 50) + "1,2\n1,3\n", err: "line 2"},
		"money":                 {text: "label,a\n1,$5\n1,$6\n", err: `"$5" is not a plain number`},
		"percentages":           {text: "label,a\n1,5%\n1,6%\n", err: `"5%" is not a plain number`},
		"units":                 {text: "label,a\n1,5 kg\n1,6kg\n", want: "1: a=5 kg; 1: a=6kg", warning: "example=6kg numbers=2"},
		"numbers after a gap":   {text: "label,a\n" + rows("", sampleRows) + "1,2\n", want: events("", sampleRows) + "1: a:2"},
		"numbers after a word":  {text: "label,a\n" + rows("x", sampleRows) + "1,2\n1,3\n", want: events(" a=x", sampleRows) + "1: a=2; 1: a=3", warning: "field=a"},
		"JSON in quotes":        {text: `{"label":1,"features":{"u":{"a":"2.5"}}}`, want: "1: u.a=2.5", warning: "field=u.a"},
		"JSON codes, and an ID": {text: `{"label":1,"id":"5","features":{"a":"2"}}`, schema: event.Schema{Categorical: []string{"a"}}, want: "1: a=2"},
	})
}

func TestScoringSeesTheFeaturesOfTraining(t *testing.T) {
	headless := scoredBy(Options{NoHeader: true, Label: "last"}, "1", "2")
	check(t, map[string]example{
		"categories that look like numbers": {
			text: "id,a=b,plan,ok,n\n12,3,None,true,4\n", options: scoredBy(Options{}, "id=a7", "a=b=x", "plan=None", "ok=maybe", "n", "n*id=a7"),
			want: "none: id=12 a=b=3 plan=None ok=true n:4",
		},
		"a word among numbers": {text: "n\noops\n", options: scoredBy(Options{}, "n"), err: `"oops" is not a plain number`},
		"a renamed column":     {text: "a,B\n2,3\n", options: scoredBy(Options{}, "a"), want: "none: a:2 B:3", warning: "columns=[B]"},
		"JSON, none ignored":   {text: `{"features":{"a":2}}`, options: scoredBy(Options{}, "a"), schema: event.Schema{Ignore: []string{"id"}}, want: "none: a:2"},
		"a lost column":        {text: "a\n2\n", options: scoredBy(Options{}, "a", "b=x"), want: "none: a:2", warning: `example="b=x"`},
		"the label is there":   {text: "5,6,1\n", options: headless, want: "none: 1:5 2:6"},
		"the label is empty":   {text: "5,6,\n", options: headless, want: "none: 1:5 2:6"},
		"the label is gone":    {text: "5,6\n", options: headless, want: "none: 1:5 2:6"},
	})
}

func TestLaterFilesKeepTheColumnTypes(t *testing.T) {
	got, _, err := read(t, Options{}, event.Schema{}, writeFile(t, "1.csv", "label,id\n1,a7\n"), writeFile(t, "2.csv", "id,label\n12,0\n"))
	if want := "1: id=a7; 0: id=12"; got != want || err != nil {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}

// Rows are read in place, from a buffer that later rows overwrite.
func TestWhatIsSaidOfAnEarlyCellOutlastsItsRow(t *testing.T) {
	rows := func(n int, row string) string { return strings.Repeat(row+"\n", n) }
	text := "label,n,size,day\n" + rows(sampleRows, "1,2,S,01/01/2026") + "0,-inf,38,25/12/2026\n" + rows(3000, "0,3,40 cm,01/01/2026") + rows(20_000, "1,4,,")
	events, warnings, err := read(t, Options{}, event.Schema{}, writeFile(t, "data.csv", text))
	if err != nil || !strings.HasPrefix(events, "1: n:2 size=S ") || !strings.Contains(warnings, "such as -inf") || !strings.Contains(warnings, `example="40 cm"`) {
		t.Errorf("%.40s, %v, with the warnings %s", events, err, warnings)
	}
	_, _, err = read(t, Options{}, event.Schema{}, writeFile(t, "data.csv", text+"1,4,,12/25/2026\n"))
	if !strings.Contains(fmt.Sprint(err), `order of "25/12/2026"`) {
		t.Errorf("got %v", err)
	}
}

func TestALineThatIsNoTextIsFoundFarIntoAFile(t *testing.T) {
	for name, row := range map[string]string{"data.csv": "label,é\n", "data.vw": "1 | é\n"} {
		for bad, want := range map[string]string{"\x00": "zero byte", "\xc3": "not UTF-8"} {
			for _, before := range []int{2000, bufferSize / len(row), 30_000} {
				text := row + strings.Repeat(strings.Replace(row, "label", "1.000", 1), before) + row[:len(row)-1] + bad + "\n" + row
				_, _, err := read(t, Options{}, event.Schema{}, writeFile(t, name, text))
				if got := fmt.Sprint(err); !strings.Contains(got, want) || !strings.Contains(got, fmt.Sprint("line ", before+2, ":")) {
					t.Errorf("%s with %q after %d rows: %v", name, bad, before, err)
				}
			}
		}
	}
}
