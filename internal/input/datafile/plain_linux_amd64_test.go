//go:build !purego

package datafile

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"github.com/mirrorstream/mirrorstream/event"
)

func TestTheAssemblyReadsNothingPastTheLastPage(t *testing.T) {
	size := os.Getpagesize()
	memory, err := syscall.Mmap(-1, 0, 2*size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err == nil {
		defer func() { _ = syscall.Munmap(memory) }()
		err = syscall.Mprotect(memory[size:], syscall.PROT_NONE)
	}
	if err != nil {
		t.Fatal(err)
	}
	for gap := range 70 {
		for _, sample := range []string{" a:", " a ", " a:-1.5", "-", "7", "0.12345678901234", " " + strings.Repeat("a", 31) + ":1", "a,b,"} {
			at := size - gap - len(sample)
			text := unsafe.String(&memory[at], copy(memory[at:], sample))
			wantSameWithoutAssembly(t, text, func() []string {
				cells, _ := split(nil, text, ',')
				rows := table{reader: &reader{Options: Options{Unlabelled: true}, out: newBuilder(event.Schema{}, "")}}
				word := &column{kind: categories, packedKey: [32]byte{0xa0}, repeats: repeats{recur: true}}
				word.numbers.Unexamined = 1
				_, rowErr := rows.build([]cell{{column: word, text: text}, {column: &column{kind: amounts, packedKey: word.packedKey}, text: text}})
				err := parseNamespace(text, rows.out)
				return append(cells, fmt.Sprint(rowErr, err), string(rows.out.finish()))
			})
		}
	}
}
