//go:build !purego

package event

import "golang.org/x/sys/cpu"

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

// numberShape is how to read a number of up to 15 bytes, which a float64 holds exactly but for the division.
type numberShape struct {
	digits  [16]byte   // where each is in the text, the last one last; 0x80 for none
	divisor [2]float64 // without and with a minus
	least   byte       // first byte: a zero may not lead, and no byte starts a shape that is no number
}

// numberShapes is indexed by the number of digits before the point, and by the size.
var numberShapes = func() (shapes [16][16]numberShape) {
	for whole := range shapes {
		for size := range shapes[whole] {
			s := &shapes[whole][size]
			if s.least = 0xff; whole == 0 || size < whole || size == whole+1 {
				continue
			}
			s.least = '0' + byte(min(whole-1, 1))
			s.divisor[0] = powersOfTen[max(size-whole-1, 0)]
			s.divisor[1] = -s.divisor[0]
			for to, from := len(s.digits)-1, size-1; to >= 0; to, from = to-1, from-1 {
				if from == whole {
					from--
				}
				if s.digits[to] = byte(from); from < 0 {
					s.digits[to] = 0x80
				}
			}
		}
	}
	return shapes
}()

var _ = []any{&numberShapes, longestASCII, plainMsgpackGo} // tools do not see the assembly
