package datafile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const bufferSize = 64 << 10

func open(ctx context.Context, path string) (io.ReadCloser, error) {
	if path != "-" {
		return os.Open(path)
	}
	// A read of standard input cannot be interrupted; one of a pipe can.
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	go func(stdin io.Reader) {
		_, err := io.CopyBuffer(w, stdin, make([]byte, bufferSize))
		w.CloseWithError(err)
	}(os.Stdin)
	return r, nil
}

// notText lists files that people may take for data files, by their first bytes.
var notText = []struct{ magic, advice string }{
	{"PK\x03\x04", "this is a zip archive or a spreadsheet; unpack it, or save the sheet as CSV"},
	{"\xd0\xcf\x11\xe0", "this is an Excel workbook; save the sheet as CSV"},
	{"ARROW1\x00", "this is an Arrow or Feather file; save it as Parquet"},
	{"Obj\x01", "this is an Avro file; export it as JSON Lines"},
	{"\xfd7zXZ", "this is an xz archive; pipe it through xzcat"},
	{"\x28\xb5\x2f\xfd", "this is a zstd archive; pipe it through zstdcat"},
}

// decodeText gives the text as UTF-8 with no byte-order mark.
func decodeText(r *bufio.Reader, encodingName string) (_ *bufio.Reader, err error) {
	start, _ := r.Peek(8) // an error here comes again at the next read
	for _, kind := range notText {
		if bytes.HasPrefix(start, []byte(kind.magic)) {
			return nil, errors.New(kind.advice)
		}
	}
	enc := markedEncoding(start)
	if enc == nil && encodingName != "" {
		if enc, err = htmlindex.Get(encodingName); err != nil {
			return nil, fmt.Errorf("--encoding %q is not known; try a name such as windows-1252 or shift_jis", encodingName)
		}
	}
	if enc != nil && enc != unicode.UTF8 {
		r = bufio.NewReaderSize(enc.NewDecoder().Reader(r), bufferSize)
	}
	for start, _ = r.Peek(len(bom)); string(start) == bom; start, _ = r.Peek(len(bom)) {
		_, _ = r.Discard(len(bom))
	}
	return r, nil
}

const bom = "\ufeff"

func decompress(r *bufio.Reader) (*bufio.Reader, error) {
	switch start, _ := r.Peek(8); {
	case bytes.HasPrefix(start, []byte("\x1f\x8b")):
		unpacked, err := gzip.NewReader(r)
		if err != nil {
			return nil, fmt.Errorf("read gzip header: %w", err)
		}
		return bufio.NewReaderSize(archive{unpacked}, bufferSize), nil
	case bytes.HasPrefix(start, []byte("BZh")) && bytes.HasSuffix(start, []byte("1AY&")):
		return bufio.NewReaderSize(archive{bzip2.NewReader(r)}, bufferSize), nil
	}
	return r, nil
}

// archive says what an early end means.
type archive struct{ io.Reader }

func (a archive) Read(p []byte) (int, error) {
	n, err := a.Reader.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = fmt.Errorf("the compressed file is cut short, so copy or write it again: %w", err)
	}
	return n, err
}

// markedEncoding recognizes a byte-order mark, or the zero bytes that ASCII
// has in UTF-16.
func markedEncoding(start []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	switch {
	case starts(bom):
		return unicode.UTF8
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe") || len(start) >= 4 && start[0] != 0 && start[1] == 0 && start[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff") || len(start) >= 4 && start[0] == 0 && start[1] != 0 && start[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
