package event

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// reference applies the feature rules to a flat event in the plainest way,
// with the parsing left to encoding/json and the msgpack library.
type reference []named

func (r *reference) scalar(name, category string, v any) {
	switch v := v.(type) {
	case string:
		*r = append(*r, named{category + "=" + v, 1})
	case []byte:
		r.scalar(name, category, string(v))
	case time.Time:
		r.scalar(name, category, v.UTC().Format(time.RFC3339Nano))
	case bool:
		if v {
			*r = append(*r, named{name, 1})
		}
	case nil:
	default:
		if number, _ := strconv.ParseFloat(fmt.Sprint(v), 64); number != 0 && !math.IsNaN(number) {
			*r = append(*r, named{name, number})
		}
	}
}

// Names start with a dot here, which stands for the outermost map.
func (r *reference) json(d *json.Decoder, name, category string) {
	token, _ := d.Token()
	if _, opens := token.(json.Delim); !opens {
		r.scalar(name, category, token)
		return
	}
	for i := 0; d.More(); i++ {
		if token == json.Delim('[') {
			r.json(d, name+"."+strconv.Itoa(i), name)
		} else {
			key, _ := d.Token()
			r.json(d, fmt.Sprint(name, ".", key), fmt.Sprint(name, ".", key))
		}
	}
	_, _ = d.Token()
}

func (r *reference) msgpack(d *msgpack.Decoder, name, category string) {
	switch code, _ := d.PeekCode(); {
	case isMsgpackMap(code):
		for n, _ := d.DecodeMapLen(); n > 0; n-- {
			key, _ := d.DecodeInterfaceLoose()
			path := name + "." + fmt.Sprint(key)
			r.msgpack(d, path, path)
		}
	case msgpcode.IsFixedArray(code) || code == msgpcode.Array16 || code == msgpcode.Array32:
		n, _ := d.DecodeArrayLen()
		for i := range n {
			r.msgpack(d, name+"."+strconv.Itoa(i), name)
		}
	default:
		v, _ := d.DecodeInterfaceLoose()
		r.scalar(name, category, v)
	}
}

var stringOrNaN = regexp.MustCompile(`"(?:\\.|[^"\\])*"|NaN`)

// nanAsNull rewrites the one thing that we accept and encoding/json does not.
func nanAsNull(text []byte) []byte {
	if !bytes.Contains(text, []byte("NaN")) {
		return text
	}
	return stringOrNaN.ReplaceAllFunc(text, func(token []byte) []byte {
		if token[0] == 'N' {
			return []byte("null")
		}
		return token
	})
}

// allFeatures has a label that no test record holds.
var allFeatures = Schema{Flat: true, Label: strings.Repeat("label", 100)}

// checkAgainstLibraries reports whether the record was accepted.
func checkAgainstLibraries(t *testing.T, d *Decoder, record []byte) bool {
	t.Helper()
	var s Sample
	err := d.Decode(record, &s)
	text := nanAsNull(bytes.TrimPrefix(record, []byte("\ufeff")))
	isJSON := json.Valid(text) && bytes.TrimSpace(text)[0] == '{'
	if err != nil {
		if isJSON && reasonOf(t, err) == ReasonMalformed {
			t.Fatalf("%q is valid JSON, but: %v", record, err)
		}
		return false
	}
	var want reference
	switch {
	case isJSON:
		library := json.NewDecoder(bytes.NewReader(text))
		library.UseNumber()
		want.json(library, "", "")
	case isMsgpackMap(record[0]):
		rest := bytes.NewReader(record)
		if err := msgpack.NewDecoder(rest).Skip(); err != nil || rest.Len() > 0 {
			t.Fatalf("%q is accepted, but the library leaves %d bytes: %v", record, rest.Len(), err)
		}
		want.msgpack(msgpack.NewDecoder(bytes.NewReader(record)), "", "")
	default:
		t.Fatalf("%q is accepted, but is neither JSON nor msgpack", record)
	}
	got := list(&s)
	for i := range min(len(got), len(want)) {
		want[i].name = want[i].name[1:]
		cutElsewhere := len(want[i].name) > maxNameBytes && strings.ContainsRune(want[i].name, utf8.RuneError)
		if len(want[i].name) > maxNameBytes && len(got[i].name) > maxNameBytes-utf8.UTFMax {
			want[i].name = want[i].name[:len(got[i].name)]
		}
		// The libraries count broken bytes in other ways. The test vectors cover ours.
		for _, name := range []*string{&want[i].name, &got[i].name} {
			*name = strings.ReplaceAll(strings.ToValidUTF8(*name, ""), "\ufffd", "")
		}
		if shared := min(len(got[i].name), len(want[i].name)); cutElsewhere {
			got[i].name, want[i].name = got[i].name[:shared], want[i].name[:shared]
		}
	}
	if !slices.Equal(got, want) {
		t.Fatalf("%q gives\n%v; want\n%v", record, list(&s), want)
	}
	return true
}

// generator makes values on both sides of every length at which the fast paths give up.
type generator struct{ *rand.Rand }

func (g generator) string() string {
	alphabet := []rune("abcdefghij0123456789 _-.=:,{}!#/\x7f")
	if g.IntN(5) == 0 {
		alphabet = append(alphabet, []rune("\"\\\n\x00é東😀")...)
	}
	text := make([]rune, g.IntN(1+g.IntN(40)))
	for i := range text {
		text[i] = alphabet[g.IntN(len(alphabet))]
	}
	return string(text)
}

func (g generator) value(depth int) any {
	integer := g.Int64() >> g.IntN(64) * int64(1-2*g.IntN(2))
	switch g.IntN(9 - depth/3*2) {
	case 0:
		return integer
	case 1:
		return float64(integer%1e12) / math.Pow10(g.IntN(12))
	case 2:
		return g.NormFloat64() * math.Pow10(g.IntN(60)-30)
	case 3:
		return []any{nil, true, false, 0, 1, uint64(math.MaxUint64), float32(0.25), uint16(300), int8(-100)}[g.IntN(9)]
	case 4, 5:
		return g.string()
	case 6:
		return float64(g.IntN(1e6)) / 1e6
	case 7:
		return []any{g.value(depth + 1), g.value(depth + 1)}
	}
	return g.object(depth + 1)
}

func (g generator) object(depth int) map[string]any {
	m := map[string]any{}
	for range g.IntN(2 + 100>>(3*depth)) {
		m[g.string()] = g.value(depth + 1)
	}
	return m
}

func TestRandomEventsMatchTheLibraries(t *testing.T) {
	g, d := generator{rand.New(rand.NewPCG(1, 2))}, mustDecoder(t, allFeatures)
	for i := range 600 {
		e := g.object(0)
		var packed bytes.Buffer
		enc := msgpack.NewEncoder(&packed).SetSortMapKeys(true)
		enc.UseCompactInts(i%2 == 0)
		compact, err := json.Marshal(e)
		if err != nil || enc.Encode(e) != nil {
			t.Fatal("cannot encode", e)
		}
		indented, _ := json.MarshalIndent(e, "", "")
		spaced := bytes.ReplaceAll(indented, []byte("\n"), []byte(" ")) // as Python writes it
		for _, record := range [][]byte{compact, indented, spaced, packed.Bytes(), mustConvert(t, compact)} {
			if !checkAgainstLibraries(t, d, record) {
				t.Fatalf("%q is refused", record)
			}
			damaged := bytes.Clone(record)
			damaged[g.IntN(len(damaged))] = byte(g.IntN(256))
			checkAgainstLibraries(t, d, damaged)
		}
	}
}

func TestRandomNumberSpellingsMatchTheLibrary(t *testing.T) {
	g, d := rand.New(rand.NewPCG(3, 4)), mustDecoder(t, allFeatures)
	const alphabet = "000123456789012345678999..-+eE"
	for range 30_000 {
		number := make([]byte, 1+g.IntN(24))
		for i := range number {
			number[i] = alphabet[g.IntN(len(alphabet)-g.IntN(2)*4)]
		}
		checkAgainstLibraries(t, d, fmt.Appendf(nil, `{"a":%s,"b":1}`, number))
	}
	// As many zeros as the stand-in for a long exponent, so that the two could cancel.
	checkAgainstLibraries(t, d, fmt.Appendf(nil, `{"a":0.%s1e00001}`, strings.Repeat("0", 1<<20)))
}

func TestLongNumbersRoundCorrectly(t *testing.T) {
	g := rand.New(rand.NewPCG(5, 6))
	for i := range 200_000 {
		text := fmt.Sprintf("%de-%d", 1+g.Uint64N(1e19)>>g.IntN(64), g.IntN(25))
		switch i % 4 {
		case 0:
			text = strconv.FormatFloat(g.NormFloat64()*math.Pow10(g.IntN(16)-8), 'f', -1, 64)
		case 1: // halfway between two float64s, or just beside that
			text = fmt.Sprintf("%d.%d", 1<<52+g.Uint64N(1<<52), 499+g.IntN(3))
		}
		var got token
		if want, _ := strconv.ParseFloat(text, 64); got.readNumber([]byte(text)) != len(text) || got.number != want {
			t.Fatalf("%s gives %v; want %v", text, got.number, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, v := range vectors(f) {
		f.Add(v.record())
	}
	for _, record := range encodings(f, everyKind) {
		f.Add(record)
	}
	f.Add([]byte(`{"t":"` + strings.Repeat("w", 855) + "\xff\xff\xff" + strings.Repeat("w", 171) + `"}`))
	flat, standard, full := mustDecoder(f, allFeatures), mustDecoder(f, Schema{}), mustDecoder(f, everySetting)
	typed := []*Decoder{mustDecoder(f, everyType)}
	f.Fuzz(func(t *testing.T, record []byte) {
		checkAgainstLibraries(t, flat, record)
		for _, d := range append(typed, standard, full) {
			checkBothEncodings(t, d, record)
		}
	})
}

func checkBothEncodings(t *testing.T, d *Decoder, record []byte) {
	t.Helper()
	var s, twin Sample
	err := d.Decode(record, &s)
	for _, f := range s.Features {
		if f.Value == 0 || !isFinite(f.Value) || !utf8.Valid(s.Names[f.Start:f.End]) || cap(s.Names) < int(f.End)+namePadding {
			t.Fatalf("%q gives the feature %q = %v", record, s.Names[f.Start:f.End], f.Value)
		}
	}
	packed, twinErr := ToMsgpack(nil, record)
	if twinErr == nil {
		twinErr = d.Decode(packed, &twin)
	}
	if (err == nil) != (twinErr == nil) || err == nil && fmt.Sprint(s.Label, s.Weight, list(&s)) != fmt.Sprint(twin.Label, twin.Weight, list(&twin)) {
		t.Fatalf("%q gives %v, %v but as msgpack %v, %v", record, list(&s), err, list(&twin), twinErr)
	}
}
