package snapshot

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/mirrorstream/mirrorstream/event"
)

const formatVersion = 1

// manifest is the last record of a snapshot. It makes the chunks before it a model.
type manifest struct {
	Format    int          `msgpack:"format"`
	Version   uint64       `msgpack:"version"`
	Base      uint64       `msgpack:"base"` // the version that a delta changes; 0 in a full snapshot
	Events    uint64       `msgpack:"events"`
	CreatedMS int64        `msgpack:"created_ms"`
	Loss      string       `msgpack:"loss"`
	Classes   []string     `msgpack:"classes"`
	Bias      []float64    `msgpack:"bias"`
	Schema    event.Schema `msgpack:"schema"`
	Checksums []uint32     `msgpack:"checksums"` // CRC-32 of each chunk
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
		Format int `msgpack:"format"`
	}
	if err := msgpack.Unmarshal(data, &head); err != nil {
		return m, err
	}
	if head.Format != formatVersion {
		return m, fmt.Errorf("it has format %d and this release reads format %d: upgrade the follower", head.Format, formatVersion)
	}
	return m, msgpack.Unmarshal(data, &m)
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
