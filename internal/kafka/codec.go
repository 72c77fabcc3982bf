package kafka

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
)

// maxBatchBytes caps a batch after decompression. Brokers take 1 MiB compressed
// by default, and events compress about tenfold.
const maxBatchBytes = 64 << 20

// ErrBatchTooLarge is a batch that decompresses past the cap.
var ErrBatchTooLarge = fmt.Errorf("the record batch decompresses to more than %d MiB", maxBatchBytes>>20)

// Decompressor opens batches, one at a time, in memory that it reuses. The zero
// value is ready.
type Decompressor struct {
	out  []byte
	gzip gzip.Reader
	zstd *zstd.Decoder
}

// Open returns a batch's records, which are valid until the next Open. A batch
// that cannot be decompressed has no records and an Err.
func (d *Decompressor) Open(b Batch) Records {
	rs := b.records()
	if b.Count > 0 && b.Compressed() {
		if cap(d.out) > maxBatchBytes/4 {
			d.out = nil // one huge batch should not keep its memory for good
		}
		d.out = d.out[:0]
		rs.err = d.decompress(b.codec, b.payload)
		rs.data = d.out
	}
	return rs
}

func (d *Decompressor) decompress(codec int16, in []byte) (err error) {
	switch codec {
	case 1:
		if err := d.gzip.Reset(bytes.NewReader(in)); err != nil {
			return err
		}
		return d.drain(&d.gzip)
	case 2:
		return d.snappy(in)
	case 3:
		return d.lz4Frames(in)
	case 4:
		if d.zstd == nil {
			if d.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxBatchBytes)); err != nil {
				return err
			}
		}
		d.out, err = d.zstd.DecodeAll(in, d.out)
		if errors.Is(err, zstd.ErrDecoderSizeExceeded) || errors.Is(err, zstd.ErrWindowSizeExceeded) {
			return ErrBatchTooLarge
		}
		return err
	}
	return fmt.Errorf("unknown compression codec %d", codec)
}

func (d *Decompressor) drain(r io.Reader) error {
	for len(d.out) <= maxBatchBytes {
		if len(d.out) == cap(d.out) {
			d.out = append(make([]byte, 0, min(2*len(d.out)+64<<10, maxBatchBytes+1)), d.out...)
		}
		n, err := r.Read(d.out[len(d.out):cap(d.out)])
		d.out = d.out[:len(d.out)+n]
		if err != nil && len(d.out) <= maxBatchBytes {
			if errors.Is(err, io.EOF) {
				return nil
			}
			return err
		}
	}
	return ErrBatchTooLarge
}

// snappy reads one plain block, as librdkafka writes, or the Java client's
// framing: a 16-byte header, then blocks behind their lengths.
func (d *Decompressor) snappy(in []byte) error {
	if len(in) < 16 || !bytes.HasPrefix(in, []byte("\x82SNAPPY\x00")) {
		return d.snappyBlock(in)
	}
	for in = in[16:]; len(in) > 0; {
		if len(in) < 4 || int64(binary.BigEndian.Uint32(in)) > int64(len(in)-4) {
			return io.ErrUnexpectedEOF
		}
		end := 4 + binary.BigEndian.Uint32(in)
		if err := d.snappyBlock(in[4:end]); err != nil {
			return err
		}
		in = in[end:]
	}
	return nil
}

func (d *Decompressor) snappyBlock(block []byte) error {
	n, err := s2.DecodedLen(block)
	if err != nil {
		return err
	}
	at := len(d.out)
	if n > maxBatchBytes-at {
		return ErrBatchTooLarge
	}
	d.out = slices.Grow(d.out, n)[:at+n]
	_, err = s2.Decode(d.out[at:], block)
	return err
}
