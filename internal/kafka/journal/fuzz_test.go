package journal

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
)

var ourKey = regexp.MustCompile(`^m/(\d+)(?:/(.*))?$`)

// Among any records, a version is whole just if its manifest came after its last tombstone. The
// records are lines of KEY=VALUE, or KEY alone for a tombstone.
func FuzzRecords(f *testing.F) {
	for _, text := range fuzztest.Mutants(2000,
		"m/10/claim-a=\nm/11/0=x\nm/11/manifest=A\nm/12/0=y\nm/12/1=z\nm/12/manifest=B\nm/11/manifest\nm/11/0",
		"m#shard-0/5/manifest=C\nother/7/manifest=D\nm/7/manifest=E\nm/9007199254740992/manifest=F\nm/07/manifest=G\nm/7/0=x",
	) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		l, manifests := New(new(kafka.Client), "topic", "m"), map[uint64]string{}
		for offset, line := range strings.Split(text, "\n") {
			key, value, live := strings.Cut(line, "=")
			r := kafka.Record{Offset: int64(offset), Key: []byte(key)}
			if live {
				r.Value = []byte(value)
			}
			l.note(&r)
			if match := ourKey.FindStringSubmatch(key); match != nil {
				if id, err := strconv.ParseUint(match[1], 10, 53); err == nil && !live {
					delete(manifests, id)
				} else if err == nil && match[2] == "manifest" {
					manifests[id] = value
				}
			}
		}
		whole := l.whole("m")
		wrong := func(v Version) bool {
			want, ok := manifests[v.ID]
			return !ok || want != string(v.Manifest) || v.First > v.Last
		}
		if len(whole) != len(manifests) || slices.ContainsFunc(whole, wrong) {
			t.Errorf("%q gives %+v, want %v", text, whole, manifests)
		}
	})
}
