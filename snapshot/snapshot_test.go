package snapshot

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"pgregory.net/rapid"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

type record struct{ key, value []byte }

func build(version uint64, names []string, weight func(i int) float64) *Model {
	var t Table
	for i, name := range names {
		t.addName([]byte(name))
		t.Weights = append(t.Weights, weight(i))
	}
	return New(Info{Version: version, Events: version, Created: time.UnixMilli(1000), Loss: "logistic", Bias: []float64{0.5}}, t)
}

func numbered(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprint("feature-", i)
	}
	return names
}

func encode(t rapid.TB, m, base *Model) (records []record, delta bool) {
	delta, err := Encode("m", m, base, func(key, value []byte) error {
		records = append(records, record{key, slices.Clone(value)})
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return records, delta
}

func feed(t rapid.TB, a *Assembler, records ...record) (models []*Model) {
	for _, r := range records {
		m, err := a.Add(r.key, r.value)
		if err != nil {
			t.Fatal(err)
		}
		if m != nil {
			models = append(models, m)
		}
	}
	return models
}

func same(a, b *Model) bool {
	return a.info.Version == b.info.Version && reflect.DeepEqual(maps.Collect(a.All()), maps.Collect(b.All()))
}

func TestLargeModelTravelsInChunksBelowTheBrokerLimit(t *testing.T) {
	m := build(1, numbered(100_000), func(i int) float64 { return float64(i) / 3 })
	records, _ := encode(t, m, nil)
	if len(records) < 5 {
		t.Fatalf("%d records, want several chunks", len(records))
	}
	for _, r := range records {
		if len(r.value) > 600<<10 {
			t.Errorf("%s has %d bytes", r.key, len(r.value))
		}
	}
	a := NewAssembler("m")
	if early := feed(t, a, records[:len(records)-1]...); early != nil {
		t.Fatal("a model appeared before its manifest")
	}
	if got := feed(t, a, records[len(records)-1]); len(got) != 1 || !same(got[0], m) || got[0].Len() != 99_999 {
		t.Fatal("the assembled model differs")
	}
}

func TestDeltaCostsWhatChanged(t *testing.T) {
	names := numbered(50_000)
	base := build(1, names, func(int) float64 { return 1 })
	next := build(2, append(slices.Delete(slices.Clone(names), 7, 8), "new"), func(i int) float64 { return float64(1 + i/49_998) })
	records, delta := encode(t, next, base)
	var chunk map[string]float64
	if err := msgpack.Unmarshal(records[0].value, &chunk); err != nil {
		t.Fatal(err)
	}
	if want := (map[string]float64{"feature-7": 0, "feature-49999": 2, "new": 2}); !delta || !maps.Equal(chunk, want) {
		t.Fatalf("delta = %v with %d entries, want %v", delta, len(chunk), want)
	}
}

func TestEveryChainOfSnapshotsRebuildsEveryModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, names, weights := NewAssembler("m"), numbered(12), map[string]float64{}
		var sent, got []*Model
		var base *Model
		for version := range uint64(12) {
			for _, name := range rapid.SliceOfN(rapid.SampledFrom(numbered(40)), 0, 5).Draw(t, "touched") {
				if at := slices.Index(names, name); at >= 0 && rapid.Bool().Draw(t, "evict") {
					names = slices.Delete(names, at, at+1)
				} else if at < 0 {
					names = slices.Insert(names, max(0, len(names)-rapid.IntRange(0, 1).Draw(t, "early")), name)
				}
				weights[name] = float64(rapid.IntRange(0, 3).Draw(t, "weight"))
			}
			m := build(version+1, names, func(i int) float64 { return weights[names[i]] })
			records, _ := encode(t, m, base)
			sent, got, base = append(sent, m), append(got, feed(t, a, records...)...), m
		}
		// Checked at the end: later deltas must have left earlier models alone.
		if !slices.EqualFunc(sent, got, same) {
			t.Fatal("an assembled model differs from the one published")
		}
		var s event.Sample
		for _, name := range numbered(40) {
			s.Add(name, 1)
		}
		for i := range sent {
			if got[i].Score(&s)[0] != sent[i].Score(&s)[0] {
				t.Fatalf("version %d scores differently", i+1)
			}
		}
	})
}

func TestOldModelScoresWhileDeltasArrive(t *testing.T) {
	a, one := NewAssembler("m"), func(int) float64 { return 1 }
	base := build(1, numbered(100), one)
	records, _ := encode(t, base, nil)
	old := feed(t, a, records...)[0]
	var s event.Sample
	for _, name := range numbered(400) {
		s.Add(name, 1)
	}
	var wg sync.WaitGroup
	wg.Go(func() {
		for range 200 {
			if got := old.Score(&s)[0]; got != 100.5 {
				t.Errorf("score = %v, want 100.5", got)
			}
		}
	})
	for n := 101; n < 400; n++ {
		m := build(uint64(n), numbered(n), one)
		records, _ := encode(t, m, base)
		feed(t, a, records...)
		base = m
	}
	wg.Wait()
}

func TestAssemblerServesOnlyWholeRisingVersions(t *testing.T) {
	names := numbered(10)
	snap := func(version uint64, base *Model) []record {
		records, _ := encode(t, build(version, names, func(int) float64 { return 1 }), base)
		return records
	}
	v1, v2, v3 := snap(1, nil), snap(2, nil), snap(3, nil)
	delta := snap(3, build(2, names, func(int) float64 { return 1 }))
	for name, c := range map[string]struct {
		records []record
		want    []uint64
	}{
		"stale writer":       {slices.Concat(v2, v1, v2), []uint64{2}},
		"interleaved":        {[]record{v1[0], v2[0], v1[1], v2[1]}, []uint64{1, 2}},
		"chunk compacted":    {slices.Concat(v1[1:], v2), []uint64{2}},
		"chunk tombstoned":   {[]record{v1[0], {v1[0].key, nil}, v1[1]}, nil},
		"chunk repeated":     {[]record{v3[0], v3[0], v3[1]}, []uint64{3}},
		"delta without base": {slices.Concat(v1, delta), []uint64{1}},
		"delta on its base":  {slices.Concat(v2, delta), []uint64{2, 3}},
		"other keys":         {[]record{{nil, []byte("x")}, {[]byte("m2/9/manifest"), v1[1].value}, {[]byte("m/9/claim-1"), []byte("x")}}, nil},
	} {
		var got []uint64
		for _, m := range feed(t, NewAssembler("m"), c.records...) {
			got = append(got, m.Info().Version)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: versions %v, want %v", name, got, c.want)
		}
	}
}

// around wraps any bytes as the one chunk of a snapshot with a right checksum.
func around(chunk []byte, change func(*manifest)) []byte {
	man := manifest{Format: formatFirst, Version: 1, Loss: "logistic", Bias: []float64{0}, Checksums: []uint32{crc32.ChecksumIEEE(chunk)}}
	change(&man)
	value, _ := msgpack.Marshal(man)
	return value
}

func TestDamagedSnapshotsAreRefusedByCause(t *testing.T) {
	good, _ := msgpack.Marshal(map[string]float64{"a": 1})
	nan, _ := msgpack.Marshal(map[string]float64{"a": math.NaN()})
	twice := slices.Concat([]byte{0x82}, good[1:], good[1:])
	huge := []byte{0xdf, 0xff, 0xff, 0xff, 0xff, 0xdb, 0xff, 0xff, 0xff, 0xff}
	keep := func(*manifest) {}
	for want, c := range map[string]struct{ chunk, manifest []byte }{
		"checksum":             {nan, around(good, keep)},
		`"a" is NaN`:           {nan, around(nan, keep)},
		"listed twice":         {twice, around(twice, keep)},
		"unexpected EOF":       {huge, around(huge, keep)},
		"upgrade the follower": {good, around(good, func(m *manifest) { m.Format = formatNewest + 1 })},
		"names version 5":      {good, around(good, func(m *manifest) { m.Version = 5 })},
		"bias is +Inf":         {good, around(good, func(m *manifest) { m.Bias[0] = math.Inf(1) })},
		"nested too deeply":    {good, bytes.Repeat([]byte{0x91}, 1<<20)},
		"read manifest: EOF":   {good, append([]byte("\x81\xa4bias"), 0xdd, 0xff, 0xff, 0xff, 0xff)},
	} {
		a := NewAssembler("m")
		feed(t, a, record{[]byte("m/1/0"), c.chunk})
		if m, err := a.Add([]byte("m/1/manifest"), c.manifest); m != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestEncodeRefusesWeightsThatAreNotFinite(t *testing.T) {
	m := build(1, []string{"a"}, func(int) float64 { return math.Inf(-1) })
	_, err := Encode("m", m, nil, func(key, _ []byte) error {
		t.Errorf("emitted %s", key)
		return nil
	})
	if err == nil {
		t.Fatal("no error")
	}
}

func FuzzAssembler(f *testing.F) {
	records, _ := encode(f, build(1, numbered(3), func(int) float64 { return 1 }), nil)
	for _, chunk := range fuzztest.Mutants(500, records[0].value) {
		f.Add(chunk, records[1].value)
	}
	for _, man := range fuzztest.Mutants(500, records[1].value) {
		f.Add(records[0].value, man)
	}
	f.Fuzz(func(t *testing.T, chunk, man []byte) {
		defer fuzztest.Budget(t, 16<<20+1000*(len(chunk)+len(man)))()
		for _, man := range [][]byte{man, around(chunk, func(*manifest) {})} {
			a := NewAssembler("m")
			feed(t, a, record{[]byte("m/1/0"), chunk})
			if m, _ := a.Add([]byte("m/1/manifest"), man); m != nil {
				again, _ := encode(t, m, nil)
				if got := feed(t, NewAssembler("m"), again...); len(got) != 1 || !same(got[0], m) {
					t.Fatal("an accepted model does not survive a round trip")
				}
			}
		}
	})
}

func TestPredictions(t *testing.T) {
	table := Table{Names: []byte("agecountry=de"), Ends: []uint32{3, 13}}
	record := []byte(`{"label": [], "features": {"age": 2, "country": "de", "unknown": 1}}`)
	for _, c := range []struct {
		info    Info
		weights []float64
		want    string
	}{
		{Info{Loss: "logistic", Bias: []float64{1}}, []float64{1, -3}, `{"score":0,"probability":0.5}`},
		{Info{Loss: "squared", Bias: []float64{1}}, []float64{1, 4}, `{"score":7}`},
		{Info{Loss: "hinge", Classes: []string{"a", "b"}, Bias: []float64{0, 1}}, []float64{1, 2, 0, 0}, `{"score":5,"class":"b","scores":{"a":2,"b":5}}`},
		{
			Info{Loss: "logistic", Classes: []string{"a", "b"}, Bias: []float64{1000, 1000}}, []float64{1, 0, 0, 2},
			`{"score":1002,"class":"a","scores":{"a":1002,"b":1002},"probabilities":{"a":0.5,"b":0.5},"probability":0.5}`,
		},
	} {
		table.Weights = c.weights
		p, err := New(c.info, table).Predict(record)
		if got, _ := json.Marshal(p); err != nil || string(got) != c.want {
			t.Errorf("got %s, %v; want %s", got, err, c.want)
		}
	}
}

func TestExplainAddsUpRepeatedNames(t *testing.T) {
	m := build(1, []string{"a", "t=x"}, func(i int) float64 { return float64(1 - 3*i) })
	p, err := m.Explain([]byte(`{"features": {"a": 3, "t": ["x", "x"]}}`))
	if want := []Contribution{{"t=x", 2, -2, -4}, {"a", 3, 1, 3}}; err != nil || p.Score != -0.5 || !slices.Equal(p.Contributions, want) {
		t.Fatalf("got %+v, %v", p, err)
	}
}

func TestOverflowingScoreIsAnError(t *testing.T) {
	m := build(1, []string{"a"}, func(int) float64 { return 1e300 })
	if p, err := m.Predict([]byte(`{"features": {"a": 1e100}}`)); err == nil {
		t.Fatalf("got %+v", p)
	}
}

func TestHeaviest(t *testing.T) {
	m := build(1, numbered(101), func(i int) float64 { return float64(i*37%101 - 60) })
	want := []Weight{{Name: "feature-0", Weight: -60}, {Name: "feature-71", Weight: -59}, {Name: "feature-41", Weight: -58}}
	if got := m.Heaviest(3); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := len(m.Heaviest(1000)); got != 100 {
		t.Errorf("%d weights, want the 100 that are not zero", got)
	}
}
