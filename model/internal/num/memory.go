package num

import (
	"strings"
	"unsafe"
)

// Uncleared is make for a type without pointers, and a caller that writes every element before it reads it. Clearing takes a
// pass over the memory, and if that is new to the process, all its page faults at once: about a millisecond for each megabyte.
func Uncleared[T any](n int) []T {
	var b strings.Builder // the only one in the standard library to allocate without clearing
	b.Grow(max(n*int(unsafe.Sizeof(*new(T))), 8))
	b.WriteByte(0)
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.StringData(b.String()))), n)
}

// Clear is clear in a loop that the garbage collector can interrupt. It has to wait for the
// built-in one, and for that of make, and so has any goroutine that allocates meanwhile.
func Clear[T any](xs []T) {
	var zero T
	for i := range xs {
		xs[i] = zero // a variable, or the compiler would call the built-in one
	}
}
