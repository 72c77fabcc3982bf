// Package decimal holds what the readers of text share to turn decimal digits into the nearest float64.
package decimal

import (
	"math"
	"math/bits"
)

// PowersOfTen are those that a float64 holds exactly. An integer below 2^53
// multiplied or divided by one of them is rounded once, and so correctly.
var PowersOfTen = [...]float64{
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
	1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
}

// PowersOfFive are PowersOfTen without their twos.
var PowersOfFive = func() (powers [len(PowersOfTen)]uint64) {
	for k := range powers {
		powers[k] = uint64(math.Ldexp(PowersOfTen[k], -k))
	}
	return powers
}()

// Divide rounds m/10^k correctly for any m > 0. It is for the 17
// digits with which most programs print a float64.
func Divide(m uint64, k int) float64 {
	d := PowersOfFive[k]
	up, down := bits.LeadingZeros64(m), bits.LeadingZeros64(d)
	m, d = m<<up, d<<down
	quotient, remainder := bits.Div64(m>>2, m<<62, d) // of 62 or 63 bits
	quotient |= min(remainder, 1)                     // so that only a true tie rounds as one
	return float64(int64(quotient)) * math.Float64frombits(uint64(1023+down-up-62-k)<<52)
}

// Shape tells vector instructions how to read a number of up to 15 bytes, which is exact but for the division.
type Shape struct {
	Digits  [16]byte   // where each is in the text, the last one last; 0x80 for none
	Divisor [2]float64 // without and with a minus
	Least   byte       // first byte: a zero may not lead, and no byte starts a shape that is no JSON number
}

// Shapes is indexed by the number of digits before the point, and by the size.
var Shapes = func() (shapes [16][16]Shape) {
	for whole := range shapes {
		for size := range shapes[whole] {
			s := &shapes[whole][size]
			if s.Least = 0xff; whole == 0 || size < whole || size == whole+1 {
				continue
			}
			s.Least = '0' + byte(min(whole-1, 1))
			s.Divisor[0] = PowersOfTen[max(size-whole-1, 0)]
			s.Divisor[1] = -s.Divisor[0]
			for to, from := len(s.Digits)-1, size-1; to >= 0; to, from = to-1, from-1 {
				if from == whole {
					from--
				}
				if s.Digits[to] = byte(from); from < 0 {
					s.Digits[to] = 0x80
				}
			}
		}
	}
	return shapes
}()
