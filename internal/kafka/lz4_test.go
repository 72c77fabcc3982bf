package kafka

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pierrec/lz4/v4"
)

func TestLZ4FramesAreReadWithAnyOptionsAndOnlyWhole(t *testing.T) {
	plain := make([]byte, 100<<10) // a block of it cannot be compressed
	_, _ = rand.NewChaCha8([32]byte{}).Read(plain)
	for i := range 30_000 {
		plain = fmt.Append(plain, "event ", i)
	}
	for options := range 16 {
		frame := streamed(func(to io.Writer) io.WriteCloser {
			w := lz4.NewWriter(to)
			if err := w.Apply(lz4.BlockChecksumOption(options&1 != 0), lz4.ChecksumOption(options&2 != 0), lz4.SizeOption(uint64(options>>2&1*len(plain))),
				lz4.BlockSizeOption([]lz4.BlockSize{lz4.Block64Kb, lz4.Block4Mb}[options>>3])); err != nil {
				t.Fatal(err)
			}
			return w
		})(plain)
		var d Decompressor
		if err := d.lz4Frames(slices.Concat(frame, frame)); err != nil || !bytes.Equal(d.out, slices.Concat(plain, plain)) {
			t.Errorf("options %04b: %d of %d bytes, error %v", options, len(d.out), 2*len(plain), err)
		}
		for _, end := range []int{3, 7, 11, len(frame) / 2, len(frame) - 8, len(frame) - 4, len(frame) - 1} {
			if d.out = d.out[:0]; d.lz4Frames(frame[:end]) == nil {
				t.Errorf("options %04b: %d of %d bytes pass for a frame", options, end, len(frame))
			}
		}
	}
}

func TestAnLZ4BlockRefersToEarlierOnesOnlyIfTheyAreLinked(t *testing.T) {
	frame := func(flags string) []byte {
		const stored, copyOf4Then5More = "\x04\x00\x00\x80abcd", "\x09\x00\x00\x00" + "\x00\x04\x00" + "\x50vwxyz"
		return []byte("\x04\x22\x4d\x18" + flags + "\x40\x00" + stored + copyOf4Then5More + "\x00\x00\x00\x00")
	}
	var d Decompressor
	if err := d.lz4Frames(frame("\x40")); err != nil || string(d.out) != "abcdabcdvwxyz" {
		t.Errorf("got %q, error %v", d.out, err)
	}
	if d.lz4Frames(frame("\x60")) == nil {
		t.Error("an independent block has read the one before")
	}
}
