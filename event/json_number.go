package event

import (
	"encoding/binary"
	"math"
	"strconv"

	"github.com/mirrorstream/mirrorstream/internal/decimal"
)

func isDigit(b byte) bool { return b-'0' <= 9 }

// appendDigits extends the decimal number v by the digits at b[i:], and
// returns where they end. Past 19 digits v wraps around.
func appendDigits(v uint64, b []byte, i int) (uint64, int) {
	for i+8 <= len(b) {
		word := binary.LittleEndian.Uint64(b[i:])
		n := digitRun(word)
		if n > 0 {
			v, i = v*uint64(int64(decimal.PowersOfTen[n]))+digitsValue(word, n), i+n
		}
		if n < 8 {
			return v, i
		}
	}
	for ; i < len(b) && isDigit(b[i]); i++ {
		v = v*10 + uint64(b[i]-'0')
	}
	return v, i
}

// readNumber reads the number that b starts with, to the nearest float64, and
// returns its size. That is 0 if there is none.
func (t *token) readNumber(b []byte) int {
	sign := 0
	if b[0] == '-' {
		sign = 1
	}
	mantissa, end := appendDigits(0, b, sign)
	digits, integerEnd, exponent := end-sign, end, 0
	if digits == 0 || digits > 1 && b[sign] == '0' {
		return 0
	}
	if end < len(b) && b[end] == '.' {
		mantissa, end = appendDigits(mantissa, b, end+1)
		if exponent = integerEnd + 1 - end; exponent == 0 {
			return 0
		}
		digits -= exponent
		for i := sign; digits > 19 && i < 8 && (b[i] == '0' || b[i] == '.'); i++ {
			if b[i] == '0' { // leading zeros do not make the mantissa wrap
				digits--
			}
		}
	}
	if end < len(b) && b[end]|0x20 == 'e' {
		power, size := readExponent(b[end+1:])
		if size == 0 {
			return 0
		}
		exponent, end = exponent+power, end+1+size
	}

	if end == integerEnd && fitsInteger(b[sign:end], mantissa, sign == 1) {
		t.setInteger(mantissa, sign == 1)
		return end
	}
	t.kind = kindFloat
	switch short := digits <= 19 && max(exponent, -exponent) < len(decimal.PowersOfTen); {
	case short && mantissa <= 1<<53 && exponent >= 0:
		t.number = float64(mantissa) * decimal.PowersOfTen[exponent]
	case short && mantissa != 0 && exponent < 0:
		t.number = decimal.Divide(mantissa, -exponent)
	default:
		// The syntax is right, so the only error is overflow, which gives an infinity.
		t.number, _ = strconv.ParseFloat(string(b[sign:end]), 64)
	}
	t.number = math.Copysign(t.number, float64(-sign))
	return end
}

// readExponent reads what follows the "e"; size is 0 if that is no exponent.
func readExponent(b []byte) (power, size int) {
	sign := 0
	if len(b) > 0 && (b[0] == '+' || b[0] == '-') {
		sign = 1
	}
	v, end := appendDigits(0, b, sign)
	switch {
	case end == sign:
		return 0, 0
	case end-sign > 4: // may have wrapped; any large value leaves the number to strconv
		return 1 << 20, end
	case b[0] == '-':
		return -int(v), end
	}
	return int(v), end
}

// fitsInteger reports whether msgpack has an integer for these digits, whose
// value modulo 2^64 is given.
func fitsInteger(digits []byte, value uint64, negative bool) bool {
	const largest = "18446744073709551615"
	if negative {
		return len(digits) < len(largest) && value > 0 && value <= 1<<63
	}
	return len(digits) < len(largest) || len(digits) == len(largest) && string(digits) <= largest
}
