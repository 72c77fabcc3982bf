package checks

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

// row is a flat event.
type row = map[string]any

// edit changes the i-th event of a healthy stream.
type edit func(e row, i int, r *rand.Rand)

func healthy(row, int, *rand.Rand) {}

// rig feeds a Checker as a worker does.
type rig struct {
	*Checker
	t       testing.TB
	log     *strings.Builder
	decoder *event.Decoder
	sample  event.Sample
	random  *rand.Rand
	events  int
}

func start(t testing.TB, schema event.Schema) *rig {
	t.Helper()
	schema.Flat = schema.Features == ""
	r := &rig{t: t, log: new(strings.Builder), random: rand.New(rand.NewPCG(1, 2))}
	var err error
	if r.Checker, err = New(schema, slog.New(slog.NewTextHandler(r.log, nil))); err != nil {
		t.Fatal(err)
	}
	r.decoder, _ = event.NewDecoder(schema)
	return r
}

func (r *rig) add(record []byte) {
	if err := r.decoder.Decode(record, &r.sample); err != nil {
		r.Refused(record, err)
	} else {
		r.Learned(record, &r.sample.Label)
	}
}

func (r *rig) next(change edit) []byte {
	e := row{"label": r.random.IntN(2), "age": 18 + r.random.IntN(60), "plan": []string{"free", "pro", "team"}[r.random.IntN(3)]}
	change(e, r.events, r.random)
	r.events++
	record, err := json.Marshal(e)
	if err != nil {
		r.t.Fatal(err)
	}
	return record
}

// feed sends events as a backlog, with one review at its end.
func (r *rig) feed(n int, change edit) {
	for range n {
		r.add(r.next(change))
	}
	r.Review()
}

// want checks that the one finding is "check field" and says all the parts, or with "" that there is none.
func (r *rig) want(key string, parts ...string) {
	r.t.Helper()
	found := r.Findings()
	if key == "" && len(found) == 0 {
		return
	}
	if len(found) != 1 || fmt.Sprint(found[0].Check, " ", found[0].Field) != key ||
		slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(found[0].Message, part) }) {
		r.t.Fatalf("after %d events: %q; want only %q with %q", r.events, found, key, parts)
	}
}

func (r *rig) wantLines(warnings, cleared int) {
	r.t.Helper()
	if log := r.log.String(); strings.Count(log, "level=WARN") != warnings || strings.Count(log, "has cleared") != cleared {
		r.t.Fatalf("want %d warnings and %d cleared in:\n%s", warnings, cleared, log)
	}
}

func set(name string, value func(i int, r *rand.Rand) any) edit {
	return func(e row, i int, r *rand.Rand) { e[name] = value(i, r) }
}

func fixed(name string, value any) edit { return func(e row, _ int, _ *rand.Rand) { e[name] = value } }

func sometimes(share float64, change, otherwise edit) edit {
	return func(e row, i int, r *rand.Rand) {
		if r.Float64() < share {
			change(e, i, r)
		} else {
			otherwise(e, i, r)
		}
	}
}

func rename(e row, _ int, _ *rand.Rand) {
	e["user_age"], e["source"] = e["age"], 7
	delete(e, "age")
}

func quote(e row, _ int, _ *rand.Rand)  { e["age"] = fmt.Sprint(e["age"]) }
func noAge(e row, _ int, _ *rand.Rand)  { delete(e, "age") }
func id(_ int, r *rand.Rand) any        { return fmt.Sprintf("u%x", r.Uint64()) }
func instant(i int, _ *rand.Rand) any   { return time.Unix(1767366245+int64(i/10), 0).UTC() }
func latitude(_ int, r *rand.Rand) any  { return 52.5 + 0.1*r.NormFloat64() }
func smallUser(_ int, r *rand.Rand) any { return row{"a": r.IntN(9), "b": []any{"x", "y"}} }

func oneOf(values ...any) func(int, *rand.Rand) any {
	return func(_ int, r *rand.Rand) any { return values[r.IntN(len(values))] }
}

func TestAChangeIsNamedOnceAndCleared(t *testing.T) {
	list := func(s string) []string { return []string{s} }
	for name, c := range map[string]struct {
		schema        event.Schema
		before, after edit
		key           string
		parts         []string
	}{
		"to quotes":          {after: quote, key: "type age", parts: []string{"was a number, and is a string", "LEARNER_NUMBER_FIELDS"}},
		"one producer's":     {after: sometimes(0.2, quote, healthy), key: "type age"},
		"to an object":       {after: fixed("age", row{"int": 3}), key: "type age", parts: list("is an object")},
		"to a word":          {after: fixed("age", "hidden"), key: "type age", parts: list(`"hidden"`)},
		"to a code":          {after: fixed("plan", 2), key: "type plan", parts: list("LEARNER_CATEGORICAL_FIELDS")},
		"object to a string": {before: set("u", smallUser), after: fixed("u", `{"a":1}`), key: "type u", parts: list("LEARNER_JSON_FIELDS")},
		"items to quotes":    {before: fixed("v", []any{1.5, 2}), after: fixed("v", []any{"1.5", "2"}), key: "type v"},
		"a time's spelling": {event.Schema{Times: list("at")}, set("at", instant), fixed("at", "03/04/2026"),
			"type at", []string{"does not fit LEARNER_TIME_FIELDS", "at:dmy"}},
		"a number's spelling": {event.Schema{Numbers: list("age")}, quote, fixed("age", "1,5"), "type age", list("does not fit LEARNER_NUMBER_FIELDS")},
		"dropped":             {after: noAge, key: "vanished age", parts: []string{"has vanished: 100%", "LEARNER_IGNORE_FIELDS"}},
		"nearly dropped":      {after: sometimes(0.95, noAge, healthy), key: "vanished age"},
		"optional, dropped":   {event.Schema{Optional: list("age:40")}, sometimes(0.4, noAge, healthy), noAge, "vanished age", nil},
		"null":                {after: fixed("age", nil), key: "vanished age", parts: list("has turned null")},
		"renamed":             {after: rename, key: "vanished age", parts: list(`"user_age" is new`)},
		"an object dropped":   {before: set("u", smallUser), after: healthy, key: "vanished u"},
		"to IDs":              {after: set("plan", id), key: "never_repeats plan"},
		"broken text":         {after: fixed("plan", json.RawMessage("\"M\xfcnchen\"")), key: "broken_text plan", parts: list("UTF-8")},
		"another spelling of it": {event.Schema{Positive: "yes"}, set("label", oneOf("yes", "no")), set("label", oneOf("yes", "YES ", "no")),
			"positive_label label", []string{`"YES "`, "learned as 0"}},
		"the positive label": {event.Schema{Positive: "yes"}, set("label", oneOf("yes", "no")), set("label", oneOf("Y", "N")),
			"positive_label label", []string{"none of the last", `"Y"`, `"N"`, "LEARNER_POSITIVE_LABEL"}},
		"the label's name": {event.Schema{DefaultLabel: "false"}, healthy, fixed("label", nil), "default_label label", list("LEARNER_LABEL_FIELD")},
		"the filter's value": {event.Schema{FilterField: "op", FilterValues: list("c")}, set("op", oneOf("c", "u")), fixed("op", "create"),
			"filter op", []string{`"create"`, "LEARNER_FILTER_VALUES"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, c.schema)
			if c.before == nil {
				c.before = healthy
			}
			r.feed(3000, c.before)
			r.want("")
			r.feed(4000, c.after)
			r.want(c.key, c.parts...)
			r.feed(3000, c.before)
			r.wantLines(1, 1)
		})
	}
}

func TestAStandInGoesQuietlyWhereverTheJudgingsFall(t *testing.T) {
	for renamed := 300; renamed < 300+judgeEvery; renamed += 4 {
		r := start(t, event.Schema{})
		r.feed(100, healthy)
		for range renamed {
			r.add(r.next(rename))
		}
		r.feed(600, healthy)
		r.wantLines(1, 1)
	}
}

func TestAMisreadFieldIsNamedWithTheSettingThatMendsIt(t *testing.T) {
	x := []string{"x"}
	for name, c := range map[string]struct {
		value   func(i int, r *rand.Rand) any
		check   Check
		setting string
		mended  event.Schema
	}{
		"numbers in quotes":  {func(_ int, r *rand.Rand) any { return fmt.Sprint(r.Float64()) }, quotedNumbers, "NUMBER", event.Schema{Numbers: x}},
		"among placeholders": {oneOf("?", "?", "?", "1", "2.5", "7"), quotedNumbers, "NUMBER", event.Schema{Numbers: x}},
		"in a list":          {oneOf([]string{"0.5", "1.5"}), quotedNumbers, "NUMBER", event.Schema{Numbers: x}},
		"with a unit":        {func(_ int, r *rand.Rand) any { return fmt.Sprint(r.IntN(99), " kg") }, quotedNumbers, "CATEGORICAL", event.Schema{Categorical: x}},
		"IDs":                {id, neverRepeats, "IGNORE", event.Schema{Ignore: x}},
		"IDs in a list":      {func(i int, r *rand.Rand) any { return []any{id(i, r)} }, neverRepeats, "IGNORE", event.Schema{Ignore: x}},
		"IDs and blanks":     {func(i int, r *rand.Rand) any { return oneOf("", id(i, r))(i, r) }, neverRepeats, "IGNORE", event.Schema{Ignore: x}},
		"IDs sent twice":     {func(i int, _ *rand.Rand) any { return fmt.Sprint("r", i/2) }, neverRepeats, "IGNORE", event.Schema{Ignore: x}},
		"a counter":          {func(i int, _ *rand.Rand) any { return 7000 + i }, neverRepeats, "IGNORE", event.Schema{Ignore: x}},
		"a jumbled counter":  {func(i int, r *rand.Rand) any { return 100*i + r.IntN(999) }, neverRepeats, "NUMBER", event.Schema{Numbers: x}},
		"epoch times":        {func(i int, _ *rand.Rand) any { return 1767366245000 + 37*int64(i) }, neverRepeats, "TIME", event.Schema{Times: x}},
		"timestamps":         {instant, neverRepeats, "TIME", event.Schema{Times: x}},
		"text":               {func(i int, r *rand.Rand) any { return fmt.Sprint("where is order ", id(i, r)) }, neverRepeats, "TEXT", event.Schema{Text: x}},
		"JSON":               {oneOf(`{"a": 1}`, `{"a": 2}`), neverRepeats, "JSON", event.Schema{JSON: x}},
		"decimals": {func(_ int, r *rand.Rand) any { return base64.StdEncoding.EncodeToString([]byte{9, byte(r.IntN(256))}) },
			neverRepeats, "DECIMAL", event.Schema{Decimals: []string{"x:2"}}},
		"rare gaps, far out": {func(i int, r *rand.Rand) any { return map[bool]any{true: latitude(i, r)}[i%200 > 0] },
			missingNumber, "OPTIONAL", event.Schema{Optional: []string{"x:52.5"}}},
		"gaps": {func(i int, r *rand.Rand) any { return oneOf(nil, latitude(i, r), latitude(i, r))(i, r) },
			missingNumber, "OPTIONAL", event.Schema{Optional: []string{"x:52.5"}}},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, event.Schema{})
			r.feed(1500, set("x", c.value))
			r.want(string(c.check)+" x", "LEARNER_"+c.setting+"_FIELDS")
			r.feed(5000, set("x", c.value))
			r.wantLines(1, 0)

			mended := start(t, c.mended)
			mended.Restore(r.State())
			mended.feed(1500, set("x", c.value))
			mended.wantLines(0, 0)
		})
	}
}

func TestHealthyStreamsAreLeftInPeace(t *testing.T) {
	walk := 0
	for name, c := range map[string]struct {
		schema event.Schema
		change edit
	}{
		"many categories":   {change: set("x", func(_ int, r *rand.Rand) any { return fmt.Sprintf("%08x", uint32(r.IntN(5000))*2654435761) })},
		"a long tail":       {change: set("x", func(_ int, r *rand.Rand) any { return fmt.Sprint("s", int(1/(r.Float64()+1e-9))) })},
		"names with digits": {change: set("x", oneOf("4g", "5g", "3g"))},
		"versions":          {change: set("x", oneOf("1.2.10", "10.11.12", "2.1.11"))},
		"numbered tags":     {change: fixed("x", []string{"17", "4"})},
		"a placeholder":     {change: sometimes(0.3, fixed("age", "unknown"), healthy)},
		"a rare number":     {change: sometimes(0.7, fixed("age", "unknown"), healthy)},
		"booleans as 0/1":   {change: set("x", oneOf(true, false, 0, 1))},
		"codes either way":  {event.Schema{Categorical: []string{"x"}}, set("x", oneOf(7, "7", "8"))},
		"a few gaps":        {change: sometimes(0.02, fixed("age", nil), healthy)},
		"zeros left out":    {change: sometimes(0.6, set("x", oneOf(1, 1, 1, 2, 3)), healthy)},
		"zeros":             {change: sometimes(0.6, set("x", latitude), fixed("x", 0))},
		"a cycle":           {change: set("x", func(i int, _ *rand.Rand) any { return i % 288 })},
		"a random walk":     {change: set("x", func(_ int, r *rand.Rand) any { walk += r.IntN(2001) - 1000; return walk })},
		"half an emoji":     {change: sometimes(0.002, fixed("plan", json.RawMessage(`"hi \ud83d"`)), healthy)},
		"a new field":       {change: func(e row, i int, r *rand.Rand) { sometimes(float64(i/5000), set("x", latitude), healthy)(e, i, r) }},
		"batches":           {change: func(e row, i int, _ *rand.Rand) { e[[]string{"x", "y"}[i/100%2]] = i % 7 }},
		"sparse": {change: func(e row, _ int, r *rand.Rand) {
			for range 8 {
				e[strconv.Itoa(int(1/(r.Float64()*r.Float64()+1e-9)))] = r.Float64()
			}
		}},
		"rare positives": {event.Schema{Positive: "fraud"}, sometimes(0.001, fixed("label", "fraud"), fixed("label", "ok"))},
		"rare labels":    {event.Schema{DefaultLabel: "0"}, sometimes(0.001, fixed("label", 1), fixed("label", nil))},
		"a strict filter": {event.Schema{FilterField: "op", FilterValues: []string{"c"}, Ignore: []string{"op"}},
			sometimes(0.01, fixed("op", "c"), fixed("op", "u"))},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, c.schema)
			for _, n := range []int{50, 150, 800, 4000, 15_000} {
				r.feed(n, c.change)
			}
			r.wantLines(0, 0)
		})
	}
}

func TestSettingsThatMatchNothingAreNamed(t *testing.T) {
	const record = `{"y": "Yes", "w": 2, "op": "c", "row": {"gone": null, "at": 1767366245, "u": {"v": [{"k": 0}]}}}`
	list := func(s ...string) []string { return s }
	for key, c := range map[string]struct {
		event.Schema
		part string
	}{
		"": {Schema: event.Schema{Weight: "w", Numbers: list("w", "y", "row"), Times: list("at:s"), Ignore: list("gone", "u.v.0.k"),
			Crosses: [][]string{{"at.hour", "u"}}}},
		"unknown_field AT":     {event.Schema{Times: list("AT:s")}, "LEARNER_TIME_FIELDS"},
		"unknown_field w":      {event.Schema{Ignore: list("w")}, "LEARNER_IGNORE_FIELDS"},
		"unknown_field p":      {event.Schema{Pairs: list("p:k:v")}, "LEARNER_PAIR_FIELDS"},
		"unknown_field v":      {event.Schema{Crosses: [][]string{{"u", "v"}}}, "LEARNER_CROSSES"},
		"unknown_field weigth": {event.Schema{Weight: "weigth"}, "LEARNER_WEIGHT_FIELD"},
		"positive_label y":     {event.Schema{Positive: "yes"}, `none of 100; the values include ["Yes"]`},
		"filter op":            {event.Schema{FilterField: "op", FilterValues: list("C", "R")}, `the values include ["c"]`},
	} {
		packed, _ := event.ToMsgpack(nil, []byte(record))
		for _, encoded := range [][]byte{[]byte(record), packed} {
			c.Features, c.Label = "row", "y"
			r := start(t, c.Schema)
			for range 100 {
				r.add(encoded)
			}
			r.Review()
			r.want(key, c.part)
		}
	}
}

func TestALabelThatNeverComesIsNamed(t *testing.T) {
	r := start(t, event.Schema{Positive: "1"})
	r.feed(1100, set("label", oneOf("spam", "ham")))
	r.want("positive_label label", `"spam"`, `"ham"`)

	r = start(t, event.Schema{Label: "clickd", DefaultLabel: "0"})
	r.feed(11_000, healthy)
	r.want("default_label clickd")
}

func TestARestartHidesNoChange(t *testing.T) {
	restart := func(r *rig, schema event.Schema, change edit) *rig {
		next := start(t, schema)
		next.Restore(r.State())
		next.feed(1500, change)
		return next
	}
	schema := event.Schema{Positive: "1"}
	r := start(t, schema)
	r.feed(500, healthy)
	restart(r, schema, healthy).wantLines(0, 0)
	restart(r, schema, quote).want("type age")
	restart(r, schema, fixed("label", 0)).want("positive_label label", "none of the last")
	restart(r, event.Schema{Categorical: []string{"age"}}, quote).wantLines(0, 0)

	r = restart(r, schema, rename)
	r.want("vanished age", `"user_age" is new`)
	r = restart(r, event.Schema{Text: []string{"plan"}}, rename)
	r.want("vanished age")
	ignored := event.Schema{Ignore: []string{"age"}}
	r = restart(r, ignored, rename)
	r.wantLines(0, 0)
	restart(r, ignored, rename).wantLines(0, 0)
}

func TestMendingTheProducerIsNoChange(t *testing.T) {
	for before, after := range map[*edit]edit{new(edit(quote)): healthy, new(set("x", id)): healthy} {
		r := start(t, event.Schema{})
		r.feed(1000, *before)
		r.feed(2000, after)
		r.wantLines(1, 1)
	}
}

// repeat sends records in turn, without the cost of making and decoding them.
func (r *rig) repeat(n int, records ...[]byte) {
	for i := range n {
		r.Learned(records[i%len(records)], &event.Label{})
	}
	r.events += n
	r.Review()
}

func TestAChangeLateInAFastStreamIsFoundAndInTimeSettles(t *testing.T) {
	r := start(t, event.Schema{})
	r.repeat(5_000_000, r.next(healthy))
	if samples := r.seen.samples; samples > r.events/400 {
		t.Errorf("%d samples of %d events", samples, r.events)
	}
	gone := r.next(noAge)
	r.repeat(20_000, gone)
	r.want("vanished age")
	r.repeat(settledEvents+100_000, gone)
	r.wantLines(1, 1)
}

func TestASlowStreamIsCheckedWholeAfterABacklog(t *testing.T) {
	r := start(t, event.Schema{})
	r.repeat(2_000_000, r.next(healthy))
	for range 30 {
		r.feed(1, quote)
	}
	r.want("type age")
}

func TestReviewsMayRunWhileRecordsCome(t *testing.T) {
	r := start(t, event.Schema{Positive: "1"})
	done := make(chan struct{})
	go func() {
		defer close(done)
		for range 3000 {
			r.add(r.next(quote))
		}
	}()
	for running := true; running; {
		select {
		case <-done:
			running = false
		case <-time.After(time.Millisecond):
		}
		r.Review()
		r.State()
	}
	r.want("quoted_numbers age")
}

func TestTreesNeedNoTypicalValue(t *testing.T) {
	r := start(t, event.Schema{})
	r.Trees = true
	r.feed(1000, sometimes(0.9, set("x", latitude), fixed("x", nil)))
	r.wantLines(0, 0)
}

func TestNoCycleHidesAField(t *testing.T) {
	r := start(t, event.Schema{})
	good, bad := r.next(healthy), r.next(quote)
	r.repeat(2_000_000, good)
	for phase := range 4 {
		cycle := [][]byte{good, good, good, good}
		cycle[phase] = bad
		r.repeat(200_000, cycle...)
		r.want("type age")
	}
}

func TestMemoryAndTheLogAreBounded(t *testing.T) {
	r := start(t, event.Schema{})
	r.feed(200, func(e row, i int, _ *rand.Rand) {
		for k := range 100 {
			e[fmt.Sprint("q", k)], e[fmt.Sprint(i, "-", k)] = "1", "x"
		}
	})
	r.wantLines(mostFindings, 0)
	if n := len(r.fields.byName); n > mostFields || n != len(r.fields.all) {
		t.Errorf("%d fields by name, and %d in order", n, len(r.fields.all))
	}
	r = start(t, event.Schema{})
	large := r.next(fixed("x", strings.Repeat("x", 1<<20)))
	for range 100 {
		r.Learned(large, &event.Label{})
	}
	if n := len(r.sampler.pending.bytes); n > mostPending+len(large) {
		t.Errorf("%d bytes wait for a review", n)
	}
}

func TestAFieldIsWatchedThoughItCameAfterAFloodOfRareOnes(t *testing.T) {
	r := start(t, event.Schema{})
	flood := func(e row, i int, _ *rand.Rand) {
		e[fmt.Sprint("a", i)], e[fmt.Sprint("b", i)], e[fmt.Sprint("c", i)] = 1, 1, 1
	}
	r.feed(1000, flood)
	r.feed(1000, func(e row, i int, random *rand.Rand) { flood(e, i, random); e["x"] = "12" })
	r.want("quoted_numbers x")
}

func TestAFileIsCheckedToItsEnd(t *testing.T) {
	for key, c := range map[string]struct {
		schema        event.Schema
		events        int
		before, after edit
	}{
		"quoted_numbers age":   {event.Schema{}, 3, quote, quote},
		"never_repeats x":      {event.Schema{}, 200, set("x", id), set("x", id)},
		"default_label y":      {event.Schema{Label: "y", DefaultLabel: "0"}, 10, healthy, healthy},
		"vanished age":         {event.Schema{}, 30_000, healthy, rename},
		"positive_label label": {event.Schema{Positive: "1"}, 30_000, healthy, fixed("label", 0)},
		"":                     {event.Schema{Positive: "1"}, 30_000, sometimes(0.99, fixed("label", 0), healthy), sometimes(0.99, fixed("label", 0), healthy)},
	} {
		r := start(t, c.schema)
		for range c.events {
			r.Read(r.next(c.before))
		}
		for range c.events / 20 {
			r.Read(r.next(c.after))
		}
		r.Finish()
		r.want(key)
	}
}

func TestBadRecordsSayNothingAboutSettings(t *testing.T) {
	r := start(t, event.Schema{Features: "features", Ignore: []string{"id"}})
	r.Read([]byte(`{"age": 3}`))
	r.Read([]byte("\xdf\xff\xff\xff\xff"))
	r.Finish()
	r.wantLines(0, 0)
}

func FuzzAnyRecordsAndStateAreCheckedWithoutPanic(f *testing.F) {
	states := fuzztest.Mutants(50, []byte(`{"fields":[{"name":"a","share":1}]}`))
	for i, second := range fuzztest.Mutants(50, []byte(`{"a":-1e308,"l":{"0":""}}`)) {
		f.Add([]byte(`{"a":1e308,"t":"x","l":[[1]]}`), second, states[i])
	}
	f.Add([]byte("\x82\xa1a\xa12\xa1t\xd6\xff\x00\x00\x00\x01"), []byte(`{"":null,"a":" "}`), []byte(`{"seen":["t"]}`))
	f.Fuzz(func(t *testing.T, first, second, saved []byte) {
		r := start(t, event.Schema{Times: []string{"t"}, Positive: "1"})
		r.Restore(saved)
		for i := range 400 {
			r.Read([][]byte{first, second}[min(1, i/50*(i%9))])
		}
		r.Finish()
		if state := r.State(); state != nil && !json.Valid(state) {
			t.Errorf("the state is %q", state)
		}
	})
}

func TestTheShareOfNumbersInALongFieldIsEstimatedClosely(t *testing.T) {
	for _, cycle := range []int{100, 127, 31 * 4} {
		for percent, want := range map[int]bool{22: false, 28: true} {
			var c Categories
			for i := range 300_000 {
				if 100*(i%cycle) < percent*cycle {
					c.Add("7")
				} else {
					c.Add([]string{"S", "M"}[i%2])
				}
			}
			var log strings.Builder
			if c.Warn(slog.New(slog.NewTextHandler(&log, nil)), "size") != want || want && !strings.Contains(log.String(), "values=300000") {
				t.Errorf("%d%% in cycles of %d: %q", percent, cycle, &log)
			}
		}
	}
}
