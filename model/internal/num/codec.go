package num

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"unsafe"
)

// Codec writes state to bytes or reads it back. A type lists its fields once,
// in a state method that serves both directions, so the two cannot disagree.
// After the first error, reads leave their targets alone.
type Codec struct {
	Data    []byte
	Reading bool
	Format1 bool // the data is in format 1, which lacks the fields that came later
	Err     error
}

// Fail records an error, unless there is one already.
func (c *Codec) Fail(format string, args ...any) {
	if c.Err == nil {
		c.Err = fmt.Errorf(format, args...)
	}
}

// Take returns the next n bytes, or nil.
func (c *Codec) Take(n int) []byte {
	if c.Err == nil && len(c.Data) < n {
		c.Err = errors.New("state ends early")
	}
	if c.Err != nil {
		return nil
	}
	taken := c.Data[:n]
	c.Data = c.Data[n:]
	return taken
}

// Uint passes any number.
func (c *Codec) Uint(x *uint64) {
	if !c.Reading {
		c.Data = binary.LittleEndian.AppendUint64(c.Data, *x)
	} else if b := c.Take(8); b != nil {
		*x = binary.LittleEndian.Uint64(b)
	}
}

// Int passes a number from 0 to limit.
func (c *Codec) Int(x *int, limit int) {
	u := uint64(*x)
	c.Uint(&u)
	if u > uint64(limit) {
		c.Fail("count %d is above %d", u, limit)
		return
	}
	*x = int(u)
}

// Bool passes a flag.
func (c *Codec) Bool(b *bool) {
	n := 0
	if *b {
		n = 1
	}
	c.Int(&n, 1)
	*b = n == 1
}

// Within passes a number from low to high.
func (c *Codec) Within(x *float64, low, high float64) {
	u := math.Float64bits(*x)
	c.Uint(&u)
	if v := math.Float64frombits(u); v >= low && v <= high {
		*x = v
	} else {
		c.Fail("number %g is not from %g to %g", v, low, high)
	}
}

// Float passes a finite number.
func (c *Codec) Float(x *float64) { c.Within(x, -math.MaxFloat64, math.MaxFloat64) }

// Floats passes finite numbers, but not how many there are.
func (c *Codec) Floats(xs []float64) {
	if c.Reading {
		c.AllWithin(xs, -math.MaxFloat64, math.MaxFloat64)
		return
	}
	data := c.Data
	for _, x := range xs {
		if data = binary.LittleEndian.AppendUint64(data, math.Float64bits(x)); !Finite(x) {
			c.Fail("number %g is not finite", x)
		}
	}
	c.Data = data
}

// AllWithin is Within for many numbers. It is quick to write them, and checks them only when it reads.
func (c *Codec) AllWithin(xs []float64, low, high float64) {
	if c.Reading {
		for i := range xs {
			c.Within(&xs[i], low, high)
		}
		return
	}
	data := c.Data
	for _, x := range xs {
		data = binary.LittleEndian.AppendUint64(data, math.Float64bits(x))
	}
	c.Data = data
}

// Ints passes numbers that fit into 4 bytes with their sign, but not how many there are.
func Ints[T ~int | ~int32](c *Codec, xs []T) {
	if !c.Reading {
		data := c.Data
		for _, x := range xs {
			data = binary.LittleEndian.AppendUint32(data, uint32(x))
		}
		c.Data = data
	} else if b := c.Take(4 * len(xs)); b != nil {
		for i := range xs {
			xs[i] = T(int32(binary.LittleEndian.Uint32(b[4*i:])))
		}
	}
}

// Vectors passes finite numbers too.
func (c *Codec) Vectors(ls []Vector) {
	for i := range ls {
		c.Floats(ls[i][:])
	}
}

// Shorts passes numbers, but not how many there are.
func (c *Codec) Shorts(xs []uint16) {
	if !c.Reading {
		data := slices.Grow(c.Data, 2*len(xs))
		for _, x := range xs {
			data = binary.LittleEndian.AppendUint16(data, x)
		}
		c.Data = data
	} else if b := c.Take(2 * len(xs)); b != nil {
		for i := range xs {
			xs[i] = binary.LittleEndian.Uint16(b[2*i:])
		}
	}
}

func (c *Codec) String(s *string) {
	n := len(*s)
	c.Int(&n, math.MaxInt32)
	if !c.Reading {
		c.Data = append(c.Data, *s...)
	} else if b := c.Take(n); b != nil {
		*s = string(b)
	}
}

// littleEndian says whether numbers lie in memory as they are stored.
var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

func bytesOf(xs []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(xs))), 8*len(xs))
}

// PutFloats stores numbers at the start of data, and returns how many bytes they take.
func PutFloats(data []byte, xs []float64) int {
	if littleEndian {
		return copy(data[:8*len(xs)], bytesOf(xs))
	}
	for i, x := range xs {
		binary.LittleEndian.PutUint64(data[8*i:], math.Float64bits(x))
	}
	return 8 * len(xs)
}

// GetFloats is the inverse of PutFloats. It checks nothing.
func GetFloats(xs []float64, data []byte) {
	if littleEndian {
		copy(bytesOf(xs), data[:8*len(xs)])
		return
	}
	for i := range xs {
		xs[i] = math.Float64frombits(binary.LittleEndian.Uint64(data[8*i:]))
	}
}

// ReadSection reads a count and that many items of the given size.
func ReadSection(r io.Reader, size int) ([]byte, error) {
	count, err := ReadBytes(r, 4)
	if err != nil {
		return nil, err
	}
	return ReadBytes(r, int(binary.LittleEndian.Uint32(count))*size)
}

// ReadBytes reads n bytes. Memory grows with what arrives, so a false n is harmless.
func ReadBytes(r io.Reader, n int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(n)))
	if err == nil && len(data) != n {
		err = io.ErrUnexpectedEOF
	}
	return data, err
}

// CheckVersion refuses a format that this build does not read.
func CheckVersion(version, newest uint32) error {
	if version < 1 || version > newest {
		return fmt.Errorf("format version %d is unknown to this build, which reads 1 to %d", version, newest)
	}
	return nil
}
