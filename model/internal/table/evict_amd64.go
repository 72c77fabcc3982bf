//go:build !purego

package table

// compareToBarAVX2 is compareToBar for 64 rows.
//
//go:noescape
func compareToBarAVX2(worth, lastSeen *[64]float64, now, bar float64) (below, tied uint64)
