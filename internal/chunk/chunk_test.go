package chunk

import (
	"bytes"
	"errors"
	"slices"
	"testing"
)

func TestChunksDoNotDependOnTheWrites(t *testing.T) {
	for _, size := range []int{0, 1, Size - 1, Size, 2*Size + 1} {
		value := bytes.Repeat([]byte("abcdefg"), size)[:size]
		for _, step := range []int{1000, Size, 3 * Size} {
			var got [][]byte
			w := Writer{Emit: func(chunk []byte) error { got = append(got, slices.Clone(chunk)); return nil }}
			for piece := range slices.Chunk(value, step) {
				if n, err := w.Write(piece); n != len(piece) || err != nil {
					t.Fatalf("wrote %d of %d bytes: %v", n, len(piece), err)
				}
			}
			if rest := w.Rest(); len(rest) > 0 {
				got = append(got, rest)
			}
			if !slices.EqualFunc(got, slices.Collect(slices.Chunk(value, Size)), bytes.Equal) {
				t.Errorf("%d bytes in writes of %d gave %d other chunks", size, step, len(got))
			}
		}
	}
}

func TestWriterStopsAtAFailure(t *testing.T) {
	failure := errors.New("full")
	w := Writer{Emit: func([]byte) error { return failure }}
	if n, err := w.Write(make([]byte, 3*Size)); n != Size || !errors.Is(err, failure) {
		t.Errorf("wrote %d bytes: %v", n, err)
	}
}
