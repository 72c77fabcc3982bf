package event

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

// A decoder that has seen other records must read the next as a new one would, whatever it has cached or guessed.
func FuzzARecordAfterAnother(f *testing.F) {
	const plain = `{"label":1,"weight":2,"features":{"age":31,"price":-12.5e-1,"site":"s3","member":true,"tags":["a","b"]}}`
	for _, text := range []string{plain, everyKind, typedRecord(2)} {
		packed, _ := ToMsgpack(nil, []byte(text))
		for _, whole := range [][]byte{[]byte(text), packed} {
			for _, damaged := range fuzztest.Mutants(300, whole) {
				f.Add(whole, damaged)
			}
		}
	}
	schemas, flat := []Schema{{}, everySetting, everyType}, mustDecoder(f, allFeatures)
	decode := func(d *Decoder, s *Sample, record []byte) string {
		if bad, ok := errors.AsType[*Error](d.Decode(record, s)); ok {
			return string(bad.Reason)
		}
		return fmt.Sprint(s.Label, s.Weight, list(s))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		defer fuzztest.Budget(t, 32<<20+10_000*(len(first)+len(second)))()
		checkAgainstLibraries(t, flat, second)
		for _, schema := range schemas {
			used, s := mustDecoder(t, schema), new(Sample)
			for range 3 {
				_ = used.Decode(first, s)
			}
			if got, want := decode(used, s, second), decode(mustDecoder(t, schema), new(Sample), second); got != want {
				t.Fatalf("%q gives %s, but after %q %s", second, want, first, got)
			}
			checkBothEncodings(t, used, second)
		}
	})
}

func FuzzDecimalsAreTheNearestFloat(f *testing.F) {
	for i, unscaled := range fuzztest.Mutants(1000, "\x17\x66", "\xfe\x01\x02\x03\x04\x05", "\x01 more than sixty-four bits") {
		f.Add([]byte(unscaled), int8(i%40-8))
	}
	f.Fuzz(func(t *testing.T, unscaled []byte, scale int8) {
		if len(unscaled) == 0 || len(unscaled) > maxDecimalBytes-1 {
			return
		}
		whole := big.NewInt(int64(int8(unscaled[0])))
		for _, b := range unscaled[1:] {
			whole.Lsh(whole, 8).Add(whole, big.NewInt(int64(b)))
		}
		power, _ := new(big.Rat).SetString(fmt.Sprint("1e", -int(scale)))
		want, _ := power.Mul(power, new(big.Rat).SetInt(whole)).Float64()
		if got, ok := unscale(base64.StdEncoding.AppendEncode(nil, unscaled), int(scale)); !ok || got != want {
			t.Errorf("%v at scale %d gives %v, %t; want %v", whole, scale, got, ok, want)
		}
	})
}
