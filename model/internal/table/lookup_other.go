//go:build !amd64 || purego

package table

import (
	"hash/maphash"

	"github.com/mirrorstream/mirrorstream/event"
)

type hasher struct{ seed maphash.Seed }

func newHasher() hasher { return hasher{maphash.MakeSeed()} }

func (h *hasher) sum(name []byte) uint32 { return uint32(maphash.Bytes(h.seed, name)) | 1 }

// Without the assembly Gather makes no guesses.
func hashNames(*Table, []Term, []event.Feature, []byte) bool                    { return false }
func pickRows(*Table, []Term)                                                   {}
func compareNames(*Table, []Term, []event.Feature, []byte, float64) (_, _ bool) { return true, false }
