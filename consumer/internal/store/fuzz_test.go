package store

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
)

// A manifest that passes its checksum holds the message that was written.
func FuzzManifest(f *testing.F) {
	golden, err := os.ReadFile("../../../testdata/message-manifest-v1.json")
	if err != nil {
		f.Fatal(err)
	}
	for _, manifest := range fuzztest.Mutants(1000, golden) {
		f.Add(manifest)
	}
	head := func(m rounds.Message) string {
		text, _ := json.Marshal(m)
		return string(text)
	}
	f.Fuzz(func(t *testing.T, manifest []byte) {
		defer fuzztest.Budget(t, 16<<20+1000*len(manifest))()
		m, outer, err := location{"m", journal.Version{ID: 7, Manifest: manifest}}.peek()
		if m.Version != 7 || err != nil && !m.Corrupt {
			t.Errorf("%q gives %+v, %v", manifest, m, err)
		}
		if sound := !m.Corrupt && outer.Checksum == checksum(outer.Message, example.Body); sound && head(m) != head(example) {
			t.Errorf("%q passes as %s", manifest, head(m))
		}
	})
}
