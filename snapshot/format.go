package snapshot

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/mirrorstream/mirrorstream/event"
)

// The formats. A follower refuses any above the newest that it knows.
const (
	formatFirst  = 1
	formatTypes  = 2 // fields have types, or the model has trees or a log link, which a follower of the first format would overlook
	formatNewest = formatTypes
)

// format returns the lowest format whose every follower scores the model right.
// Followers do not read the label, the weight or the filter.
func (m *Model) format() int {
	s := m.info.Schema
	quoted := slices.ContainsFunc(s.Numbers, func(path string) bool { return path != cmp.Or(s.Label, "label") && path != s.Weight })
	if m.forest != nil || m.info.Loss == "poisson" || quoted || len(s.Optional)+len(s.Times)+len(s.JSON)+len(s.Decimals)+len(s.Pairs) > 0 {
		return formatTypes
	}
	return formatFirst
}

// manifest is the last record of a snapshot. It makes the chunks before it a model.
type manifest struct {
	Format    int                `msgpack:"format"`
	Version   uint64             `msgpack:"version"`
	Base      uint64             `msgpack:"base"` // the version that a delta changes; 0 in a full snapshot
	Events    uint64             `msgpack:"events"`
	CreatedMS int64              `msgpack:"created_ms"`
	Loss      string             `msgpack:"loss"`
	Quantile  float64            `msgpack:"quantile,omitempty"`
	Delta     float64            `msgpack:"huber_delta,omitempty"`
	Classes   []string           `msgpack:"classes"`
	Bias      []float64          `msgpack:"bias"`
	Schema    event.Schema       `msgpack:"schema"`
	Checksums []uint32           `msgpack:"checksums"` // CRC-32 of each chunk
	Trees     *forestManifest    `msgpack:"trees,omitempty"`
	Effects   msgpack.RawMessage `msgpack:"effects,omitempty"`
}

// cursor is the library's streaming decoder with string reads that check their
// length against the bytes at hand.
type cursor struct {
	*msgpack.Decoder
	data []byte
	rest *bytes.Reader
}

func newCursor(data []byte) cursor {
	rest := bytes.NewReader(data)
	return cursor{msgpack.NewDecoder(rest), data, rest}
}

// text returns the next string without copying it.
func (c cursor) text() ([]byte, error) {
	n, err := c.DecodeBytesLen()
	if err != nil {
		return nil, err
	}
	if n < 0 || n > c.rest.Len() {
		return nil, io.ErrUnexpectedEOF
	}
	end, err := c.rest.Seek(int64(n), io.SeekCurrent)
	return c.data[int(end)-n : end], err
}

// check walks one value. The library allocates what a length header claims and
// recurses without limit, so it may only unmarshal what has passed here.
func (c cursor) check(depth int) error {
	code, err := c.PeekCode()
	children := 0
	switch {
	case err != nil:
	case depth == 0:
		err = errors.New("nested too deeply")
	case msgpcode.IsExt(code):
		err = errors.New("unexpected extension type")
	case msgpcode.IsString(code), msgpcode.IsBin(code):
		_, err = c.text()
	case msgpcode.IsFixedMap(code), code == msgpcode.Map16, code == msgpcode.Map32:
		children, err = c.DecodeMapLen()
		children *= 2
	case msgpcode.IsFixedArray(code), code == msgpcode.Array16, code == msgpcode.Array32:
		children, err = c.DecodeArrayLen()
	default:
		err = c.Skip()
	}
	for ; err == nil && children > 0; children-- {
		err = c.check(depth - 1)
	}
	return err
}

func decodeManifest(data []byte) (manifest, error) {
	var m manifest
	if err := newCursor(data).check(16); err != nil {
		return m, err
	}
	// A later format may give the other fields other types.
	var head struct {
		Format int                `msgpack:"format"`
		Schema msgpack.RawMessage `msgpack:"schema"`
	}
	if err := msgpack.Unmarshal(data, &head); err != nil {
		return m, err
	}
	if head.Format < formatFirst || head.Format > formatNewest {
		return m, fmt.Errorf("it has format %d and this release reads formats up to %d: upgrade the follower", head.Format, formatNewest)
	}
	if err := msgpack.Unmarshal(data, &m); err != nil {
		return m, err
	}
	if _, known := links[m.Loss]; !known {
		return m, fmt.Errorf("this release does not know its loss %.40q: upgrade the follower", m.Loss)
	}
	strict := msgpack.NewDecoder(bytes.NewReader(head.Schema))
	strict.DisallowUnknownFields(true)
	if err := strict.Decode(new(event.Schema)); err != nil && len(head.Schema) > 0 {
		return m, fmt.Errorf("this release does not know all of its schema (%w): upgrade the follower", err)
	}
	return m, nil
}

// decodeChunk appends a chunk's features, each with k weights, to t.
func decodeChunk(t *Table, data []byte, k int) error {
	c := newCursor(data)
	entries, err := c.DecodeMapLen()
	if err != nil {
		return err
	}
	for range entries {
		name, err := c.text()
		if err != nil {
			return err
		}
		t.addName(name)
		if k > 1 {
			if n, err := c.DecodeArrayLen(); err != nil || n != k {
				return fmt.Errorf("feature %q lacks its %d weights", name, k)
			}
		}
		for range k {
			w, err := c.DecodeFloat64()
			if err != nil {
				return err
			}
			t.Weights = append(t.Weights, w)
		}
	}
	if c.rest.Len() > 0 {
		return errors.New("trailing bytes")
	}
	return nil
}
