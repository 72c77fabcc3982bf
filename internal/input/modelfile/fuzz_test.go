package modelfile

import (
	"encoding/binary"
	"hash/crc32"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

// resealed mends the checksums of a file's records, so that damage gets past them.
func resealed(file []byte) []byte {
	file = slices.Clone(file)
	for data := file[slices.Index(file, '\n')+1:]; len(data) >= 12; {
		end := 8 + int64(binary.BigEndian.Uint32(data)) + int64(binary.BigEndian.Uint32(data[4:]))
		if end+4 > int64(len(data)) {
			break
		}
		binary.BigEndian.PutUint32(data[end:], crc32.ChecksumIEEE(data[:end]))
		data = data[end+4:]
	}
	return file
}

// A model that loads can score, and can be saved and loaded again.
func FuzzLoad(f *testing.F) {
	for _, name := range []string{goldenFile, "../../../testdata/snapshot-v2.model"} {
		golden, err := os.ReadFile(name)
		if err != nil {
			f.Fatal(err)
		}
		for _, file := range fuzztest.Mutants(300, golden) {
			f.Add(file)
		}
	}
	path := filepath.Join(f.TempDir(), "model")
	f.Fuzz(func(t *testing.T, file []byte) {
		defer fuzztest.Budget(t, 16<<20+1000*len(file))()
		if err := os.WriteFile(path, resealed(file), 0o600); err != nil {
			t.Fatal(err)
		}
		m, err := Load(path)
		if err != nil {
			return
		}
		_, _ = m.Explain([]byte(`{"kilos":2,"features":{"amount":100,"plan":"pro"}}`)) // its schema may refuse that
		if err := Save(path, m, nil, Labels{}); err != nil {
			t.Fatal(err)
		}
		if again, err := Load(path); err != nil || !reflect.DeepEqual(maps.Collect(again.All()), maps.Collect(m.All())) {
			t.Errorf("the weights do not survive a round trip: %v", err)
		}
	})
}
