//go:build !purego

package event

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

// asciiRecord is mostly valid JSON without escapes, with values on both sides of each limit of the assembly.
func asciiRecord(g *rand.Rand) []byte {
	pick := func(texts ...string) string { return texts[g.IntN(len(texts))] }
	random := func(alphabet string, most int) string {
		text := make([]byte, g.IntN(1+g.IntN(most+1)))
		for i := range text {
			text[i] = alphabet[g.IntN(len(alphabet))]
		}
		return string(text)
	}
	const letters, digits = "abcxyz019 ,:{}-.e", "00123456789"
	value := func() string {
		switch g.IntN(40) {
		case 0:
			return pick("tru", "truer", "-true", "fals", "falsy", "nul", "NaN", "-", "", ".5", "1.", "1.e3", "01", "-0", "1E5", "[1]", `{"a":1}`, "1 ", "  1")
		case 1:
			return pick("", "-") + random(digits, 24) + "." + random(digits, 30)
		case 2:
			return `"` + random(letters, 2*maxNameBytes) + `"`
		case 3:
			return strconv.FormatFloat(g.NormFloat64()*math.Pow10(g.IntN(40)-20), 'g', -1, 64)
		case 4: // halfway between two float64s, or just beside that
			return strconv.FormatFloat(float64(1<<40+g.Uint64N(1<<40)), 'f', 0, 64) + "." + pick("000122", "0001220703", "0001221", "999999", "0000000")
		}
		return pick("1", "0", "true", "false", "null", `"`+random(letters, 70)+`"`, strconv.FormatInt(g.Int64()>>g.IntN(64)*int64(1-2*g.IntN(2)), 10),
			strconv.FormatFloat(g.NormFloat64()*math.Pow10(g.IntN(20)-6), 'f', g.IntN(22)-1, 64),
			strconv.FormatFloat(g.NormFloat64()*math.Pow10(g.IntN(8)-4), 'f', -1, 64))
	}
	space := pick("", " ")
	var members []string
	for range 1 + g.IntN(12) {
		members = append(members, `"`+pick(random(letters, 36), random(letters, 8), "skipped")+`":`+space+value())
	}
	top := []string{`"label":` + space + pick("1", "-1", "0", "-0", value()), `"features":` + space + "{" + strings.Join(members, ","+space) + "}", `"id":` + value()}
	g.Shuffle(len(top), func(i, j int) { top[i], top[j] = top[j], top[i] })
	record := []byte("{" + strings.Join(top[:2+g.IntN(2)], ","+space) + "}" + pick("", "", "\n"))
	switch g.IntN(10) {
	case 0:
		return record[:g.IntN(len(record))]
	case 1:
		record[g.IntN(len(record))] = byte(g.IntN(256))
	}
	return record
}

func TestTheAssemblyReadsAsTheGeneralPathDoes(t *testing.T) {
	if !useAVX2 {
		t.Skip("this processor does not run the assembly")
	}
	defer func() { useAVX2 = true }()
	g, d := rand.New(rand.NewPCG(7, 8)), mustDecoder(t, Schema{Ignore: []string{"skipped"}})
	var got, want Sample // reused, so that earlier records lie beyond each one's end
	accepted := 0
	for range 40_000 {
		record := asciiRecord(g)
		useAVX2 = false
		wantErr := d.Walk(record, &want, func(Value) {})
		useAVX2 = true
		err := d.Decode(record, &got)
		if a, b := fmt.Sprint(err, got.Label, list(&got)), fmt.Sprint(wantErr, want.Label, list(&want)); a != b {
			t.Fatalf("%q gives\n%s; want\n%s", record, a, b)
		}
		accepted += boolToInt(err == nil && isPlainASCII(record))
	}
	if accepted < 15_000 {
		t.Errorf("only %d records were read by the assembly", accepted)
	}
}

func TestEveryByteThatNeedsTheGeneralPathIsFound(t *testing.T) {
	for size := 33; useAVX2 && size < 100; size++ {
		for at := range size {
			for _, b := range []byte{0, '\n', 0x1f, ' ', '"', '\\', 0x7f, 0x80, 0xff} {
				text := bytes.Repeat([]byte{'a'}, size)
				text[at] = b
				if want := b >= ' ' && b < 0x80 && b != '\\' || b == '\n' && at == size-1; isPlainASCII(text) != want {
					t.Fatalf("%q: want %v", text, want)
				}
			}
		}
	}
}

func TestBothLoopsOverMsgpackReadAlike(t *testing.T) {
	g, special := rand.New(rand.NewPCG(9, 10)), new(keyFilter)
	special.add("bb")
	for range 20_000 {
		var names []byte
		for range 4 {
			key := strings.Repeat(string("aabé"[g.IntN(4)]), g.IntN(1+g.IntN(33)))
			names = append(append(names, 0xa0+byte(len(key))), key...)
			code := []byte{byte(g.IntN(256)), 0xa0 + byte(g.IntN(32)), 0xca + byte(g.IntN(10)), 0xcb, 0xc0 + byte(g.IntN(4))}[g.IntN(5)]
			size := map[byte]int{0xca: 4, 0xcb: 8, 0xcc: 1, 0xcd: 2, 0xce: 4, 0xcf: 8, 0xd0: 1, 0xd1: 2, 0xd2: 4, 0xd3: 8}[code]
			value := []byte{0, 0x7f, 0xff, 0xf0, 0x80, byte(g.IntN(256))}
			if names = append(names, code); code&0xe0 == 0xa0 {
				size, value = int(code&0x1f), []byte("abcdefghijklmnopqrstuvwxyz0123456789\xc3")
			}
			for range size {
				names = append(names, value[g.IntN(1+g.IntN(len(value)))])
			}
		}
		names = append(names, make([]byte, window)...)[:len(names)+window-g.IntN(2)*g.IntN(len(names))]
		members := g.IntN(6)
		read := func(loop func([]Feature, []byte, int, *keyFilter) (int, int, int)) string {
			out, own := make([]Feature, members), bytes.Clone(names)
			end, filled, unread := loop(out, own, 0, special)
			return fmt.Sprint(end, unread, out[:filled], string(own))
		}
		if got, want := read(plainMsgpack), read(plainMsgpackGo); got != want {
			t.Fatalf("%q gives\n%q; want\n%q", names, got, want)
		}
	}
}
