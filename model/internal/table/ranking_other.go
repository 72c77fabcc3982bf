//go:build !amd64 || purego

package table

// Without the assembly every row is compared exactly.
func screenAVX2(_, _ *[64]uint64, _ *screen) (below, above uint64) { return 0, 0 }
