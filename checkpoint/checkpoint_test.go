package checkpoint

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/chunk"
	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

var header = Header{
	Name: "clicks", Shard: 1, Shards: 2, Topic: "events", TopicID: [16]byte{1, 2, 15: 3}, Events: 7, Lost: 4,
	Offsets:  map[int32]Offset{1: {Next: 9, Epoch: 2}, 3: {Next: 1 << 60, Epoch: -1}},
	Rejected: map[event.Reason]uint64{event.ReasonLabel: 2},
}

// merged has something in every field and section.
var merged = Header{
	Name: "clicks", Shard: 1, Shards: 2, Topic: "events", TopicID: header.TopicID, Events: 7, Filtered: 3, Lost: 4, Mark: "ALL", Seen: 5,
	Offsets: header.Offsets, Rejected: header.Rejected, Recent: []byte(`{"loss":0.5}`), Gate: []byte(`{"young":true}`),
	Inputs: []byte(`{"seen":["id"]}`), Join: []byte(`{"topic":"all"}`), Outcomes: [2]float64{0.5, 6}, WrittenMS: 1_700_000_000_000,
	Skips: []Skip{{Labels: true, Topic: "clicks", FromMS: 5, UntilMS: 9, Ends: map[int32]int64{1: 12}}},
	Parts: []Header{
		{Name: "clicks", Shards: 2, Offsets: map[int32]Offset{}, Rejected: map[event.Reason]uint64{}, Mark: "FIRST"},
		{Name: "clicks", Shard: 1, Shards: 2, Offsets: header.Offsets, Rejected: header.Rejected, Mark: "SECOND", Seen: 8, Recent: []byte(`{"loss":0.25}`), Join: []byte(`{"topic":"clicks"}`)},
	},
}

func encoded(t testing.TB, state []byte) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := Write(&file, merged, bytes.NewReader(state)); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// crafted returns a checkpoint with good checksums around any content.
func crafted(format uint32, first string, sections ...string) []byte {
	var file bytes.Buffer
	f := newFrameWriter(&file)
	_ = f.start(format, []byte(first))
	for _, body := range sections {
		_ = f.section(strings.NewReader(body))
	}
	_ = f.out.Flush()
	return file.Bytes()
}

func inFormat1(t testing.TB, state string) []byte {
	first, err := json.Marshal(merged)
	if err != nil {
		t.Fatal(err)
	}
	return crafted(formatHeader, string(first), state)
}

func decoded(file []byte) (Header, []byte, error) {
	h, r, err := Read(bytes.NewReader(file))
	if err != nil {
		return h, nil, err
	}
	state, err := io.ReadAll(r)
	return h, state, err
}

func TestStateOfAnySizeComesBack(t *testing.T) {
	for _, size := range []int{0, 1, chunk.Size, 2*chunk.Size + 1} {
		want := bytes.Repeat([]byte("abc"), size)[:size]
		h, state, err := decoded(encoded(t, want))
		if err != nil || !reflect.DeepEqual(h, merged) || !bytes.Equal(state, want) {
			t.Errorf("%d bytes: got %d, header %+v, error %v", size, len(state), h, err)
		}
	}
}

func TestEveryFieldOfTheHeaderIsStored(t *testing.T) {
	fields := reflect.ValueOf(merged)
	for i := range fields.NumField() {
		if fields.Field(i).IsZero() {
			t.Errorf("give Header.%s a section, and a value in merged", fields.Type().Field(i).Name)
		}
	}
	for _, file := range [][]byte{encoded(t, nil), inFormat1(t, "")} {
		if h, _, err := decoded(file); err != nil || !reflect.DeepEqual(h, merged) {
			t.Errorf("got %+v: %v", h, err)
		}
	}
}

func TestSectionsMayExceedAFrame(t *testing.T) {
	large := header
	large.Gate = []byte(`"` + strings.Repeat("x", maxFrameBytes) + `"`)
	var file bytes.Buffer
	must(t, Write(&file, large, strings.NewReader("state")))
	if h, state, err := decoded(file.Bytes()); err != nil || !reflect.DeepEqual(h, large) || string(state) != "state" {
		t.Errorf("got %d bytes of the gate and state %q: %v", len(h.Gate), state, err)
	}
}

func TestModelIsStreamed(t *testing.T) {
	const size = 64 << 20
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	r, w := io.Pipe()
	go func() { w.CloseWithError(Write(w, merged, io.LimitReader(rand.NewChaCha8([32]byte{}), size))) }()
	_, state, err := Read(r)
	must(t, err)
	n, err := io.Copy(io.Discard, state)
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; n != size || err != nil || used > size/8 {
		t.Errorf("%d bytes came back for %d allocated: %v", n, used, err)
	}
}

func TestEveryFlippedBitAndEveryCutIsCorrupt(t *testing.T) {
	wantAllDamageFound(t, encoded(t, []byte("the learner's state")))
	wantAllDamageFound(t, inFormat1(t, "the learner's state"))
}

func wantAllDamageFound(t *testing.T, file []byte) {
	damaged := [][]byte{append(slices.Clone(file), 0)}
	for i := range file {
		damaged = append(damaged, file[:i])
		for bit := range 8 {
			flipped := slices.Clone(file)
			flipped[i] ^= 1 << bit
			damaged = append(damaged, flipped)
		}
	}
	for _, d := range damaged {
		if _, _, err := decoded(d); !errors.Is(err, ErrCorrupt) {
			t.Fatalf("%v for %q", err, d)
		}
	}
}

func TestSwappedFramesAreCorrupt(t *testing.T) {
	file := encoded(t, append(bytes.Repeat([]byte{1}, chunk.Size), bytes.Repeat([]byte{2}, chunk.Size)...))
	end, size := len(file)-8, chunk.Size+8
	swapped := slices.Concat(file[:end-2*size], file[end-size:end], file[end-2*size:end-size], file[end:])
	if _, state, err := decoded(swapped); !errors.Is(err, ErrCorrupt) || len(state) > 0 {
		t.Errorf("%d bytes were handed out, with error %v", len(state), err)
	}
}

const (
	offsetsID   = `{"type":"offsets","version":1}`
	gateID      = `{"type":"gate","version":1}`
	modelID     = `{"type":"model","version":1}`
	offsetsBody = `{"shards":1,"partitions":[{"partition":0,"next":3,"epoch":-1}],"rejected":{}}`
)

func contents(ids ...string) string { return "[" + strings.Join(ids, ",") + "]" }

func TestWhatCannotBeReadWholeIsRefusedByName(t *testing.T) {
	withGate := contents(offsetsID, gateID, modelID)
	for want, file := range map[string][]byte{
		`format 3, from a newer release`:                   crafted(3, "anything"),
		`a section "later", from a newer release`:          crafted(2, contents(offsetsID, `{"type":"later","version":1}`, modelID), offsetsBody, "", ""),
		`a section "trees", from a newer release`:          crafted(2, contents(offsetsID, modelID, `{"type":"trees","version":1}`), offsetsBody, "", ""),
		`a section "forest", from a newer release`:         crafted(2, contents(offsetsID, `{"type":"forest","version":1}`), offsetsBody, ""),
		`version 2 of section "gate", from a newer`:        crafted(2, contents(offsetsID, `{"type":"gate","version":2}`, modelID), offsetsBody, "[1]", ""),
		`version 7 of section "model", from a newer`:       crafted(2, contents(offsetsID, `{"type":"model","version":7}`), offsetsBody, ""),
		`table of contents: json: unknown field "codec"`:   crafted(2, contents(offsetsID, `{"type":"model","version":1,"codec":"zstd"}`), offsetsBody, ""),
		`section "offsets": json: unknown field "labels"`:  crafted(2, contents(offsetsID, modelID), `{"shards":1,"rejected":{},"labels":[]}`, ""),
		`section "offsets" is missing`:                     crafted(2, contents(modelID), ""),
		`section "model" is missing`:                       crafted(2, contents(offsetsID, gateID), offsetsBody, "[1]"),
		`section "gate" is out of order`:                   crafted(2, contents(offsetsID, modelID, gateID), offsetsBody, "", "[1]"),
		`section "gate": it has 2 values, not 1`:           crafted(2, withGate, offsetsBody, "[1,2]", ""),
		`section "gate": invalid character '[' after top-`: crafted(2, withGate, offsetsBody, "[1][2]", ""),
	} {
		if _, _, err := Read(bytes.NewReader(file)); err == nil || errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestIncompleteCheckpointsAreCorrupt(t *testing.T) {
	for name, file := range map[string][]byte{
		"no shard":            crafted(2, contents(offsetsID, modelID), `{"rejected":{}}`, ""),
		"no shard, format 1":  crafted(1, `{"offsets":{},"rejected":{}}`, ""),
		"too few parts":       crafted(2, contents(offsetsID, modelID), `{"shards":2,"rejected":{},"parts":[{}]}`, ""),
		"a section too few":   crafted(2, contents(offsetsID, modelID), offsetsBody),
		"an unlisted section": crafted(2, contents(offsetsID, modelID), offsetsBody, "state", "more"),
	} {
		if _, _, err := decoded(file); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, file := range fuzztest.Mutants(300, encoded(f, []byte("state")), inFormat1(f, "state")) {
		f.Add(file)
	}
	f.Add(append(crafted(2, "")[:len(magic)+8], 0xff, 0xff, 0xff, 0xff))
	f.Add(golden(f, 1)[:1000])
	f.Add(golden(f, 2)[:1000])
	f.Fuzz(func(t *testing.T, file []byte) {
		defer fuzztest.Budget(t, 16<<20+100*len(file))()
		wantRewritable(t, file)
	})
}

// FuzzSections gets past the checksums, which FuzzRead hardly can.
func FuzzSections(f *testing.F) {
	const sharded = `{"shards":2,"rejected":{"label":1},"parts":[{"mark":"A"},{"seen":3}]}`
	whole := contents(offsetsID, gateID, modelID)
	for _, first := range fuzztest.Mutants(100, whole) {
		f.Add(first, offsetsBody, `[{"young":true}]`)
	}
	for _, offsets := range fuzztest.Mutants(200, offsetsBody, sharded) {
		f.Add(whole, offsets, `[{"young":true}]`)
	}
	for _, gate := range fuzztest.Mutants(100, `[null,1,null]`) {
		f.Add(whole, sharded, gate)
	}
	f.Fuzz(func(t *testing.T, first, offsets, gate string) {
		wantRewritable(t, crafted(2, first, offsets, gate, "state"))
	})
}

// wantRewritable expects whatever can be read to survive being written again, as in a rollback.
func wantRewritable(t *testing.T, file []byte) {
	h, state, err := decoded(file)
	if err != nil {
		return
	}
	var again bytes.Buffer
	must(t, Write(&again, h, bytes.NewReader(state)))
	h2, state2, err := decoded(again.Bytes())
	must(t, err)
	before, _ := json.Marshal(h) // which evens out the spacing of opaque values
	after, _ := json.Marshal(h2)
	if !bytes.Equal(before, after) || !bytes.Equal(state, state2) {
		t.Errorf("%s became %s", before, after)
	}
}
