package exchange

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/chunk"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const stream = "m#shard-1"

var example = Message{After: "OLD", Body: []byte("body"), Place: checkpoint.Header{
	Name: "m", Shard: 1, Shards: 2, Topic: "events", TopicID: [16]byte{1}, Mark: "NEW", Events: 7,
	Offsets: map[int32]checkpoint.Offset{1: {Next: 9, Epoch: 3}}, Rejected: map[event.Reason]uint64{event.ReasonLabel: 2},
}}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// logs returns a source of logs on one topic that share nothing else.
func logs(t *testing.T) func() *journal.Log {
	c := kafkatest.Start(t)
	topic := c.Topic(t, 1, nil)
	client, err := kafka.NewClient(c.Brokers, kafka.Security{})
	must(t, err)
	t.Cleanup(client.Close)
	return func() *journal.Log { return journal.New(client, topic, "m") }
}

func claim(t *testing.T, l *journal.Log) (s *journal.Stream) {
	t.Helper()
	must(t, retry.Do(t.Context(), nil, func() (err error) {
		s, err = l.Claim(t.Context(), stream)
		return err
	}))
	return s
}

func readOnly(t *testing.T, l *journal.Log) (Message, error) {
	t.Helper()
	stored, err := l.Versions(t.Context(), stream)
	if must(t, err); len(stored) != 1 {
		t.Fatalf("%d messages are stored", len(stored))
	}
	return Read(t.Context(), l, stream, stored[0], nil)
}

func TestMessagesOfAnySizeReachWatchersAndLateReaders(t *testing.T) {
	newLog := logs(t)
	writer, watched := claim(t, newLog()), newLog()
	ctx, stop := context.WithCancel(t.Context())
	var watching sync.WaitGroup
	watching.Go(func() { watched.Watch(ctx, func(error) {}) })
	defer watching.Wait()
	defer stop()

	for _, size := range []int{0, 1, chunk.Size, 3*chunk.Size + 1, 40 << 20} { // the last is more than a watcher caches
		m, changed := example, watched.Changed()
		m.Body = make([]byte, size)
		for i := range m.Body {
			m.Body[i] = byte(i % 251)
		}
		must(t, Write(ctx, writer, m, true))
		<-changed
		for _, l := range []*journal.Log{watched, newLog()} {
			if got, err := readOnly(t, l); err != nil || !bytes.Equal(got.Body, m.Body) {
				t.Errorf("read %d of %d bytes: %v", len(got.Body), size, err)
			}
		}
	}
}

func TestAReplacedWriterIsToldAndRemovesNothingOfItsSuccessor(t *testing.T) {
	newLog := logs(t)
	old, successor := claim(t, newLog()), claim(t, newLog())
	must(t, Write(t.Context(), successor, example, true))
	if err := Write(t.Context(), old, Message{After: "stale"}, true); !errors.Is(err, journal.ErrFenced) {
		t.Errorf("got %v", err)
	}
	stored, err := newLog().Versions(t.Context(), stream)
	must(t, err)
	if newest, _, err := Peek(stored[len(stored)-1]); err != nil || newest.After != example.After {
		t.Errorf("the newest message is %+v: %v", newest, err)
	}
}

func TestStoredManifests(t *testing.T) {
	golden, err := os.ReadFile("../../testdata/message-manifest-v1.json")
	must(t, err)
	l := logs(t)()
	writer := claim(t, l)
	read := func(body, old, changed string) (Message, error) {
		manifest := strings.Replace(string(golden), old, changed, 1)
		_, err := writer.Put(t.Context(), true, func(w io.Writer) ([]byte, error) {
			_, err := io.WriteString(w, body)
			return []byte(manifest), err
		})
		must(t, err)
		return readOnly(t, l)
	}
	if got, err := read("body", "", ""); err != nil || !reflect.DeepEqual(got, example) {
		t.Errorf("got %+v: %v", got, err)
	}
	for _, damage := range [][3]string{{"bodY"}, {"bod"}, {"body", `"next":9`, `"next":8`}, {"body", "}}", ""}} {
		if _, err := read(damage[0], damage[1], damage[2]); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%q: got %v", damage, err)
		}
	}
	if _, err := read("body", `"format":1`, `"format":2`); !retry.IsPermanent(err) || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a newer format: got %v", err)
	}
}
