package parquetfile

import (
	"bufio"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// harmlessSize is a count of bytes or values that costs little if it is false. Some writers' totals are a little off.
const harmlessSize = 1 << 20

// checkSizes compares what each page of a column chunk says of its size with the footer, as
// the library allocates all that a page claims. Any other damage is left for the library to name.
func checkSizes(file *io.SectionReader, chunk *format.ColumnMetaData) error {
	at := chunk.DataPageOffset
	if chunk.DictionaryPageOffset != 0 {
		at = chunk.DictionaryPageOffset
	}
	end, buffer := min(at+chunk.TotalCompressedSize, file.Size()), bufio.NewReaderSize(nil, 512)
	for at >= 0 && at < end {
		var page format.PageHeader
		rest := io.NewSectionReader(file, at, end-at)
		buffer.Reset(rest)
		if thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(buffer)).Decode(&page) != nil || page.CompressedPageSize < 0 {
			return nil //nolint:nilerr // the library meets it too, after the rows before it
		}
		for _, size := range []struct {
			claimed int32
			most    int64
		}{
			{page.CompressedPageSize, end - at},
			{page.UncompressedPageSize, chunk.TotalUncompressedSize},
			{page.DataPageHeader.V.NumValues, chunk.NumValues},
			{page.DataPageHeaderV2.V.NumValues, chunk.NumValues},
			{page.DictionaryPageHeader.V.NumValues, chunk.TotalUncompressedSize},
		} {
			if int64(size.claimed) > max(size.most, harmlessSize) {
				return fmt.Errorf("the page at byte %d claims a size of %d, where %d is the most", at, size.claimed, size.most)
			}
		}
		read, _ := rest.Seek(0, io.SeekCurrent)
		at += read - int64(buffer.Buffered()) + int64(page.CompressedPageSize)
	}
	return nil
}
