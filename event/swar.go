package event

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// The helpers in this file test eight bytes at a time, held in one
// little-endian word. The fast paths rely on all of them being inlined.

const (
	ones     = 0x0101010101010101
	highBits = 0x8080808080808080
)

// highBitsOfFirst[n] selects the high bit of the first n of 32 bytes.
var highBitsOfFirst = func() (masks [32][4]uint64) {
	for n := range masks {
		for i := range n {
			masks[n][i/8] |= 0x80 << (i % 8 * 8)
		}
	}
	return masks
}()

// isASCII reports whether the first n < 32 bytes of b are ASCII.
func isASCII(b *[32]byte, n int) bool {
	m := &highBitsOfFirst[n]
	high := binary.LittleEndian.Uint64(b[:]) & m[0]
	if n > 8 {
		high |= binary.LittleEndian.Uint64(b[8:])&m[1] | binary.LittleEndian.Uint64(b[16:])&m[2] | binary.LittleEndian.Uint64(b[24:])&m[3]
	}
	return high == 0
}

// literalRun counts the leading bytes of word that stand for themselves in a
// JSON string: all but the quote, the backslash and control characters.
func literalRun(word uint64) int {
	// Flipping bit 1 moves the quote to 0x20, next to the control characters.
	return bits.TrailingZeros64((((word^2*ones)-0x21*ones)|((word^'\\'*ones)-ones))&^word&highBits) >> 3
}

// digitRun counts the leading decimal digits of word.
func digitRun(word uint64) int {
	return bits.TrailingZeros64((word+0x46*ones|(word-'0'*ones))&highBits) >> 3
}

// digitsValue is the number that the first n digits of word spell, 0 < n ≤ 8.
func digitsValue(word uint64, n int) uint64 {
	word = word << ((64 - 8*n) & 63) & (0x0f * ones)
	word = word * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	word = word * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	return word * (10000<<32 + 1) >> 32
}

func isFinite(v float64) bool { return math.Float64bits(v)<<1 < 0x7ff<<53 }

// nonZero is 1 unless v is zero. It compiles without a branch, which zeros
// scattered among the features would make the processor mispredict.
func nonZero(v float64) int { return boolToInt(math.Float64bits(v)<<1 != 0) }

func boolToInt(b bool) int {
	if b {
		return 1
	}
	return 0
}
