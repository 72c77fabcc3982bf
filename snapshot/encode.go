package snapshot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
	"unsafe"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/mirrorstream/mirrorstream/internal/chunk"
)

// Encode hands emit the records that publish m under a name: its chunks, then
// its manifest. The bytes are valid until emit returns. If base is the model
// published last and under half of the features differ from it, the snapshot is
// a delta, and Encode says so. A nil base asks for a full snapshot.
func Encode(name string, m, base *Model, emit func(key, value []byte) error) (delta bool, err error) {
	if err := m.Validate(); err != nil {
		return false, err
	}
	info := m.info
	man := manifest{
		Format: m.format(), Version: info.Version, Events: info.Events, CreatedMS: info.Created.UnixMilli(),
		Loss: info.Loss, Classes: append([]string{}, info.Classes...), Bias: info.Bias, Schema: info.Schema,
		Quantile: info.Quantile, Delta: info.HuberDelta, Checksums: []uint32{},
	}
	if man.Effects, err = encodeEffects(m.effects); err != nil {
		return false, err
	}
	emitChunk := func(value []byte) error {
		key := chunk.Key(name, info.Version, len(man.Checksums))
		man.Checksums = append(man.Checksums, crc32.ChecksumIEEE(value))
		return emit(key, value)
	}
	chunks := newPacker(emitChunk)

	changed, removed, delta := diff(m, base)
	if delta {
		man.Base = base.info.Version
		for _, i := range changed {
			chunks.add(m.table.name(i), m.weights(i))
		}
		zeros := make([]float64, len(info.Bias))
		for _, i := range removed {
			chunks.add(base.table.name(i), zeros)
		}
	} else {
		for i := range m.present {
			chunks.add(m.table.name(i), m.weights(i))
		}
	}
	if chunks.flush(); chunks.err != nil {
		return false, chunks.err
	}
	if m.forest != nil {
		if !delta {
			base = nil
		}
		if man.Trees, err = encodeForest(m.forest, base, emitChunk); err != nil {
			return false, err
		}
	}

	var value bytes.Buffer
	enc := msgpack.NewEncoder(&value)
	enc.UseCompactInts(true)
	if err := enc.Encode(man); err != nil {
		return false, err
	}
	return delta, emit(chunk.Key(name, info.Version, chunk.Manifest), value.Bytes())
}

// diff returns the positions in m that differ from base and those in base that m
// lacks, or false when a delta is not worth it.
//
// A learner keeps its features in order of arrival, so one walk down both tables
// pairs them up: whatever base has out of turn was evicted. Tables in any other
// order give a longer answer that is still right, since a name listed as both
// changed and removed counts as changed.
func diff(m, base *Model) (changed, removed []int, ok bool) {
	if base == nil || !slices.Equal(base.info.Classes, m.info.Classes) {
		return nil, nil, false
	}
	limit, next := len(m.table.Ends)/2+treeSavings(m, base), 0
	drop := func() {
		if !absent(base.weights(next)) {
			removed = append(removed, next)
		}
		next++
	}
	tail := 0 // where in changed the names start that pair with nothing
	for i := range m.table.Ends {
		for next < len(base.table.Ends) && !bytes.Equal(base.table.name(next), m.table.name(i)) {
			drop()
		}
		if next < len(base.table.Ends) {
			if !slices.Equal(base.weights(next), m.weights(i)) {
				changed = append(changed, i)
			}
			next, tail = next+1, len(changed)
		} else if !absent(m.weights(i)) {
			changed = append(changed, i)
		}
		if len(changed)+len(removed) > limit {
			return nil, nil, false
		}
	}
	for next < len(base.table.Ends) {
		drop()
	}
	if len(removed) > 0 {
		back := make(map[string]bool, len(changed)-tail)
		for _, i := range changed[tail:] {
			back[string(m.table.name(i))] = true
		}
		removed = slices.DeleteFunc(removed, func(i int) bool { return back[string(base.table.name(i))] })
	}
	return changed, removed, len(changed)+len(removed) <= limit
}

// packer ends a chunk after the feature that fills it, so that each is a msgpack
// map that decodes alone. It keeps the first error and then does nothing.
type packer struct {
	emit    func([]byte) error
	buf     bytes.Buffer
	enc     *msgpack.Encoder
	entries uint32
	err     error
}

func newPacker(emit func([]byte) error) *packer {
	c := &packer{emit: emit}
	c.enc = msgpack.NewEncoder(&c.buf)
	return c
}

func (c *packer) add(name []byte, weights []float64) {
	if c.err != nil {
		return
	}
	if c.entries == 0 {
		c.buf.Reset()
		c.buf.Write([]byte{msgpcode.Map32, 0, 0, 0, 0}) // flush fills in the count
	}
	c.entries++
	c.err = c.enc.EncodeString(unsafe.String(unsafe.SliceData(name), len(name))) // spares a copy per feature
	if len(weights) > 1 {
		c.err = errors.Join(c.err, c.enc.EncodeArrayLen(len(weights)))
	}
	for _, w := range weights {
		c.err = errors.Join(c.err, c.enc.EncodeFloat64(w))
	}
	if c.buf.Len() >= chunk.Size {
		c.flush()
	}
}

func (c *packer) flush() {
	if c.err == nil && c.entries > 0 {
		binary.BigEndian.PutUint32(c.buf.Bytes()[1:], c.entries)
		c.entries, c.err = 0, c.emit(c.buf.Bytes())
	}
}
