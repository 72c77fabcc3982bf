package datafile

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

var cleanFiles = map[string]string{
	"table": cleanTable,
	"jsonl": `{"label":1,"features":{"price":1234.5,"city":"Köln"}}` + "\n" + `{"label":0,"features":{"price":-0.25,"city":"Ulm"}}` + "\n",
	"array": `[` + "\n" + `{"label":1,"features":{"price":1234.5,"city":"Köln"}},` + "\n" + `{"label":0,"features":{"price":-0.25}}]` + "\n",
	"vw":    "1 | price:1234.5 city=Köln\n0 | price:-0.25\n",
	"svm":   "1 1:1234.5 2:1\n0 1:-0.25\n",
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return packed.String()
}

func TestEveryFormatInEveryEncoding(t *testing.T) {
	for format, text := range cleanFiles {
		want, _, err := read(t, Options{}, event.Schema{}, writeFile(t, "data", text))
		if err != nil || !strings.Contains(want, ":1234.5") {
			t.Fatalf("%s: %s, %v", format, want, err)
		}
		in := func(enc encoding.Encoding) string {
			encoded, _ := enc.NewEncoder().String(text)
			return encoded
		}
		examples := map[string]example{
			format + " in a code page": {text: in(charmap.Windows1252), options: Options{Encoding: "cp1252"}, want: want},
		}
		for form, saved := range map[string]string{
			"mark":           bom + text,
			"CRLF":           strings.ReplaceAll(text, "\n", "\r\n"),
			"CR":             strings.ReplaceAll(text, "\n", "\r"),
			"no last LF":     strings.TrimSpace(text),
			"blank lines":    "\n \n" + text + "\n\x1a",
			"UTF-16":         in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
			"bare UTF-16":    in(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
			"UTF-32":         in(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
			"gzip, in parts": gzipped(bom+text[:9]) + gzipped(text[9:]),
		} {
			examples[format+" with "+form] = example{text: saved, want: want}
		}
		check(t, examples)
	}
}

func TestUnreadableFilesNameTheCause(t *testing.T) {
	packed := gzipped(strings.Repeat(cleanFiles["jsonl"], 50))
	check(t, map[string]example{
		"code page":           {text: "label,c\n1,a\n1,K\xf6ln\n", err: "line 3: the text is not UTF-8; name its encoding"},
		"cut-off gzip":        {text: packed[:len(packed)-12], err: "cut short"},
		"spreadsheet":         {text: "PK\x03\x04", err: "save the sheet as CSV"},
		"binary":              {text: "abcd\x00\x01", err: "not a text file"},
		"rows in a code page": {text: "{\"y\":1,\"c\":\"K\xf6ln\"}", options: Options{Label: "y"}, err: "line 1: the text is not UTF-8"},
		"cut-off Parquet":     {text: "PAR1\x15\x04 and so on", err: "the Parquet file is cut short"},
		"--date-order":        {options: Options{DateOrder: "ymd"}, err: "--date-order"},
		"flags with JSON":     {text: cleanFiles["jsonl"], options: Options{Label: "y"}, err: "LEARNER_LABEL_FIELD"},
		"endless line":        {text: "label,a\n1," + strings.Repeat("a", event.MaxBytes), err: "line 2: the line is longer"},
		"--format":            {options: Options{Format: "xls"}, err: "--format"},
		"--decimal":           {options: Options{Decimal: "dot"}, err: "--decimal"},
		"--delimiter":         {options: Options{Delimiter: "::"}, err: "--delimiter"},
		"--encoding":          {text: cleanTable, options: Options{Encoding: "ansi"}, err: "--encoding"},
	})
}

func TestBadJSONLinesAreLeftToTheDecoder(t *testing.T) {
	padded := func(n int) string { return `{"label":1,"features":{"a":2}` + strings.Repeat(" ", n) + "}\n" }
	check(t, map[string]example{"broken, long and too long": {
		text: padded(0) + "{oops\n\n" + padded(3*bufferSize) + padded(2*event.MaxBytes) + padded(0),
		want: "1: a:2; line 2 refused; 1: a:2; line 5 refused; 1: a:2",
	}, "code page": {text: "{\"features\":{\"K\xf6ln\":1}}", want: "none: K\ufffdln", warning: "--encoding"}})
}

func TestMissingFileIsFoundBeforeAnyEvent(t *testing.T) {
	got, _, err := read(t, Options{}, event.Schema{}, writeFile(t, "data", cleanTable), filepath.Join(t.TempDir(), "absent"))
	if got != "" || !errors.Is(err, os.ErrNotExist) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestStandardInputFlowsLineByLineUntilCancelled(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func(stdin *os.File) { os.Stdin = stdin; _ = w.Close() }(os.Stdin)
	os.Stdin = r
	_, _ = io.WriteString(w, `{"features":{}}`+"\n")
	ctx, cancel := context.WithCancel(t.Context())
	err = Read(ctx, []string{"-"}, Options{}, event.Schema{}, func(Record) error {
		go cancel()
		return nil
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestPublishersFiles(t *testing.T) {
	dir := os.Getenv("MIRRORSTREAM_DATA")
	if dir == "" {
		t.Skip("MIRRORSTREAM_DATA is not set")
	}
	for name, c := range map[string]struct {
		options           Options
		events, positives int
		first             string
	}{
		"Skin_NonSkin.txt.gz":      {Options{NoHeader: true, Label: "last", Positive: "1"}, 245_057, 50_859, "true: 1:74 2:85 3:123"},
		"adult-train.csv.gz":       {Options{NoHeader: true, Label: "last", Positive: ">50K"}, 32_561, 7841, "false: 1:39 2=State-gov 3:77516"},
		"housing.csv.gz":           {Options{Label: "median_house_value"}, 20_640, 0, "452600: longitude:-122.23 latitude:37.88"},
		"criteo_train.tiny.csv.gz": {Options{}, 1999, 418, "0: Id:10000000 I1 I2 I3:5 I5:1382"},
		"a9a.gz":                   {Options{}, 32_561, 7841, "-1: 3 11 14"},
		"rcv1_small.dat.gz":        {Options{}, 1000, 459, "-1: f.9:0.06269972 f.14:0.033754818"},
	} {
		got, warnings, err := read(t, c.options, event.Schema{}, filepath.Join(dir, "raw", name))
		if name == "criteo_train.tiny.csv.gz" && strings.Contains(warnings, "column=Id") {
			warnings = strings.SplitN(warnings, "\n", 2)[1]
		}
		events, positives := strings.Count(got, "; ")+1, strings.Count("; "+got, "; true:")+strings.Count("; "+got, "; 1:")
		if err != nil || warnings != "" || events != c.events || positives != c.positives || !strings.HasPrefix(got, c.first) || strings.Contains(got, "refused") {
			t.Errorf("%s: %d events, %d positive, starting %.80s; error %v; warnings %s", name, events, positives, got, err, warnings)
		}
	}
}

// Whatever a file holds, Read ends, and what it builds is well-formed.
func FuzzRead(f *testing.F) {
	for _, format := range slices.Sorted(maps.Keys(cleanFiles)) {
		for _, text := range fuzztest.Mutants(100, cleanFiles[format]) {
			f.Add(text, false)
		}
	}
	f.Add("title\n;label;\"a\nb\"\n1;1.234,5;NA\n", false)
	f.Add("1 \"a b\"\t3\n\n4 c 5", true)
	path := filepath.Join(f.TempDir(), "data")
	decoder, _ := event.NewDecoder(event.Schema{})
	f.Fuzz(func(t *testing.T, text string, headless bool) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		defer fuzztest.Budget(t, 64<<20+1000*len(text))()
		o := Options{}
		if headless {
			o = Options{NoHeader: true, Label: "last"}
		}
		_ = Read(t.Context(), []string{path}, o, event.Schema{}, func(r Record) error {
			refusal, _ := errors.AsType[*event.Error](decoder.Decode(r.Data, new(event.Sample)))
			if refusal != nil && refusal.Reason == event.ReasonMalformed && !strings.ContainsAny(text, "{[") {
				t.Errorf("line %d gives %q: %v", r.Line, r.Data, refusal)
			}
			return nil
		})
	})
}
