// Package fuzztest makes a fuzz target a property test too. Plain `go test` runs a
// target only on its seeds, so the seeds are joined by damaged copies of them.
package fuzztest

import (
	"flag"
	"math/rand/v2"
	"runtime/metrics"
	"slices"
	"testing"
)

// extremes are lengths, counts and numbers that decoders get wrong, in binary, as varints and in text.
var extremes = []string{
	"\x00", "\x01", "\x7f", "\x80", "\xff", "\x00\x00\x00\x00", "\x7f\xff\xff\xff", "\xff\xff\xff\x7f", "\xff\xff\xff\xff", "\x7f\xf8\x00\x00",
	"\xfe\xff\xff\xff\x07", "\xff\xff\xff\xff\x0f", "\xfe\xff\xff\xff\xff\xff\xff\xff\xff\x01", "\xdb\x7f\xff\xff\xff", "\xdd\x7f\xff\xff\xff",
	"0", "-1", "2147483648", "9223372036854775808", "1e999", "null", `"`, `\`, ",", "\n", "{", "[",
}

// Mutants returns the seeds and count damaged copies of them, which are the same in every run.
// Under -fuzz it returns the seeds alone, as the fuzzer does better.
func Mutants[Data ~string | ~[]byte](count int, seeds ...Data) []Data {
	if fuzz := flag.Lookup("test.fuzz"); fuzz != nil && fuzz.Value.String() != "" {
		return seeds
	}
	random, all := rand.New(rand.NewPCG(1, uint64(count))), slices.Clone(seeds)
	for i := range count {
		data := slices.Clone([]byte(seeds[i%len(seeds)]))
		for more := true; more; more = random.IntN(3) == 0 {
			data = mutate(random, data, []byte(seeds[random.IntN(len(seeds))]))
		}
		all = append(all, Data(data))
	}
	return all
}

// mutate changes data in one place, perhaps with a piece of another seed.
func mutate(random *rand.Rand, data, other []byte) []byte {
	var piece []byte
	at := random.IntN(len(data) + 1)
	switch kind := random.IntN(16); {
	case kind == 0:
		return data[:at]
	case kind < 3:
		return slices.Delete(data, at, min(at+1+random.IntN(8), len(data)))
	case kind < 7 && at < len(data):
		data[at] ^= 1 << random.IntN(8)
		return data
	case kind < 11:
		from := random.IntN(len(other) + 1)
		piece = other[from:min(from+1+random.IntN(16), len(other))]
	default:
		piece = []byte(extremes[random.IntN(len(extremes))])
	}
	replaced := []int{0, 1, len(piece), len(piece)}[random.IntN(4)] // the same length keeps a binary format's offsets right
	return slices.Replace(data, at, min(at+replaced, len(data)), piece...)
}

// Budget fails the test if the process allocates more than so many bytes before done is called.
// It suits fuzz targets, beside which no other test runs:
//
//	defer fuzztest.Budget(t, 1<<20)()
func Budget(t *testing.T, bytes int) (done func()) {
	before := allocated()
	return func() {
		if used := allocated() - before; used > uint64(bytes) {
			t.Errorf("%d bytes were allocated, of a budget of %d", used, bytes)
		}
	}
}

func allocated() uint64 {
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64()
}
