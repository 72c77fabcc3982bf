package store

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/chunk"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const stream = "m#shard-1"

var example = rounds.Message{After: "OLD", Body: []byte("body"), Position: checkpoint.Header{
	Name: "m", Shard: 1, Shards: 2, Topic: "events", TopicID: [16]byte{1}, Mark: "NEW", Events: 7,
	Offsets: map[int32]checkpoint.Offset{1: {Next: 9, Epoch: 3}}, Rejected: map[event.Reason]uint64{event.ReasonLabel: 2},
}}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// stores returns a source of stores on one topic that share nothing else.
func stores(t *testing.T) func() *Store {
	c := kafkatest.Start(t)
	topic := c.Topic(t, 1, nil)
	client, err := kafka.NewClient(c.Brokers, kafka.Security{})
	must(t, err)
	t.Cleanup(client.Close)
	return func() *Store { return New(config.Settings{Name: "m", CheckpointTopic: topic}, client) }
}

func claim(t *testing.T, l *Store) (s *journal.Stream) {
	t.Helper()
	must(t, retry.Do(t.Context(), nil, func() (err error) {
		s, err = l.Log.Claim(t.Context(), stream)
		return err
	}))
	return s
}

func readOnly(t *testing.T, l *Store) (rounds.Message, error) {
	t.Helper()
	stored, err := l.Log.Versions(t.Context(), stream)
	if must(t, err); len(stored) != 1 {
		t.Fatalf("%d messages are stored", len(stored))
	}
	return l.Read(t.Context(), newest(t, l), new([]byte))
}

func newest(t *testing.T, l *Store) rounds.Message {
	t.Helper()
	deltas := make([]rounds.Message, 2)
	must(t, l.RefreshDeltas(t.Context(), deltas))
	return deltas[1]
}

func TestMessagesOfAnySizeReachWatchersAndLateReaders(t *testing.T) {
	newStore := stores(t)
	writer, watched := claim(t, newStore()), newStore()
	ctx, stop := context.WithCancel(t.Context())
	var watching sync.WaitGroup
	watching.Go(func() { watched.Log.Watch(ctx, func(error) {}) })
	defer watching.Wait()
	defer stop()

	for _, size := range []int{0, 1, chunk.Size, 3*chunk.Size + 1, 40 << 20} { // the last is more than a watcher caches
		m, changed := example, watched.Log.Changed()
		m.Body = make([]byte, size)
		for i := range m.Body {
			m.Body[i] = byte(i % 251)
		}
		must(t, Write(ctx, writer, m, true))
		<-changed
		for _, l := range []*Store{watched, newStore()} {
			if got, err := readOnly(t, l); err != nil || got.Corrupt || !bytes.Equal(got.Body, m.Body) {
				t.Errorf("read %d of %d bytes: %v", len(got.Body), size, err)
			}
		}
	}
}

func TestAReplacedWriterIsToldAndRemovesNothingOfItsSuccessor(t *testing.T) {
	newStore := stores(t)
	old, successor := claim(t, newStore()), claim(t, newStore())
	must(t, Write(t.Context(), successor, example, true))
	if err := Write(t.Context(), old, rounds.Message{After: "stale"}, true); !errors.Is(err, journal.ErrFenced) {
		t.Errorf("got %v", err)
	}
	reader := newStore()
	_, err := reader.Log.Versions(t.Context(), stream)
	if must(t, err); newest(t, reader).After != example.After {
		t.Errorf("the newest message is %+v", newest(t, reader))
	}
}

func TestStoredManifests(t *testing.T) {
	golden, err := os.ReadFile("../../../testdata/message-manifest-v1.json")
	must(t, err)
	if head, err := json.Marshal(example); err != nil || !bytes.Contains(golden, head) {
		t.Errorf("a message is written as %s: %v", head, err)
	}
	l := stores(t)()
	writer := claim(t, l)
	read := func(body, old, changed string) (rounds.Message, error) {
		manifest := strings.Replace(string(golden), old, changed, 1)
		_, err := writer.Put(t.Context(), true, func(w io.Writer) ([]byte, error) {
			_, err := io.WriteString(w, body)
			return []byte(manifest), err
		})
		must(t, err)
		return readOnly(t, l)
	}
	if got, err := read("body", "", ""); err != nil || got.Corrupt || !reflect.DeepEqual(rounds.Message{After: got.After, Position: got.Position, Body: got.Body}, example) {
		t.Errorf("got %+v: %v", got, err)
	}
	for _, damage := range [][3]string{{"bodY"}, {"bod"}, {"body", `"next":9`, `"next":8`}, {"body", "}}", ""}} {
		if got, err := read(damage[0], damage[1], damage[2]); err != nil || !got.Corrupt {
			t.Errorf("%q: got %+v: %v", damage, got, err)
		}
	}
	if _, err := read("body", `"format":1`, `"format":2`); !retry.IsPermanent(err) || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a newer format: got %v", err)
	}
}
