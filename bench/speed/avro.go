//go:build linux

package main

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"log"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/registry"
	"github.com/mirrorstream/mirrorstream/internal/registry/registrytest"
)

// compareAvro prints what the same events cost as Avro, as a multiple of what they cost as msgpack.
func compareAvro() {
	server := registrytest.New()
	defer server.Close()
	heading("Events", "Decoding: msgpack, µs", "Avro, µs", "Ratio", "Service: msgpack, µs", "Avro, µs", "Ratio")
	for _, c := range []struct{ set, shape, number string }{
		{"adult", "a record of nullable fields", ""}, {"criteo", "a map of doubles", "double"},
		{"rcv1", "a map of doubles", "double"}, {"rcv1", "a map of floats", "float"},
	} {
		lines := readSet(c.set)
		if c.number == "float" {
			roundToFloats(lines)
		}
		avro := inAvro(server, lines, c.number)
		var packed [][]byte
		for _, line := range lines {
			packed = append(packed, must(event.ToMsgpack(nil, line)))
		}
		cells := sideBySide(8**rounds, decoding(packed, ""), decoding(avro, server.URL))
		if *brokers != "" {
			plain, framed := filled(packed), filled(avro)
			cells = append(cells, sideBySide(*rounds, plain.learning(), framed.learning("REGISTRY_URL="+server.URL))...)
			plain.delete()
			framed.delete()
		}
		row(append([]string{"`" + c.set + "`, " + c.shape}, cells...)...)
	}
}

// roundToFloats drops the digits that a float cannot hold, so that both encodings have the same values.
func roundToFloats(lines [][]byte) {
	long := regexp.MustCompile(`\d+\.\d{7,}`)
	for i, line := range lines {
		lines[i] = long.ReplaceAllFunc(line, func(number []byte) []byte {
			return strconv.AppendFloat(nil, must(strconv.ParseFloat(string(number), 32)), 'f', -1, 32)
		})
	}
}

// cost runs once, and returns CPU microseconds per event and a figure that depends on every event.
type cost func() (micros, outcome float64)

// sideBySide returns the medians of two costs and of their ratio.
func sideBySide(runs int, base, other cost) []string {
	var bases, others, ratios []float64
	for range runs {
		b, want := base()
		o, got := other()
		if got != want {
			log.Panicf("the encodings give %v and %v", want, got)
		}
		bases, others, ratios = append(bases, b), append(others, o), append(ratios, o/b)
	}
	return []string{fmt.Sprintf("%.2f", median(bases)), fmt.Sprintf("%.2f", median(others)), fmt.Sprintf("%.2f×", median(ratios))}
}

func micros(d time.Duration, events int) float64 { return d.Seconds() * 1e6 / float64(events) }

// decoding is the way from a record's bytes to its named features.
func decoding(records [][]byte, registryURL string) cost {
	translator, decoder := must(registry.New(registry.Config{URL: registryURL})).NewTranslator(), must(event.NewDecoder(event.Schema{}))
	// They follow one another in memory, as in a fetch, and are few enough to stay in the cache as it does.
	records = slices.Clone(records[:1000])
	fetch := slices.Concat(records...)
	for i, record := range records {
		records[i], fetch = fetch[:len(record)], fetch[len(record):]
	}
	return func() (_, sum float64) {
		const events = 100_000
		var s event.Sample
		var r kafka.Record
		start := ownCPU()
		for i := range events {
			r.Value = records[i%len(records)]
			check(decoder.Decode(must(translator.Plain(ctx, &r)), &s))
			sum += s.Features[i%len(s.Features)].Value
		}
		return micros(ownCPU()-start, events), sum
	}
}

func filled(records [][]byte) *topic {
	t := newTopic(1)
	for t.Sent < 500_000 {
		check(t.Send(ctx, records[t.Sent%uint64(len(records))]))
	}
	check(t.Flush(ctx))
	return t
}

// learning is a whole service, from its start to its last checkpoint.
func (t *topic) learning(settings ...string) cost {
	return func() (_, loss float64) {
		s := t.start(settings...)
		loss = float64(s.await(t.Sent).Loss)
		return micros(s.stop(), int(t.Sent)), loss
	}
}

// inAvro registers a schema for JSON events and writes them with it, keeping the order of their features.
// These become a map of the given type of number or, without one, a record of integers and strings.
func inAvro(server *registrytest.Registry, lines [][]byte, number string) (records [][]byte) {
	var id registrytest.ID
	for _, line := range lines {
		var e struct {
			Label    int64
			Features json.RawMessage
		}
		check(json.Unmarshal(line, &e))
		names, values := members(e.Features)
		if id == 0 {
			id = server.Add(registrytest.Schema{Schema: avroSchema(names, number)})
		}
		record := binary.AppendVarint(id.Frame(), e.Label)
		text := func(s string) { record = append(binary.AppendVarint(record, int64(len(s))), s...) }
		if number != "" {
			record = binary.AppendVarint(record, int64(len(names)))
		}
		for i, value := range values {
			x, isNumber := value.(float64)
			switch {
			case number == "double":
				text(names[i])
				record = binary.LittleEndian.AppendUint64(record, math.Float64bits(x))
			case number == "float":
				text(names[i])
				record = binary.LittleEndian.AppendUint32(record, math.Float32bits(float32(x)))
			case value == nil:
				record = binary.AppendVarint(record, 0)
			case isNumber:
				record = binary.AppendVarint(binary.AppendVarint(record, 1), int64(x))
			default:
				record = binary.AppendVarint(record, 2)
				text(value.(string))
			}
		}
		if number != "" && len(names) > 0 {
			record = append(record, 0)
		}
		records = append(records, record)
	}
	return records
}

func avroSchema(names []string, number string) string {
	features := `{"type":"map","values":"` + number + `"}`
	if number == "" {
		var fields []string
		for _, name := range names {
			fields = append(fields, fmt.Sprintf(`{"name":%q,"type":["null","long","string"]}`, name))
		}
		features = `{"type":"record","name":"Features","fields":[` + strings.Join(fields, ",") + `]}`
	}
	return `{"type":"record","name":"Event","fields":[{"name":"label","type":"int"},{"name":"features","type":` + features + `}]}`
}

// members takes a flat JSON object apart.
func members(object []byte) (names []string, values []any) {
	d := json.NewDecoder(bytes.NewReader(object))
	for must(d.Token()); d.More(); {
		names, values = append(names, must(d.Token()).(string)), append(values, must(d.Token()))
	}
	return names, values
}
