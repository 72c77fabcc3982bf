//go:build !purego

package datafile

import (
	"slices"
	"strings"

	"golang.org/x/sys/cpu"

	"github.com/mirrorstream/mirrorstream/internal/decimal"
	"github.com/mirrorstream/mirrorstream/internal/input/checks"
)

// The functions in this file read the usual features and cells 32 bytes at a time. Each stops
// wherever it likes, and what it leaves is read by Go code that would have written the same bytes.

// useAVX2 says whether the assembly runs.
var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

// memberRoom is the most that the assembly touches to write one member.
const memberRoom = 96

// spare returns at least that much memory after the event so far.
func (b *builder) spare(size int) *byte {
	if cap(b.w.Out)-len(b.w.Out) < size {
		b.w.Out = slices.Grow(b.w.Out, size)
	}
	return &b.w.Out[:cap(b.w.Out)][len(b.w.Out)]
}

// took adds what has been written there.
func (b *builder) took(size, members int) {
	b.w.Out = b.w.Out[:len(b.w.Out)+size]
	b.maps[len(b.maps)-1].size += members
}

// addPlainFeatures writes Vowpal Wabbit's features of the form name or name:0.25, each after one space, and returns the rest.
func (b *builder) addPlainFeatures(text string) string {
	if !useAVX2 || text == "" {
		return text
	}
	read, size, members := packFeatures(b.spare(2*len(text)+memberRoom), text) // " a:0.5" grows the most
	b.took(size, members)
	return text[read:]
}

//go:noescape
func packFeatures(out *byte, text string) (read, size, members int)

// addPlainCells writes short amounts and categories, passes empty and skipped cells, and returns the rest.
func (t *table) addPlainCells(cells []cell) []cell {
	if !useAVX2 || len(cells) == 0 {
		return cells
	}
	read, size, members := packCells(t.out.spare(len(cells)*memberRoom), cells, t.numbers.mark)
	t.out.took(size, members)
	return cells[read:]
}

//go:noescape
func packCells(out *byte, cells []cell, decimalMark byte) (read, size, members int)

// splitPlain appends the first cells of a row, up to one whose quotes hold a quote or the delimiter. The last cell is always in the rest.
func splitPlain(cells []string, text string, delimiter byte) (_ []string, rest string) {
	var ends [64 + 32]uint32
	for found := len(ends); useAVX2 && found >= 64; {
		found = findBytes(&ends, text, delimiter)
		at, start := len(cells), 0
		cells = slices.Grow(cells, found)[:at+found]
		for i, end := range ends[:found] {
			cell := text[start:end]
			if !hasBareEnds(cell) {
				if cell = strings.TrimSpace(cell); strings.HasPrefix(cell, `"`) {
					last := len(cell) - 1
					if text[start] != '"' || last == 0 || strings.IndexByte(cell[1:], '"') != last-1 {
						return cells[:at+i], text[start:]
					}
					cell = strings.TrimSpace(cell[1:last])
				}
			}
			cells[at+i], start = cell, int(end)+1
		}
		text = text[start:]
	}
	return cells, text
}

// findBytes lists where text has a byte, and stops once it has found 64 or more.
//
//go:noescape
func findBytes(at *[64 + 32]uint32, text string, b byte) (found int)

// The assembly knows the layout of this package's types only.
type (
	numberShape   decimal.Shape
	numberCounter checks.Categories
)

var numberShapes, powersOfFive = &decimal.Shapes, &decimal.PowersOfFive

var _ = []any{numberShapes, powersOfFive, numberShape{}, numberCounter{}} // tools do not see the assembly
