package datafile

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/mirrorstream/mirrorstream/event"
)

// mostColumns bounds the memory of a table whose objects have IDs for keys. Further
// members are passed on as they are.
const mostColumns = 20_000

// objectRows is a table whose rows are objects. Each key is a column.
type objectRows struct {
	table
	objects objectSource
	packed  []byte
	source  bytes.Reader
	decoder *msgpack.Decoder
	key     []byte
	read    int
	begun   bool // the roles have been given out
}

func (r *reader) readObjectRows(next objectSource) error {
	t := objectRows{table: table{reader: r, numbers: numberFormat{mark: decimalMarks[r.Decimal]}}, objects: next, decoder: msgpack.NewDecoder(nil)}
	s, rows := sample{next: t.next}, sampleRows
	if r.live && r.Known != nil {
		rows = 1
	}
	if err := s.fill(rows); err != nil {
		return err
	}
	if len(t.columns) > 0 {
		if err := errors.Join(t.findRoles(len(t.columns)-1, ""), t.checkNames(t.columns)); err != nil {
			return t.at(place{s.rows[0].line, 1}, err)
		}
	}
	t.begun = true
	return t.readRows(&s)
}

// next leaves an object whole if it is broken, for the Decoder to say how.
func (t *objectRows) next(r *row) (bool, error) {
	o, err := t.objects()
	if o.data == nil {
		return false, err
	}
	t.read++
	*r = row{cells: r.cells[:0], line: o.line, kept: t.keptOf(o.data)}
	known := len(t.columns)
	if t.packed, err = event.ToMsgpack(t.packed[:0], o.data); err == nil && len(o.data) <= event.MaxBytes {
		t.source.Reset(t.packed)
		t.decoder.Reset(&t.source)
		err = t.members(&t.top, r)
	} else {
		r.whole = o.data
	}
	isEvent := func(c cell) bool { return c.form == openCell && c.column.name == t.out.featuresPath }
	switch {
	case t.format == "jsonl" && len(o.data) <= event.MaxBytes && !utf8.Valid(o.data):
		err = errNotUTF8
	case r.whole != nil || err != nil:
		r.whole, err = o.data, nil
	case t.schema.Flat || !slices.ContainsFunc(r.cells, isEvent):
		err = t.admit(t.columns[known:])
	case t.scoring():
		r.whole = o.data
	default:
		err = errors.New("this is an event with a features object, among flat rows; put the two in files of their own")
	}
	if r.whole != nil {
		r.cells = r.cells[:0]
	}
	if err != nil {
		return false, t.at(place{o.line, t.read}, err)
	}
	return true, nil
}

// admit takes the columns that first appear after the sample.
func (t *objectRows) admit(columns []*column) error {
	if !t.begun {
		return nil
	}
	for _, c := range columns {
		if t.label == nil && !t.Survey && c.name == cmp.Or(t.Label, t.out.labelPath) {
			t.label, c.kind = c, skipped
		}
	}
	return t.checkNames(columns)
}

// member returns the column of a key of an object.
func (t *table) member(parent *column, key string) *column {
	if c := parent.members[key]; c != nil {
		return c
	}
	if len(t.columns) >= mostColumns && parent.kind == skipped {
		return parent
	} else if len(t.columns) >= mostColumns {
		return &column{name: key, key: key, kind: verbatim}
	}
	if parent.members == nil {
		parent.members = map[string]*column{}
	}
	parent.members[key] = t.addColumn(parent, key)
	return parent.members[key]
}

// members appends the cells of the object that comes next.
func (t *objectRows) members(parent *column, r *row) error {
	n, err := t.decoder.DecodeMapLen()
	for ; n > 0 && err == nil; n-- {
		var size int
		if size, err = t.decoder.DecodeBytesLen(); err != nil {
			break
		}
		t.key = slices.Grow(t.key[:0], size)[:size]
		if err = t.decoder.ReadFull(t.key); err != nil {
			break
		}
		c := parent.members[string(t.key)]
		if c == nil {
			c = t.member(parent, string(t.key))
		}
		err = t.value(c, r)
	}
	return err
}

func (t *objectRows) value(c *column, r *row) error {
	code, err := t.decoder.PeekCode()
	next := cell{column: c}
	switch {
	case err != nil:
	case msgpcode.IsFixedMap(code) || code == msgpcode.Map16 || code == msgpcode.Map32:
		r.cells, next.form = append(r.cells, cell{column: c, form: openCell}), closeCell
		err = t.members(c, r)
	case msgpcode.IsFixedArray(code) || code == msgpcode.Array16 || code == msgpcode.Array32:
		start := len(t.packed) - t.source.Len()
		err = t.decoder.Skip()
		next.form, next.text = listCell, string(t.packed[start:len(t.packed)-t.source.Len()])
	default:
		var v any
		v, err = t.decoder.DecodeInterfaceLoose()
		next.set(v)
	}
	r.cells = append(r.cells, next)
	return err
}

// set takes a scalar. Null and NaN leave the cell empty.
func (c *cell) set(v any) {
	const exact = 1 << 53
	switch v := v.(type) {
	case string:
		if c.text = v; c.column.kind != verbatim {
			c.text = strings.TrimSpace(v)
		}
	case bool:
		c.form, c.text = boolCell, strconv.FormatBool(v)
	case float64:
		if !math.IsNaN(v) {
			c.form, c.number = numberCell, v
		}
	case int64:
		if c.form, c.number = numberCell, float64(v); v > exact || v < -exact {
			c.text = strconv.FormatInt(v, 10)
		}
	case uint64:
		if c.form, c.number = numberCell, float64(v); v > exact {
			c.text = strconv.FormatUint(v, 10)
		}
	}
}
