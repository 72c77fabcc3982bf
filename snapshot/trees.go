package snapshot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/chunk"
	"github.com/mirrorstream/mirrorstream/internal/trees"
)

// WithTrees returns the model with a learner's trees added. Only package model can make those.
func (m *Model) WithTrees(f *trees.Forest) *Model {
	return &Model{info: m.info, table: m.table, forest: f}
}

// Forest returns what WithTrees was given, or nil. Only package model can use it.
func (m *Model) Forest() *trees.Forest { return m.forest }

// Trees counts the model's trees and their leaves. A model without any is a sum of named weights.
func (m *Model) Trees() (count, leaves int) {
	if m.forest == nil {
		return 0, 0
	}
	for _, s := range m.forest.Shapes {
		leaves += s.Leaves()
	}
	return len(m.forest.Shapes), leaves
}

// linearShare is the factor on every weight.
func (m *Model) linearShare() float64 {
	if m.forest == nil {
		return 1
	}
	return m.forest.LinearShare
}

// treeValues adds up the sample's values of the features that the trees list.
func (m *Model) treeValues(s *event.Sample, x *trees.Values) {
	for _, f := range s.Features {
		if place, ok := m.forest.Place(s.Names[f.Start:f.End]); ok {
			x[place] += f.Value
		}
	}
}

// bounded returns a sample's features as the linear part sees them, given its values for the trees.
func (m *Model) bounded(s *event.Sample, x *trees.Values) []event.Feature {
	outside := false
	for place, b := range m.forest.Bounds {
		outside = outside || b.Clamp(x[place]) != x[place]
	}
	if !outside {
		return s.Features
	}
	features := slices.Clone(s.Features)
	for i, f := range features {
		if place, ok := m.forest.Place(s.Names[f.Start:f.End]); ok && x[place] != 0 {
			features[i].Value = f.Value / x[place] * m.forest.Bounds[place].Clamp(x[place])
		}
	}
	return features
}

// forestManifest is the trees' part of a manifest.
type forestManifest struct {
	Count       int         `msgpack:"count"`
	Chunks      int         `msgpack:"chunks"` // how many of the last chunks hold trees and not weights
	Features    []string    `msgpack:"features"`
	LinearShare float64     `msgpack:"linear_share"`
	LinearBias  []float64   `msgpack:"linear_bias,omitempty"`
	Bounds      [][]float64 `msgpack:"bounds,omitempty"`
}

// treeRecord is a tree in a chunk. A delta leaves out a shape that is the base's.
type treeRecord struct {
	Index      int       `msgpack:"index"`
	Nodes      []int     `msgpack:"nodes,omitempty"`
	Thresholds []float64 `msgpack:"thresholds,omitempty"`
	Shares     []float64 `msgpack:"shares,omitempty"`
	Values     []float64 `msgpack:"values"`
}

// inherited reports what base, which may be nil, has of a tree already.
func inherited(f *trees.Forest, t int, base *Model) (shape, values bool) {
	if base == nil || base.forest == nil || t >= len(base.forest.Shapes) || !f.Shapes[t].Equal(base.forest.Shapes[t]) {
		return false, false
	}
	return true, slices.Equal(f.Leaves[t], base.forest.Leaves[t])
}

// treeSavings is how many more features a delta may change because it holds under half of the trees' bytes.
func treeSavings(m, base *Model) int {
	const numberBytes, nameBytes, shapeBytes = 9, 16, 20 // the last two per feature and per leaf, roughly
	if m.forest == nil {
		return 0
	}
	whole, sent := 0, 0
	for t, s := range m.forest.Shapes {
		shape, values := shapeBytes*s.Leaves(), numberBytes*len(m.forest.Leaves[t])
		hasShape, hasValues := inherited(m.forest, t, base)
		if whole += shape + values; !hasShape {
			sent += shape
		}
		if !hasValues {
			sent += values
		}
	}
	return max(whole/2-sent, 0) / (nameBytes + numberBytes*len(m.info.Bias))
}

// encodeForest hands emit the chunks that hold what base lacks of the trees. Base may be nil.
func encodeForest(f *trees.Forest, base *Model, emit func([]byte) error) (*forestManifest, error) {
	man := &forestManifest{Count: len(f.Shapes), Features: append([]string{}, f.Features...), LinearShare: f.LinearShare, LinearBias: f.LinearBias}
	for i := range f.Bounds {
		man.Bounds = append(man.Bounds, f.Bounds[i][:])
	}
	var buf bytes.Buffer
	enc, records := msgpack.NewEncoder(&buf), uint16(0)
	enc.UseCompactInts(true)
	for t, shape := range f.Shapes {
		if hasShape, hasValues := inherited(f, t, base); !hasValues {
			record := treeRecord{Index: t, Values: f.Leaves[t]}
			if !hasShape {
				o := shape.Outline()
				record.Nodes, record.Thresholds, record.Shares = o.Nodes, o.Thresholds, o.Shares
			}
			if records++; records == 1 {
				buf.Reset()
				buf.Write([]byte{msgpcode.Array16, 0, 0})
			}
			if err := enc.Encode(&record); err != nil {
				return nil, err
			}
		}
		if records > 0 && (buf.Len() >= chunk.Size || t == len(f.Shapes)-1) {
			binary.BigEndian.PutUint16(buf.Bytes()[1:], records)
			if err := emit(buf.Bytes()); err != nil {
				return nil, err
			}
			records, man.Chunks = 0, man.Chunks+1
		}
	}
	return man, nil
}

// decodeForest returns the trees of base, which may be nil, with those of the chunks put in. They still need checking.
func decodeForest(man *forestManifest, chunks [][]byte, base *Model) (*trees.Forest, error) {
	if man.Count < 0 || man.Count > trees.MaxTrees || man.Chunks != len(chunks) {
		return nil, errors.New("their number, or that of their chunks, is wrong")
	}
	shapes, leaves := make([]*trees.Shape, man.Count), make([][]float64, man.Count)
	if base != nil && base.forest != nil {
		copy(shapes, base.forest.Shapes)
		copy(leaves, base.forest.Leaves)
	}
	for _, data := range chunks {
		var records []treeRecord
		c := newCursor(data)
		if err := c.check(4); err != nil {
			return nil, err
		} else if c.rest.Len() > 0 {
			return nil, errors.New("trailing bytes")
		}
		if err := msgpack.Unmarshal(data, &records); err != nil {
			return nil, err
		}
		for _, r := range records {
			if r.Index < 0 || r.Index >= man.Count {
				return nil, fmt.Errorf("there is no tree %d among %d", r.Index, man.Count)
			}
			if leaves[r.Index] = r.Values; r.Nodes == nil {
				continue
			}
			shape, err := trees.Outline{Nodes: r.Nodes, Thresholds: r.Thresholds, Shares: r.Shares}.Shape()
			if err != nil {
				return nil, fmt.Errorf("tree %d: %w", r.Index, err)
			}
			shapes[r.Index] = shape
		}
	}
	f := trees.NewForest(man.LinearShare, man.Features, shapes, leaves)
	f.LinearBias = man.LinearBias
	for _, b := range man.Bounds {
		if len(b) != len(trees.Bounds{}) {
			return nil, errors.New("a feature's bounds are not two numbers")
		}
		f.Bounds = append(f.Bounds, trees.Bounds(b))
	}
	return f, nil
}
