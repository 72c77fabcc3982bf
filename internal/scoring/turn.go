package scoring

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/deadletter"
	"github.com/mirrorstream/mirrorstream/internal/kafka/feed"
	"github.com/mirrorstream/mirrorstream/internal/registry"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

const (
	// turnBytes is how much is read and made before it is written.
	turnBytes = 2 << 20
	// logEvery spaces the log lines about bad records.
	logEvery = 10 * time.Second
)

// Learn implements feed.Sink. It scores the next records with one model, and moves past them once all is stored.
func (n *session) Learn(ctx context.Context, records *feed.Records) error {
	if err := n.scorer.use(n.models.Model()); err != nil {
		return err
	}
	var r feed.Record
	var scores []score
	var filtered uint64
	rejected, report := map[event.Reason]uint64{}, n.reporter("registry")
	for bytes := 0; bytes < turnBytes && records.Next(&r); bytes += len(r.Value) + recordOverhead {
		s, bad, err := n.scorer.score(ctx, &r, report)
		switch {
		case err != nil:
			return err
		case bad == nil:
			scores, bytes = append(scores, s), bytes+s.size()
		case bad.Reason == event.ReasonFiltered:
			filtered++
		default:
			if rejected[bad.Reason]++; r.Unreadable != nil {
				rejected[bad.Reason] += uint64(max(r.Unreadable.Count, 1) - 1)
			}
			n.reject(r.Partition, &r.Record, bad)
			bytes += len(bad.Detail) + 8*recordOverhead
		}
	}
	if err := n.output.write(n.writing, scores); err != nil {
		return err
	}
	var scored, warned uint64
	for _, s := range scores {
		switch {
		case s.tooLarge != nil:
			rejected[event.ReasonTooLarge]++
			n.reject(s.partition, &kafka.Record{Offset: s.Offset, Key: s.Key}, &event.Error{Reason: event.ReasonTooLarge, Detail: "its score: " + s.tooLarge.Error()})
		case s.warning != "":
			n.logRecord("an event may not be shaped like the model's", s.partition, s.Offset, s.warning)
			warned++
			fallthrough
		default:
			scored++
		}
	}
	if err := n.dlq.Flush(n.writing); err != nil {
		return err
	}
	n.position.Lost = 0
	records.Advance(&n.position)

	n.mu.Lock()
	defer n.mu.Unlock()
	for partition, offset := range n.position.Offsets {
		n.stored[partition] = offset.Next
	}
	total := &n.report
	total.Scored, total.Warned, total.Filtered, total.Lost = total.Scored+scored, total.Warned+warned, total.Filtered+filtered, total.Lost+n.position.Lost
	for reason, count := range rejected {
		total.Rejected[reason] += count
	}
	return nil
}

// Restart implements feed.Sink.
func (n *session) Restart(string, kafka.TopicID) {
	clear(n.position.Offsets)
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.stored)
}

func (n *session) reject(partition int32, r *kafka.Record, cause *event.Error) {
	n.logRecord("rejected an event", partition, r.Offset, cause.Error())
	n.dlq.Add(deadletter.Record(n.report.Group, n.settings.EventsTopic, partition, r, cause)) // a turn always fits
}

func (n *session) logRecord(message string, partition int32, offset int64, detail string) {
	if last := n.logged[message]; time.Since(last) >= logEvery {
		n.logged[message] = time.Now()
		n.log.Warn(message, "partition", partition, "offset", offset, "detail", detail)
	}
}

// scorer makes the score of one record.
type scorer struct {
	translator *registry.Translator
	idField    string
	explain    bool

	model   *snapshot.Model
	decoder *event.Decoder // of the model's schema, for the ID and the filter
	id      *event.Value
	sample  event.Sample
}

func (c *scorer) use(m *snapshot.Model) (err error) {
	if m == c.model {
		return nil
	}
	if c.decoder, err = event.NewDecoder(m.Info().Schema); err != nil {
		return err
	}
	if c.model = m; c.idField != "" {
		c.id = c.decoder.Keep(c.idField)
	}
	return nil
}

// score returns a score, or why the record has none. It waits for the registry, and fails only when ctx ends.
func (c *scorer) score(ctx context.Context, r *feed.Record, report func(error)) (s score, bad *event.Error, _ error) {
	if r.Unreadable != nil {
		return s, deadletter.Unreadable(r.Unreadable), nil
	}
	if r.Value != nil || r.Key == nil { // a tombstone stays one
		plain, bad, err := c.translator.Await(ctx, &r.Record, report)
		if bad == nil && err == nil {
			s.Value, s.warning, bad = c.answer(r, plain)
		}
		if bad != nil || err != nil {
			return s, bad, err
		}
	}
	s.Key, s.Offset, s.partition = slices.Clone(r.Key), r.Offset, r.Partition
	for _, h := range r.ReadHeaders() {
		if !describesValue(h.Key) {
			h.Value = slices.Clone(h.Value)
			s.Headers = append(s.Headers, h)
		}
	}
	return s, nil, nil
}

// describesValue reports whether a header says how the event was encoded, and so would be wrong on its score.
func describesValue(header string) bool {
	header = strings.ToLower(header)
	return slices.Contains([]string{"__value_schema_id", "__typeid__", "content-type", "contenttype", "content-encoding"}, header) ||
		strings.HasPrefix(header, "apicurio.") && !strings.HasPrefix(header, "apicurio.key.")
}

// answer returns a score's JSON, and its first warning.
func (c *scorer) answer(r *feed.Record, plain []byte) (value []byte, warning string, bad *event.Error) {
	predict := c.model.Predict
	if c.explain {
		predict = c.model.Explain
	}
	p, err := predict(plain)
	var object []byte
	if err == nil {
		object, err = p.MarshalJSON()
	}
	if err != nil {
		// The filter says what is learned, not what is scored. But what it passes over, such as a row's deletion, need not be an event.
		if passed, _ := errors.AsType[*event.Error](c.decoder.Decode(plain, &c.sample)); passed != nil && passed.Reason == event.ReasonFiltered {
			return nil, "", passed
		}
		bad, _ = errors.AsType[*event.Error](err)
		return nil, "", cmp.Or(bad, &event.Error{Reason: event.ReasonValue, Detail: err.Error()})
	}
	value = append(make([]byte, 0, len(object)+80), '{')
	if c.id != nil {
		var id *string
		if c.decoder.DecodeFeatures(plain, &c.sample) == nil && (c.id.Kind == event.ValueString || c.id.Kind == event.ValueNumber) {
			id = new(string(c.id.Text))
		}
		quoted, _ := json.Marshal(id) // a string always encodes
		value = fmt.Appendf(value, `"id":%s,`, quoted)
	}
	if len(p.Warnings) > 0 {
		warning = p.Warnings[0]
	}
	return fmt.Appendf(value, `"version":%d,%s,"partition":%d,"offset":%d}`, c.model.Info().Version, object[1:len(object)-1], r.Partition, r.Offset), warning, nil
}
