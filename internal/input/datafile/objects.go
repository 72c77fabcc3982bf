package datafile

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/mirrorstream/mirrorstream/event"
)

// object is a JSON object or a row of Parquet. Its data is valid until the next is read.
type object struct {
	data []byte
	line int
}

// objectSource returns an object with no data after the last.
type objectSource func() (object, error)

// readObjects reads events, which are passed on unchanged, or else the rows of a table.
func (r *reader) readObjects(next objectSource) error {
	flagged := r.Label != "" && r.Label != r.out.labelPath || r.Positive != "" && r.Positive != r.schema.Positive
	asked := flagged || r.format == "parquet" || r.Label != "" && !r.schema.Flat
	areRows := asked && r.schema.Flat
	if !r.schema.Flat && (asked || r.Known != nil) {
		ahead, rows, err := r.lookForFeatures(next, asked)
		if err != nil {
			return err
		}
		areRows, next = rows, replay(ahead, next)
	}
	switch {
	case areRows:
		return r.readObjectRows(next)
	case flagged && !r.Unlabelled && (r.Keys == nil || r.LabelRecords):
		return fmt.Errorf("%s: events that have a features object are passed on unchanged, so --label and --positive do not apply; "+
			"set LEARNER_LABEL_FIELD and LEARNER_POSITIVE_LABEL", r.name)
	}
	return r.readEvents(next)
}

// lookForFeatures takes the first objects for rows if none has a features object, and if
// a table was asked for or the scoring model knows one of their keys.
func (r *reader) lookForFeatures(next objectSource, asked bool) (ahead []object, areRows bool, _ error) {
	const mostObjects = 100
	decoder, err := event.NewDecoder(r.schema)
	if err != nil {
		return nil, false, err
	}
	for size := 0; len(ahead) < mostObjects && size < sampleBytes/4; {
		o, err := next()
		if err != nil {
			return nil, false, err
		}
		if ahead, size = append(ahead, object{slices.Clone(o.data), o.line}), size+len(o.data); o.data == nil {
			break
		}
		refusal, refused := errors.AsType[*event.Error](decoder.DecodeFeatures(o.data, new(event.Sample)))
		if !refused {
			return ahead, false, nil
		}
		if areRows = areRows || asked || refusal.Reason == event.ReasonFeatures && r.knowsAKey(o.data); r.live && r.scoring() {
			break
		}
	}
	return ahead, areRows || asked, nil
}

func (r *reader) knowsAKey(record []byte) bool {
	var members map[string]msgpack.RawMessage
	packed, err := event.ToMsgpack(nil, record)
	return err == nil && msgpack.Unmarshal(packed, &members) == nil &&
		slices.ContainsFunc(slices.Collect(maps.Keys(members)), func(key string) bool { return r.modelUses()[key] != use{} })
}

func replay(ahead []object, next objectSource) objectSource {
	return func() (o object, _ error) {
		if len(ahead) == 0 {
			return next()
		}
		o, ahead[0] = ahead[0], object{} // or its bytes would be kept to the end of the file
		ahead = ahead[1:]
		return o, nil
	}
}

func (r *reader) readEvents(next objectSource) error {
	for {
		o, err := next()
		if err != nil || o.data == nil {
			return err
		}
		if r.Kept != nil {
			r.Kept.Values = r.keptOf(o.data)
		}
		if err := r.emit(o.data, o.line, "", false); err != nil {
			return err
		}
	}
}
