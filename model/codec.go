package model

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// codec writes state to bytes or reads it back. A type lists its fields once,
// in a state method that serves both directions, so the two cannot disagree.
// After the first error, reads leave their targets alone.
type codec struct {
	data    []byte
	reading bool
	first   bool // the data is in format 1, which lacks the fields that came later
	err     error
}

func (c *codec) fail(format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
}

// take returns the next n bytes, or nil.
func (c *codec) take(n int) []byte {
	if c.err == nil && len(c.data) < n {
		c.err = errors.New("state ends early")
	}
	if c.err != nil {
		return nil
	}
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}

func (c *codec) uint(x *uint64) {
	if !c.reading {
		c.data = binary.LittleEndian.AppendUint64(c.data, *x)
	} else if b := c.take(8); b != nil {
		*x = binary.LittleEndian.Uint64(b)
	}
}

// int passes a number from 0 to limit.
func (c *codec) int(x *int, limit int) {
	u := uint64(*x)
	c.uint(&u)
	if u > uint64(limit) {
		c.fail("count %d is above %d", u, limit)
		return
	}
	*x = int(u)
}

func (c *codec) bool(b *bool) {
	n := 0
	if *b {
		n = 1
	}
	c.int(&n, 1)
	*b = n == 1
}

// within passes a number from low to high.
func (c *codec) within(x *float64, low, high float64) {
	u := math.Float64bits(*x)
	c.uint(&u)
	if v := math.Float64frombits(u); v >= low && v <= high {
		*x = v
	} else {
		c.fail("number %g is not from %g to %g", v, low, high)
	}
}

// float passes a finite number.
func (c *codec) float(x *float64) { c.within(x, -math.MaxFloat64, math.MaxFloat64) }

// floats passes finite numbers, but not how many there are.
func (c *codec) floats(xs []float64) {
	for i := range xs {
		c.float(&xs[i])
	}
}

// lanes passes finite numbers too.
func (c *codec) lanes(ls []lanes) {
	for i := range ls {
		c.floats(ls[i][:])
	}
}

func (c *codec) shorts(xs []uint16) {
	for i := range xs {
		if !c.reading {
			c.data = binary.LittleEndian.AppendUint16(c.data, xs[i])
		} else if b := c.take(2); b != nil {
			xs[i] = binary.LittleEndian.Uint16(b)
		}
	}
}

func (c *codec) string(s *string) {
	n := len(*s)
	c.int(&n, math.MaxInt32)
	if !c.reading {
		c.data = append(c.data, *s...)
	} else if b := c.take(n); b != nil {
		*s = string(b)
	}
}
