package feed

import (
	"math/bits"
	"sync"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
)

// Every fetched byte passes through blocks or a spare response, which spares the collector that work.
var blocks [4 * bits.UintSize]sync.Pool // by sizeClass

// spareResponses keeps the responses that the sink has read, until a fetch finds nothing new. A sync.Pool would
// lose them to the collector, and each new one is large enough to start it again.
type spareResponses chan *kafka.Buffer

// mostSpareResponses is as many as a queue's share of the buffer spans.
const mostSpareResponses = 3

func (s spareResponses) get() *kafka.Buffer {
	select {
	case response := <-s:
		return response
	default:
		return new(kafka.Buffer)
	}
}

func (s spareResponses) put(response *kafka.Buffer) {
	select {
	case s <- response:
	default:
	}
}

func (s spareResponses) drop() {
	for len(s) > 0 {
		s.get()
	}
}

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
func (p *piece) free(responses spareResponses) {
	if p.memory != nil {
		class, _ := sizeClass(cap(*p.memory))
		blocks[class].Put(p.memory)
	}
	if p.response != nil {
		responses.put(p.response)
	}
	*p = piece{}
}
