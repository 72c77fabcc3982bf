//go:build !amd64 || purego

package datafile

func (*builder) addPlainFeatures(text string) string { return text }

func (*table) addPlainCells(cells []cell) []cell { return cells }

func splitPlain(cells []string, text string, _ byte) ([]string, string) { return cells, text }
