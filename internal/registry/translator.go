package registry

import (
	"context"
	"errors"
	"fmt"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/pack"
	"github.com/mirrorstream/mirrorstream/internal/registry/internal/avro"
	"github.com/mirrorstream/mirrorstream/internal/registry/internal/protobuf"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

// Translator makes records plain. It is not safe for concurrent use.
type Translator struct {
	registry *Registry
	lastID   schemaID
	last     *schema
	writer   pack.Writer
	avro     avro.Reader
	protobuf protobuf.Reader
	decoder  *event.Decoder
	sample   event.Sample
}

// NewTranslator returns a translator, also for a nil Registry.
func (r *Registry) NewTranslator() *Translator { return &Translator{registry: r} }

// KeepNulls makes a null field differ from one that the schema lacks, as a label record needs.
func (t *Translator) KeepNulls() { t.writer.KeepNulls = true }

// Plain returns a record's value as JSON or msgpack, valid until the next call. A value
// with no schema ID is returned as it is. An *event.Error says that the record is bad.
// Any other error says that the registry has not answered, and the record must be tried again.
func (t *Translator) Plain(ctx context.Context, r *kafka.Record) ([]byte, error) {
	var f frame
	switch framed, bad := f.read(r); {
	case t.registry == nil && framed && f.inHeader && !t.isPlain(r.Value):
		return nil, refuse("a header of the record names its schema (Avro or Protobuf); the learner reads it with %s_URL", prefix)
	case t.registry == nil: // an event's decoder names a prefix itself
		return r.Value, nil
	case bad != nil:
		return nil, bad
	case !framed:
		return r.Value, nil
	case len(r.Value) > event.MaxBytes:
		return nil, &event.Error{Reason: event.ReasonTooLarge, Detail: fmt.Sprintf("the record has %d bytes; the limit is %d", len(r.Value), event.MaxBytes)}
	case t.last == nil || t.lastID != f.id:
		s, err := t.registry.schema(ctx, f.id)
		if err != nil {
			return nil, err
		}
		t.last, t.lastID = s, f.id
	}
	switch t.writer.Reset(); {
	case t.last.avro != nil:
		t.avro.Translate(&t.writer, t.last.avro, f.body)
	case t.last.protobuf != nil:
		m := f.message(t.last.protobuf)
		if m == nil {
			return nil, refuse("the record names no message of Protobuf %v", f.id)
		}
		t.protobuf.Translate(&t.writer, m, f.body)
	default:
		return f.body, nil
	}
	plain, bad := t.writer.Record()
	if bad != nil {
		bad.Detail += fmt.Sprintf(" (%v)", f.id)
		return nil, bad
	}
	return plain, nil
}

// isPlain reports whether a value is JSON or msgpack, as one with a JSON Schema's ID in a header is.
func (t *Translator) isPlain(value []byte) bool {
	if t.decoder == nil {
		t.decoder, _ = event.NewDecoder(event.Schema{Flat: true}) // which is valid
	}
	bad, _ := errors.AsType[*event.Error](t.decoder.DecodeFeatures(value, &t.sample))
	return bad == nil || bad.Reason != event.ReasonMalformed && bad.Reason != event.ReasonEmpty
}

// Await is Plain that waits for the registry, and tells report of each failure, and of their end with
// nil. bad says that the record is bad. err is that of ctx, and the record has then not been read.
func (t *Translator) Await(ctx context.Context, r *kafka.Record, report func(error)) (plain []byte, bad *event.Error, err error) {
	attempt := func() (err error) {
		if plain, err = t.Plain(ctx, r); err != nil {
			if bad, _ = errors.AsType[*event.Error](err); bad == nil {
				return err
			}
		}
		return nil
	}
	if err := attempt(); err != nil {
		if ctx.Err() == nil {
			report(err)
		}
		if retry.Do(ctx, report, attempt) != nil {
			return nil, nil, ctx.Err()
		}
	}
	return plain, bad, nil
}
