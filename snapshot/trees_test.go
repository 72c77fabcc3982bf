package snapshot

import (
	"encoding/hex"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
	"github.com/mirrorstream/mirrorstream/internal/trees"
)

// randomTree has that many splits on the first ten features.
func randomTree(t *testing.T, r *rand.Rand, splits, outputs int) (*trees.Shape, []float64) {
	o := trees.Outline{Shares: make([]float64, splits+1)}
	for i := range 2*splits + 1 {
		if n := len(o.Thresholds); n < splits && (i == 2*n || r.IntN(2) == 0) {
			o.Nodes, o.Thresholds = append(o.Nodes, r.IntN(10)), append(o.Thresholds, r.NormFloat64())
		} else {
			o.Nodes = append(o.Nodes, -1)
		}
	}
	shape, err := o.Shape()
	if err != nil {
		t.Fatal(err)
	}
	values := make([]float64, (splits+1)*outputs)
	for i := range values {
		values[i] = r.NormFloat64()
	}
	return shape, values
}

func sizeOf(records []record) (total, largest int) {
	for _, r := range records {
		total, largest = total+len(r.value), max(largest, len(r.value))
	}
	return total, largest
}

func TestTreesTravelInDeltasThatLeaveOutTheirShapes(t *testing.T) {
	r, a, names := rand.New(rand.NewPCG(1, 1)), NewAssembler("m"), numbered(10)
	shapes, leaves := make([]*trees.Shape, 50), make([][]float64, 50)
	var base *Model
	var full int
	for version := range uint64(8) {
		shapes, leaves = slices.Clone(shapes), slices.Clone(leaves)
		for i := range shapes {
			if version == 0 || i == int(version) {
				shapes[i], leaves[i] = randomTree(t, r, r.IntN(trees.MaxLeaves), 1)
			} else if i%10 != 0 {
				leaves[i] = append([]float64{r.Float64()}, leaves[i][1:]...)
			}
		}
		m := build(version+1, names, func(int) float64 { return r.Float64() }).WithTrees(trees.NewForest(r.Float64(), names, shapes, leaves))
		records, delta := encode(t, m.Versioned(version+1, m.info.Created).Indexed(base), base)
		size, _ := sizeOf(records)
		if version == 0 {
			full = size
		} else if !delta || size > full/2 {
			t.Errorf("version %d: delta %v, of %d bytes where a full snapshot has %d", version, delta, size, full)
		}
		if got := feed(t, a, records...); len(got) != 1 || !same(got[0], m) || !reflect.DeepEqual(got[0].forest, m.forest) {
			t.Fatalf("version %d came back changed", version)
		}
		base = m
	}
}

func TestLargeForestTravelsInChunksOfFormat2(t *testing.T) {
	r, classes := rand.New(rand.NewPCG(2, 2)), numbered(40)
	shapes, leaves := make([]*trees.Shape, 60), make([][]float64, 60)
	for i := range shapes {
		shapes[i], leaves[i] = randomTree(t, r, trees.MaxLeaves-1, len(classes))
	}
	m := New(Info{Version: 1, Loss: "logistic", Classes: classes, Bias: make([]float64, len(classes))}, Table{}).
		WithTrees(trees.NewForest(1, numbered(10), shapes, leaves))
	records, _ := encode(t, m, nil)
	man, err := decodeManifest(records[len(records)-1].value)
	if total, largest := sizeOf(records); err != nil || man.Format != 2 || total < 2<<20 || largest > 600<<10 {
		t.Errorf("format %d, %d bytes, the largest record %d; error %v", man.Format, total, largest, err)
	}
	got := feed(t, NewAssembler("m"), records...)[0]
	if count, leafCount := got.Trees(); count != 60 || leafCount != 60*trees.MaxLeaves || !reflect.DeepEqual(got.forest, m.forest) {
		t.Errorf("%d trees of %d leaves came back, or changed ones", count, leafCount)
	}
}

func TestExplanationsOfTreesAddUp(t *testing.T) {
	for _, v := range readVectors(t, "trees.json") {
		m := v.assemble(t)
		for _, want := range v.Predictions {
			p, err := m.Explain(want.Event)
			sum := p.Bias
			for _, c := range p.Contributions {
				sum += c.Contribution
				if field, _, _ := strings.Cut(c.Name, "="); !slices.Contains([]string{"age", "country", "debt", "tag"}, field) {
					t.Errorf("%s: %q is no field of the events", v.Name, c.Name)
				}
			}
			if err != nil || math.Abs(sum-p.Score) > 1e-9 {
				t.Errorf("%s: contributions to %s add up to %g, not %g; error %v", v.Name, want.Event, sum, p.Score, err)
			}
		}
	}
}

// Whatever trees are accepted must score without a panic.
func FuzzTrees(f *testing.F) {
	for _, r := range readVectors(f, "trees.json")[0].Records {
		value, _ := hex.DecodeString(r.Hex)
		for _, data := range fuzztest.Mutants(500, value) {
			f.Add(data)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		defer fuzztest.Budget(t, 16<<20+100*len(data))()
		man, err := msgpack.Marshal(manifest{
			Format: 2, Version: 1, Loss: "squared", Bias: []float64{0}, Checksums: []uint32{crc32.ChecksumIEEE(data)},
			Trees: &forestManifest{Count: 1, Chunks: 1, Features: numbered(5)},
		})
		if err != nil {
			t.Fatal(err)
		}
		a := NewAssembler("m")
		_, _ = a.Add([]byte("m/1/0"), data)
		if m, _ := a.Add([]byte("m/1/manifest"), man); m != nil {
			_, _ = m.Explain([]byte(`{"features": {"a": 1}}`))
		}
	})
}
