// Package decimal holds the tables with which short decimal numbers are read exactly.
package decimal

// PowersOfTen are those that a float64 holds exactly. An integer below 2^53
// multiplied or divided by one of them is rounded once, and so correctly.
var PowersOfTen = [...]float64{
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
	1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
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
