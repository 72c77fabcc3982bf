//go:build !purego

package table

import (
	"hash/maphash"
	"math/rand/v2"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// hasher gives a name an odd, keyed hash.
type hasher struct {
	seed maphash.Seed
	keys [4]uint64 // two of AES's rounds, for the assembly
}

func newHasher() hasher {
	return hasher{maphash.MakeSeed(), [4]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64(), rand.Uint64()}}
}

func (h *hasher) sum(name []byte) uint32 {
	if !num.AVX2 {
		return uint32(maphash.Bytes(h.seed, name)) | 1
	}
	if cap(name) < nameChunk {
		var padded [nameChunk]byte
		return hashAES(h, padded[:copy(padded[:], name)])
	}
	return hashAES(h, name)
}

// hashAES needs a capacity of at least nameChunk.
//
//go:noescape
func hashAES(h *hasher, name []byte) uint32

// The passes of Gather. hashNames gives up, with ok false, on a
// name without nameChunk bytes after it.

//go:noescape
func hashNames(t *Table, terms []Term, features []event.Feature, names []byte) (ok bool)

//go:noescape
func pickRows(t *Table, terms []Term)

// compareNames gives a wrong guess the index -1, and stamps the row of a right one with now.
//
//go:noescape
func compareNames(t *Table, terms []Term, features []event.Feature, names []byte, now float64) (missing, repeats bool)

// sampleFeature gives the assembly the layout of an event.Feature.
type sampleFeature event.Feature

var _ = sampleFeature{} // tools do not see the assembly
