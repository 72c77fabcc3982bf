package scoring

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/registry/registrytest"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// rig is an events topic, and a model that scores x as its version times x.
type rig struct {
	*testing.T
	cluster  *kafkatest.Cluster
	settings config.Settings
	model    atomic.Pointer[snapshot.Model]
}

func (r *rig) Model() *snapshot.Model { return r.model.Load() }
func (r *rig) Err() error             { return errors.New("none is published") }

func newRig(t *testing.T, partitions int, environ ...string) *rig {
	t.Parallel()
	r := &rig{T: t, cluster: kafkatest.Start(t)}
	var err error
	r.settings, err = config.Load(append(environ, "LEARNER_BROKERS="+strings.Join(r.cluster.Brokers, ","), "LEARNER_EVENTS_TOPIC="+r.cluster.Topic(t, partitions, nil),
		"LEARNER_SCORES_TOPIC="+r.cluster.Name("scores"), "LEARNER_DLQ_TOPIC="+r.cluster.Name("dlq")))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *rig) publish(version uint64) {
	schema := event.Schema{FilterField: "op", FilterValues: []string{"c"}}
	info := snapshot.Info{Version: version, Loss: "squared", Bias: []float64{0}, Schema: schema}
	r.model.Store(snapshot.New(info, snapshot.Table{Names: []byte("x"), Ends: []uint32{1}, Weights: []float64{float64(version)}}))
}

// start returns a running member, and what stops it and gives its error.
func (r *rig) start() (*Service, func() error) {
	s, err := New(r.settings, r, false, slog.New(slog.NewTextHandler(r.Output(), nil)))
	if err != nil {
		r.Fatal(err)
	}
	ctx, cancel := context.WithCancel(r.Context())
	ended := make(chan error, 1)
	go func() { ended <- s.Run(ctx) }()
	stop := sync.OnceValue(func() error { cancel(); return <-ended })
	r.Cleanup(func() { _ = stop() })
	return s, stop
}

// send places records by their keys, as the Java producer does.
func (r *rig) send(records ...*kgo.Record) {
	client := r.cluster.Client(r, kgo.DefaultProduceTopic(r.settings.EventsTopic), kgo.RecordPartitioner(kgo.StickyKeyPartitioner(nil)))
	if err := client.ProduceSync(r.Context(), records...).FirstErr(); err != nil {
		r.Fatal(err)
	}
}

func (r *rig) sendEvents(from, to int) {
	var records []*kgo.Record
	for x := from; x < to; x++ {
		records = append(records, kgo.KeyStringRecord(fmt.Sprint("key", x), fmt.Sprintf(`{"features": {"x": %d}}`, x)))
	}
	r.send(records...)
}

func (r *rig) await(what string, done func() bool) {
	r.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatal("timed out waiting for ", what)
		}
	}
}

func (r *rig) awaitScored(count uint64, members ...*Service) {
	r.Helper()
	r.await(fmt.Sprint(count, " scores"), func() bool {
		left := int64(count)
		for _, s := range members {
			left -= int64(s.Report().Scored)
		}
		return left <= 0
	})
}

func (r *rig) awaitProblem(s *Service, text string) {
	r.Helper()
	r.await(text, func() bool { return strings.Contains(fmt.Sprint(s.Report().Problem), text) })
}

// scores checks every score against its key, its event's partition and its version, and counts them by x.
func (r *rig) scores() map[int]int {
	counts := map[int]int{}
	for _, record := range r.cluster.Records(r, r.settings.ScoresTopic) {
		var s struct {
			Version, Score float64
			Partition      int32
		}
		var x int
		_, err := fmt.Sscanf(string(record.Key), "key%d", &x)
		if err != nil || json.Unmarshal(record.Value, &s) != nil || s.Version == 0 || s.Score != s.Version*float64(x) || s.Partition != record.Partition {
			r.Fatalf("partition %d has %s: %s", record.Partition, record.Key, record.Value)
		}
		counts[x]++
	}
	return counts
}

func TestMembersShareTheTopicAndTakeOverWithoutAGap(t *testing.T) {
	r := newRig(t, 2)
	r.sendEvents(1, 101)
	first, stopFirst := r.start()
	r.awaitProblem(first, "waiting for a model: none is published")
	r.publish(1)
	r.awaitScored(100, first)

	second, _ := r.start()
	third, _ := r.start()
	r.await("a partition each for two of them", func() bool {
		held := 0
		for _, s := range []*Service{first, second, third} {
			report := s.Report()
			if held += len(report.Partitions); report.Problem != nil || len(report.Partitions) > 1 {
				return false
			}
		}
		return held == 2
	})
	r.publish(2)
	r.sendEvents(101, 201)
	if err := stopFirst(); err != nil {
		t.Fatal(err)
	}
	r.sendEvents(201, 301)
	r.await("every score", func() bool { return len(r.scores()) == 300 })
	r.await("no lag", func() bool { return second.Report().Lag+third.Report().Lag == 0 })
	if total := first.Report().Scored + second.Report().Scored + third.Report().Scored; total >= 400 {
		t.Errorf("%d scores: the offsets of the first events were not kept", total)
	}
}

func TestANewGroupRefusesAStartInTheFuture(t *testing.T) {
	r := newRig(t, 1, "LEARNER_START=2999-01-01")
	r.publish(1)
	s, err := New(r.settings, r, false, slog.New(slog.DiscardHandler))
	if err == nil {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		defer cancel()
		err = s.Run(ctx)
	}
	if !strings.Contains(fmt.Sprint(err), "yet to come") {
		t.Errorf("got %v", err)
	}
}

func TestOffsetsWaitForTheScoresTopic(t *testing.T) {
	r := newRig(t, 1, "LEARNER_START=newest")
	r.publish(3)
	r.sendEvents(1, 11)
	var refusing atomic.Bool
	proxy := r.cluster.Proxy(t, func(x *kafkatest.Exchange) kmsg.Response {
		if _, writes := x.Request.(*kmsg.ProduceRequest); !writes || !refusing.Load() {
			return x.Forward()
		}
		resp := x.Request.ResponseKind().(*kmsg.ProduceResponse)
		resp.Topics = []kmsg.ProduceResponseTopic{{Partitions: []kmsg.ProduceResponseTopicPartition{{ErrorCode: kerr.TopicAuthorizationFailed.Code}}}}
		return resp
	})
	r.settings.Brokers = proxy.Brokers
	s, stop := r.start()
	r.await("its partition", func() bool { return len(s.Report().Partitions) == 1 })
	refusing.Store(true)
	r.sendEvents(11, 21)
	r.awaitProblem(s, "missing ACL Write")
	r.await("the lag", func() bool { return s.Report().Lag == 10 })
	if err := stop(); err != nil || s.Report().Scored != 0 {
		t.Fatal(err, s.Report())
	}

	// The next run neither skips those events nor goes back before its start.
	refusing.Store(false)
	s, _ = r.start()
	r.awaitScored(10, s)
	if got := r.scores(); len(got) != 10 || got[11] != 1 {
		t.Errorf("scored %v", got)
	}
}

func TestOddRecords(t *testing.T) {
	schemas := registrytest.New()
	defer schemas.Close()
	id := schemas.Add(registrytest.Schema{Schema: `{"type": "record", "name": "E", "fields": [{"name": "order", "type": "long"},
		{"name": "features", "type": {"type": "record", "name": "F", "fields": [{"name": "x", "type": "int"}]}}]}`})
	schemas.Fail(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
	r := newRig(t, 1, "LEARNER_REGISTRY_URL="+schemas.URL, "LEARNER_ID_FIELD=order")
	r.cluster.Create(t, r.settings.ScoresTopic, 1, map[string]string{"max.message.bytes": "2000"})
	r.publish(2)
	avro := &kgo.Record{Value: []byte{14, 6}, Headers: []kgo.RecordHeader{{Key: "__value_schema_id", Value: id.Frame()}, {Key: "traceparent", Value: []byte("t")}}}
	r.send(avro, kgo.StringRecord("not an event"), &kgo.Record{Key: []byte("gone")}, kgo.StringRecord(`{"op": "d", "features": null}`),
		kgo.KeyStringRecord(strings.Repeat("k", 3000), `{"features": {"x": 1}}`),
		kgo.StringRecord(`{"op": "u", "order": "007", "features": {"x": 4}}`), kgo.StringRecord(`{"features": {"y": 4}}`))
	s, _ := r.start()
	r.awaitProblem(s, "503")
	schemas.Fail(nil)
	r.awaitScored(4, s)

	var got []string
	for _, record := range r.cluster.Records(t, r.settings.ScoresTopic) {
		got = append(got, fmt.Sprintf("%s %s %s", record.Key, record.Value, record.Headers))
	}
	for _, record := range r.cluster.Records(t, r.settings.DLQTopic) {
		got = append(got, fmt.Sprintf("%s at %s", record.Headers[0].Value, record.Headers[5].Value))
	}
	const want = ` {"id":"7","version":2,"score":6,"partition":0,"offset":0} [{traceparent t}]
gone  []
 {"id":"007","version":2,"score":8,"partition":0,"offset":5} []
 {"id":null,"version":2,"score":0,"warnings":["no feature of the event is known to the model; its first is \"y\""],"partition":0,"offset":6} []
malformed at 1
too_large at 4`
	if strings.Join(got, "\n") != want {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
	if report := s.Report(); report.Filtered != 1 || report.Warned != 1 || len(report.Rejected) != 2 || report.Problem != nil {
		t.Errorf("%+v", report)
	}
}
