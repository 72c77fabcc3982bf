package pack

import (
	"math"
	"math/big"
	"strconv"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/decimal"
)

// maxDecimalBytes holds 308 digits, as the largest float64 has. The work on a decimal grows with their square.
const maxDecimalBytes = 128

// Widen returns the number that JSON has for a float: the shortest decimal that reads back as
// it. A float of 0.1 thus gives the feature and the category of 0.1, not of 0.10000000149.
func Widen(f float32) float64 {
	x, ok := WidenShort(math.Float32bits(f))
	// Up to 1e12, a product with a float is exact.
	for scale := 10 * scales[uint8(math.Float32bits(f)>>23)]; !ok && scale <= 1e12; scale *= 10 {
		x = roundTo(float64(f), scale)
		ok = float32(x) == f
	}
	if !ok {
		var digits [24]byte
		x, _ = strconv.ParseFloat(string(strconv.AppendFloat(digits[:0], float64(f), 'e', -1, 32)), 64)
	}
	return x
}

// WidenShort is Widen for the bits of most floats of up to six digits, and is inlined.
func WidenShort(bits uint32) (x float64, ok bool) {
	// The processor's own conversion would wait for the division of the last float.
	x = math.Float64frombits(uint64(bits>>31)<<63 | (uint64(bits<<1)<<28 + (1023-127)<<52))
	x = roundTo(x, scales[uint8(bits>>23)])
	return x, float32(x) == math.Float32frombits(bits)
}

func roundTo(x, scale float64) float64 {
	const large = 3 << 51 // a sum with it has no fraction
	return (x*scale + large - large) / scale
}

// scales gives, by a float's exponent, the most decimal places whose spacing is wider than the float's. At
// most one such decimal reads back as the float, and the shorter ones are among them. NaN leaves it to strconv.
var scales = func() (scales [256]float64) {
	for i := range scales {
		if exponent := i - 127; exponent >= -11 && exponent < 20 {
			scales[i] = decimal.PowersOfTen[int(float64(23-exponent)*math.Ln2/math.Ln10)]
		} else {
			scales[i] = math.NaN()
		}
	}
	scales[0] = 1e12 // for zero
	return scales
}()

// Decimal writes a big-endian two's complement integer, divided by ten to the power of scale.
func (w *Writer) Decimal(unscaled []byte, scale int64) {
	if len(unscaled) > maxDecimalBytes {
		w.Fail(event.ReasonTooLarge, "a decimal has %d bytes; the limit is %d", len(unscaled), maxDecimalBytes)
		return
	}
	var small int64
	if len(unscaled) > 0 {
		small = int64(int8(unscaled[0]) >> 7)
	}
	exact := true // as a float64
	for _, b := range unscaled {
		small = small<<8 | int64(b)
		exact = exact && small < 1<<53 && small > -1<<53
	}
	if exact && scale >= 0 && scale < int64(len(decimal.PowersOfTen)) {
		w.Double(float64(small) / decimal.PowersOfTen[scale])
		return
	}
	n := new(big.Int).SetBytes(unscaled)
	if len(unscaled) > 0 && unscaled[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(unscaled))))
	}
	if scale == 0 {
		w.Number(n.String())
	} else {
		w.Number(n.String() + "e" + strconv.FormatInt(-scale, 10))
	}
}

// Number writes a number from its digits, as a JSON decoder reads them.
func (w *Writer) Number(digits string) {
	if v, err := strconv.ParseInt(digits, 10, 64); err == nil {
		w.Int(v)
	} else if v, err := strconv.ParseUint(digits, 10, 64); err == nil {
		w.Uint(v)
	} else if v, err := strconv.ParseFloat(digits, 64); err == nil || math.IsInf(v, 0) {
		w.Double(v)
	} else {
		w.Fail(event.ReasonMalformed, "the decimal %.40q is not a number", digits)
	}
}
