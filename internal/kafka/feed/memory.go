package feed

import (
	"math/bits"
	"sync"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
)

// Every fetched byte passes through these pools, which spare the collector that work.
var (
	responses = sync.Pool{New: func() any { return new(kafka.Buffer) }}
	blocks    [4 * bits.UintSize]sync.Pool // by sizeClass
)

func newResponse() *kafka.Buffer { return responses.Get().(*kafka.Buffer) }

// sizeClass rounds a size up by at most a quarter.
func sizeClass(size int) (class, rounded int) {
	last := max(size, 64) - 1
	shift := bits.Len(uint(last)) - 3
	return 4*shift + last>>shift&3, (last>>shift + 1) << shift
}

func allocate(size int) *[]byte {
	class, rounded := sizeClass(size)
	if block, ok := blocks[class].Get().(*[]byte); ok {
		return block
	}
	block := make([]byte, rounded)
	return &block
}

// free gives up the piece's memory.
func (p *piece) free() {
	if p.memory != nil {
		class, _ := sizeClass(cap(*p.memory))
		blocks[class].Put(p.memory)
	}
	if p.response != nil {
		responses.Put(p.response)
	}
	*p = piece{}
}
