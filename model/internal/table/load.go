package table

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// Load fills an empty table from an image, whose last event had the given number.
func (t *Table) Load(r io.Reader, events float64) error {
	if err := t.readNames(r); err != nil {
		return err
	}
	if len(t.Stale.Slots) > t.Len() {
		return errors.New("a stale weight has no feature")
	}
	return t.readRows(r, events)
}

func (t *Table) readNames(r io.Reader) error {
	ends, err := num.ReadSection(r, 4)
	if err != nil || len(ends) == 0 {
		return err
	}
	names, err := num.ReadBytes(r, int(binary.LittleEndian.Uint32(ends[len(ends)-4:])))
	if err != nil {
		return err
	}
	t.names, t.bounds = make([]byte, 0, len(names)+nameChunk), make([]uint32, 1, 1+len(ends)/4)
	for b := range slices.Chunk(ends, 4) {
		start, end := len(t.names), int(binary.LittleEndian.Uint32(b))
		if end < start || end > len(names) {
			return fmt.Errorf("name %d is out of place", t.Len())
		}
		if t.Find(names[start:end]) >= 0 {
			return fmt.Errorf("feature %.40q appears twice", names[start:end])
		}
		t.add(names[start:end])
	}
	return nil
}

func (t *Table) readRows(r io.Reader, events float64) error {
	t.pages = make([][]float64, (t.Len()+pageRows-1)/pageRows)
	data := make([]byte, 4+8*t.stride)
	for range t.Len() {
		if _, err := io.ReadFull(r, data); err != nil {
			return unexpected(err)
		}
		i := int(binary.LittleEndian.Uint32(data))
		if i < 0 || i >= t.Len() {
			return fmt.Errorf("row %d has no name", i)
		}
		if t.pages[i>>pageShift] == nil {
			t.pages[i>>pageShift] = make([]float64, pageRows*t.stride)
		}
		record := t.record(i)
		if record[0] != 0 {
			return fmt.Errorf("row %d appears twice", i)
		}
		for k := range record {
			record[k] = math.Float64frombits(binary.LittleEndian.Uint64(data[4+8*k:]))
			if !num.Finite(record[k]) {
				return fmt.Errorf("row %d holds %g", i, record[k])
			}
		}
		if record[0] < 1 || record[0] > events {
			return fmt.Errorf("row %d was last seen at event %g of %g", i, record[0], events)
		}
	}
	return nil
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
