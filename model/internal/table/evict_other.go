//go:build !amd64 || purego

package table

func compareToBarAVX2(_, _ *[64]float64, _, _ float64) (_, _ uint64) { panic("no assembly") }
