package kafka

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/pierrec/lz4/v4"
)

// The layout of an LZ4 frame.
const (
	lz4Magic     = 0x184d2204
	lz4HeadBytes = 7 // the magic, the flags, the size of a block and their checksum

	lz4VersionMask, lz4Version = 0xc0, 0x40
	lz4Independent             = 0x20
	lz4BlockChecksums          = 0x10
	lz4ContentSize             = 0x08
	lz4ContentChecksum         = 0x04
	lz4Dictionary              = 0x01

	lz4Stored = 1 << 31 // in the length of a block that is not compressed
	lz4Window = 64 << 10
	lz4Growth = 255 // the most bytes that one compressed byte stands for
)

var errLZ4Frame = errors.New("not an lz4 frame that Kafka allows")

// lz4Frames decompresses each block straight into place. The library's reader goes through a buffer
// of up to 4 MiB, and verifies checksums that the batch's own has made needless, which doubles the time.
func (d *Decompressor) lz4Frames(in []byte) (err error) {
	for len(in) > 0 && err == nil {
		in, err = d.lz4Frame(in)
	}
	return err
}

func (d *Decompressor) lz4Frame(in []byte) (rest []byte, _ error) {
	if len(in) < lz4HeadBytes || binary.LittleEndian.Uint32(in) != lz4Magic || in[4]&(lz4VersionMask|lz4Dictionary) != lz4Version {
		return nil, errLZ4Frame
	}
	flags, blockBytes, first := in[4], 1<<(8+2*(in[5]>>4&7)), len(d.out)
	optional := func(flag byte, bytes int) int { return bytes * min(int(flags&flag), 1) }
	for at := lz4HeadBytes + optional(lz4ContentSize, 8); at+4 <= len(in); at += optional(lz4BlockChecksums, 4) {
		word := binary.LittleEndian.Uint32(in[at:])
		size := int(word &^ lz4Stored)
		if word == 0 {
			size = optional(lz4ContentChecksum, 4)
		}
		if at += 4; size > len(in)-at {
			break
		}
		block, before := in[at:at+size], len(d.out)
		switch at += size; {
		case word == 0:
			return in[at:], nil
		case word&lz4Stored != 0:
			d.out = append(d.out, block...)
		default:
			room := min(blockBytes, lz4Growth*min(size, blockBytes))
			d.out = slices.Grow(d.out, room)
			var window []byte
			if flags&lz4Independent == 0 {
				window = d.out[max(first, before-lz4Window):]
			}
			n, err := lz4.UncompressBlockWithDict(block, d.out[before:before+room], window)
			if err != nil {
				return nil, err
			}
			d.out = d.out[:before+n]
		}
		if len(d.out) > maxBatchBytes {
			return nil, ErrBatchTooLarge
		}
	}
	return nil, io.ErrUnexpectedEOF
}
