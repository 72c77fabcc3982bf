package parquetfile

import (
	"bytes"
	"errors"
	"os"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

// Whatever the file, the result is an error or whole msgpack, and no false size is believed.
func FuzzFile(f *testing.F) {
	for _, name := range []string{"codecs", "nested", "spark", "types"} {
		whole, err := os.ReadFile("testdata/" + name + ".parquet")
		if err != nil {
			f.Fatal(err)
		}
		for _, file := range fuzztest.Mutants(400, whole) {
			f.Add(file)
		}
	}
	decoder, err := event.NewDecoder(event.Schema{Flat: true})
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		defer fuzztest.Budget(t, 256<<20)()
		r, err := Open(bytes.NewReader(file), int64(len(file)))
		if err != nil {
			return
		}
		defer r.Close()
		for range 100 { // a few bytes can rightly hold billions of equal rows
			row, _ := r.Next()
			if row == nil {
				return
			}
			if bad, _ := errors.AsType[*event.Error](decoder.DecodeFeatures(row, new(event.Sample))); bad != nil && bad.Reason == event.ReasonMalformed {
				t.Fatalf("the row %q: %v", row, bad)
			}
		}
	})
}
