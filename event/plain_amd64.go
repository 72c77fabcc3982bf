//go:build !purego

package event

import (
	"golang.org/x/sys/cpu"

	"github.com/mirrorstream/mirrorstream/internal/decimal"
)

// useAVX2 says whether the assembly runs.
var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

//go:noescape
func plainMsgpack(out []Feature, names []byte, pos int, special *keyFilter) (end, filled, unread int)

// isPlainASCII reports whether JSON text is printable ASCII without escapes, but for a final line break.
// It says no wherever the assembly does not run.
func isPlainASCII(text []byte) bool {
	if n := len(text); n > 32 && useAVX2 {
		if text[n-1] == '\n' {
			n--
		}
		return plainBlocks(&text[0], n)
	}
	return false
}

// plainBlocks needs at least 32 bytes.
//
//go:noescape
func plainBlocks(text *byte, size int) bool

// readASCII is plainJSON.read for text that isPlainASCII, in which it finds quotes and digits 32 bytes at
// a time. It also takes true, false, null and longer strings, and no member that ends at limit or later.
// atNumber says that it stopped at a number with an exponent or too many digits.
//
//go:noescape
func readASCII(p *plainJSON, pos, limit int) (end int, atNumber bool)

// longestASCII bounds the strings that readASCII takes, so that no name needs cutting.
const longestASCII = maxNameBytes / 2

// numberShape gives the assembly the layout of a decimal.Shape.
type numberShape decimal.Shape

var numberShapes, powersOfFive = &decimal.Shapes, &decimal.PowersOfFive

var _ = []any{numberShapes, powersOfFive, numberShape{}, longestASCII, plainMsgpackGo} // tools do not see the assembly
