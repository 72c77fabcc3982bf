package snapshot

import (
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/chunk"
)

// maxPending bounds the unfinished snapshots held at once. More than one is
// pending only after a crash or while a replaced learner is still writing.
const maxPending = 3

// Assembler turns the records of a model topic, in log order, into whole models
// with rising versions. It is not safe for concurrent use; its models are.
type Assembler struct {
	name    string
	current *Model
	pending map[uint64]map[int][]byte // chunks by version and number
}

// NewAssembler assembles the models published under name.
func NewAssembler(name string) *Assembler {
	return &Assembler{name: name, pending: map[uint64]map[int][]byte{}}
}

// Add takes the next record and returns the model that it completes, if any.
// Records of other models, and what compaction leaves of old snapshots, are
// ignored. An error means a damaged or unreadable snapshot; it is dropped, and
// later ones are still assembled.
func (a *Assembler) Add(key, value []byte) (*Model, error) {
	version, part, ok := chunk.ParseKey(a.name, key)
	if !ok || a.current != nil && version <= a.current.info.Version {
		return nil, nil
	}
	if len(value) == 0 {
		delete(a.pending, version)
		return nil, nil
	}
	if part != chunk.Manifest {
		if number, err := strconv.Atoi(part); err == nil {
			a.keep(version, number, value)
		}
		return nil, nil
	}

	chunks := a.pending[version]
	delete(a.pending, version)
	m, err := a.assemble(version, value, chunks)
	if err != nil {
		return nil, fmt.Errorf("snapshot %d of model %q: %w", version, a.name, err)
	}
	if m != nil {
		a.current = m
		maps.DeleteFunc(a.pending, func(v uint64, _ map[int][]byte) bool { return v < version })
	}
	return m, nil
}

func (a *Assembler) keep(version uint64, number int, value []byte) {
	if a.pending[version] == nil {
		a.pending[version] = map[int][]byte{}
	}
	a.pending[version][number] = slices.Clone(value)
	if len(a.pending) > maxPending {
		delete(a.pending, slices.Min(slices.Collect(maps.Keys(a.pending))))
	}
}

// assemble returns nil if a chunk or a delta's base is missing.
func (a *Assembler) assemble(version uint64, value []byte, chunks map[int][]byte) (*Model, error) {
	man, err := decodeManifest(value)
	if err != nil {
		return nil, fmt.Errorf("read manifest: %w", err)
	}
	if man.Version != version {
		return nil, fmt.Errorf("its manifest names version %d", man.Version)
	}
	if len(chunks) < len(man.Checksums) || man.Base != 0 && (a.current == nil || a.current.info.Version != man.Base) {
		return nil, nil
	}

	var table Table
	var treeChunks [][]byte
	for number, sum := range man.Checksums {
		if crc32.ChecksumIEEE(chunks[number]) != sum {
			return nil, fmt.Errorf("chunk %d fails its checksum", number)
		}
		if man.Trees != nil && len(man.Checksums)-number <= man.Trees.Chunks {
			treeChunks = append(treeChunks, chunks[number])
			continue
		}
		if err := decodeChunk(&table, chunks[number], len(man.Bias)); err != nil {
			return nil, fmt.Errorf("read chunk %d: %w", number, err)
		}
		if number == 0 { // chunks are alike in size, so the first tells what all need
			table.reserve(len(man.Checksums) - 1)
		}
	}
	m := New(Info{
		Version: version, Events: man.Events, Created: time.UnixMilli(man.CreatedMS),
		Loss: man.Loss, Quantile: man.Quantile, HuberDelta: man.Delta, Classes: man.Classes, Bias: man.Bias, Schema: man.Schema,
	}, table)
	m.effects = decodeEffects(man.Effects)
	if man.Trees != nil {
		var base *Model
		if man.Base != 0 {
			base = a.current
		}
		if m.forest, err = decodeForest(man.Trees, treeChunks, base); err != nil {
			return nil, fmt.Errorf("read trees: %w", err)
		}
	}
	if err := m.Validate(); err != nil {
		return nil, err
	}
	if man.Base != 0 {
		return patch(a.current, m)
	}
	var distinct bool
	if m.index, distinct = newIndex(&m.table); !distinct {
		return nil, errors.New("a feature is listed twice")
	}
	return m, nil
}

// reserve makes room for the table's contents that many times again, within reason.
func (t *Table) reserve(times int) {
	times = min(times, 64)
	t.Names = slices.Grow(t.Names, times*len(t.Names))
	t.Ends = slices.Grow(t.Ends, times*len(t.Ends))
	t.Weights = slices.Grow(t.Weights, times*len(t.Weights))
}

// patch applies a delta. The result shares base's names and index and appends to
// them, so each base is patched at most once.
func patch(base, delta *Model) (*Model, error) {
	if !slices.Equal(base.info.Classes, delta.info.Classes) {
		return nil, errors.New("a delta changes the classes")
	}
	m := New(delta.info, base.table)
	m.index, m.forest, m.effects = base.index, delta.forest, delta.effects
	m.table.Weights = append(make([]float64, 0, len(base.table.Weights)+len(delta.table.Weights)), base.table.Weights...)
	for i := range delta.table.Ends {
		name := delta.table.name(i)
		if at := m.find(name); at >= 0 {
			copy(m.weights(at), delta.weights(i))
		} else {
			m.index = m.index.add(&m.table, name)
			m.table.Weights = append(m.table.Weights, delta.weights(i)...)
		}
	}
	return m, nil
}
