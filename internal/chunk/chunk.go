// Package chunk is how a value too large for one Kafka record is stored. A version of
// it is the records STREAM/VERSION/0, STREAM/VERSION/1 and so on, and is whole once
// STREAM/VERSION/manifest follows. Snapshots, checkpoints and the shards' messages
// differ only in what their chunks and manifests hold.
package chunk

import (
	"fmt"
	"strconv"
	"strings"
)

const (
	// Size leaves room to spare under a broker's default message limit of 1 MiB.
	Size = 512 << 10
	// Manifest is the part that completes a version.
	Manifest = "manifest"
)

// Key is the record key of one part of a version: a chunk's number, or a name.
func Key[Part int | string](stream string, version uint64, part Part) []byte {
	return fmt.Appendf(nil, "%s/%d/%v", stream, version, part)
}

// ParseKey reports false for a key that belongs to no version of the stream.
func ParseKey(stream string, key []byte) (version uint64, part string, ok bool) {
	rest, ok := strings.CutPrefix(string(key), stream+"/")
	number, part, _ := strings.Cut(rest, "/")
	version, err := strconv.ParseUint(number, 10, 64)
	return version, part, ok && err == nil
}

// Writer cuts a stream of bytes into chunks of Size, and holds one at most.
type Writer struct {
	// Emit is given each full chunk, which is valid until it returns.
	Emit func(chunk []byte) error
	rest []byte
}

// Write implements io.Writer.
func (w *Writer) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		if len(w.rest) == 0 && len(p)-written >= Size { // needs no copy
			written, err = written+Size, w.Emit(p[written:written+Size])
			continue
		}
		n := min(len(p)-written, Size-len(w.rest))
		w.rest = append(w.rest, p[written:written+n]...)
		if written += n; len(w.rest) == Size {
			err = w.Emit(w.Rest())
		}
	}
	return written, err
}

// Rest takes the bytes that have not filled a chunk. They are valid until the next Write.
func (w *Writer) Rest() []byte {
	rest := w.rest
	w.rest = w.rest[:0]
	return rest
}
