//go:build !purego

package table

// screenAVX2 has a bit for each of 64 rows that is clearly below the bar, and for each that is clearly above.
// It prefetches next.
//
//go:noescape
func screenAVX2(high, next *[64]uint64, s *screen) (below, above uint64)
