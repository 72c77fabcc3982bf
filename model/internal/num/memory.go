package num

import (
	"strings"
	"unsafe"
)

// Uncleared is make for a caller that writes every element before it reads it. Clearing takes a pass over the
// memory, and if that is new to the process, all its page faults at once: about a millisecond for each megabyte.
func Uncleared[T byte | uint32 | float64 | Vector](n int) []T {
	var b strings.Builder // the only one in the standard library to allocate without clearing
	b.Grow(max(n*int(unsafe.Sizeof(*new(T))), 8))
	b.WriteByte(0)
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.StringData(b.String()))), n)
}

// Touch takes the page faults of a slice of zeros now. Unlike clear, it does not keep the
// garbage collector waiting meanwhile, and with that every other goroutine.
func Touch[T any](zeros []T) {
	var zero T
	for i := 0; i < len(zeros); i += max(4096/int(unsafe.Sizeof(zero)), 1) {
		zeros[i] = zero
	}
}
