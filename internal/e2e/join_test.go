package e2e

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mirrorstream/mirrorstream/client"
	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/registry/registrytest"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// impressions is a stream of events with IDs, and the clicks on them as records of another topic.
type impressions struct {
	*service
	labels          string
	labelPartitions int
	window          time.Duration
	client          *kgo.Client
	random          *rand.Rand

	shown, clicked []*kgo.Record
	joined         [][]byte // the events with the labels that they should get
	matched, late  int
}

func (s *service) withLabels(partitions int) *impressions {
	m := &impressions{service: s, labels: s.cluster.Topic(s.t, partitions, nil), labelPartitions: partitions, window: time.Minute, random: rand.New(rand.NewPCG(1, 2))}
	m.client = s.cluster.Client(s.t, kgo.ProducerLinger(10*time.Millisecond), kgo.UnknownTopicRetries(-1), kgo.MaxBufferedRecords(200_000))
	s.env = s.env.with(settings{"LABELS_TOPIC": m.labels, "LABEL_WINDOW": "1m", "DEFAULT_LABEL": "0"})
	return m
}

func (m *impressions) label(id string, at time.Time) *kgo.Record {
	return &kgo.Record{
		Topic: m.labels, Partition: m.random.Int32N(int32(m.labelPartitions)), Key: []byte(id), Timestamp: at,
		Value: fmt.Appendf(nil, `{"id":%q,"at":%d}`, id, at.UnixMilli()),
	}
}

// history makes n events that end an hour ago. Of their clicks some come first, late or twice.
func (m *impressions) history(n, partitions int) {
	gap := m.window / 200
	at := time.Now().Add(-time.Hour).Add(-time.Duration(n) * gap).Truncate(time.Second)
	for i := range n {
		at = at.Add(gap)
		id := fmt.Sprint("e", i)
		label, features, _ := strings.Cut(string(click(m.random, 20)), ",")
		value := fmt.Appendf(nil, `{"id":%q,"at":%d,%s`, id, at.UnixMilli(), features)
		m.shown = append(m.shown, &kgo.Record{Topic: m.events, Partition: int32(i % partitions), Key: []byte(id), Value: value, Timestamp: at})
		if delay := time.Duration(m.random.IntN(400)-50) * gap; strings.HasSuffix(label, "true") {
			if m.clicked = append(m.clicked, m.label(id, at.Add(delay))); i%10 == 0 {
				m.clicked = append(m.clicked, m.label(id, at.Add(delay+time.Second)))
			}
			if m.matched++; delay > m.window {
				m.matched, m.late, label = m.matched-1, m.late+1, `{"label":false`
			}
		}
		m.joined = append(m.joined, []byte(label+","+features))
	}
	for i := range 3 * m.labelPartitions { // labels of no event, which show that the last windows are over
		last := m.label(fmt.Sprint("none", i), at.Add(10*m.window))
		last.Partition, m.clicked = int32(i%m.labelPartitions), append(m.clicked, last)
	}
	slices.SortStableFunc(m.clicked, func(a, b *kgo.Record) int { return a.Timestamp.Compare(b.Timestamp) })
}

func (m *impressions) send(records ...*kgo.Record) {
	m.t.Helper()
	must(m.t, m.client.ProduceSync(m.t.Context(), records...).FirstErr())
}

// train returns the model of `learner train` with these arguments.
func (m *impressions) train(more settings, args ...string) weights {
	m.t.Helper()
	file := filepath.Join(m.t.TempDir(), "model")
	run(m.t, m.env.with(more), nil, append([]string{"train", "--out", file}, args...)...)
	return decode[weights](m.t, run(m.t, nil, nil, "snapshot", "--from", file))
}

func (m *impressions) file(lines [][]byte) string {
	path := filepath.Join(m.t.TempDir(), "records.jsonl")
	must(m.t, os.WriteFile(path, bytes.Join(lines, []byte("\n")), 0o600))
	return path
}

func valuesOf(records []*kgo.Record) (values [][]byte) {
	for _, r := range records {
		values = append(values, r.Value)
	}
	return values
}

// trainJoined has `learner train` join the stream's records.
func (m *impressions) trainJoined() weights {
	return m.train(settings{"TIMESTAMP_FIELD": "at"}, m.file(valuesOf(m.shown)), "--labels", m.file(valuesOf(m.clicked)))
}

func (m *impressions) wantModel(got, want weights) {
	m.t.Helper()
	if !reflect.DeepEqual(got, want) || len(got.Weights) == 0 {
		m.t.Errorf("the models differ:\n got %.400s\nwant %.400s", fmt.Sprint(got), fmt.Sprint(want))
	}
}

func TestAJoinedBacklogGivesTheModelOfTheJoinedEvents(t *testing.T) {
	t.Parallel()
	m := newService(t, kafkatest.Start(t), 3).withLabels(2)
	m.history(6000, 3)
	want := m.train(settings{"LABELS_TOPIC": ""}, m.file(m.joined))
	m.wantModel(m.trainJoined(), want)

	// Labels may be in any encoding, and need no value at all.
	const schema = `{"type":"record","name":"Click","fields":[{"name":"label","type":["null","boolean"]}]}`
	framed, err := avro.MustParse(schema).AppendEncode(m.withRegistry().Add(registrytest.Schema{Schema: schema}).Frame(), map[string]any{"label": true})
	must(t, err)
	for i, r := range m.clicked {
		r.Value = [][]byte{r.Value, framed, nil, []byte("\x81\xa5label\x01")}[i%4]
	}
	bad := m.label("e1", m.clicked[0].Timestamp)
	bad.Value = append(slices.Clone(framed[:5]), 0) // null
	m.send(slices.Concat([]*kgo.Record{bad}, m.clicked, m.shown, []*kgo.Record{{Topic: m.events, Value: m.joined[0]}})...)

	p := m.start()
	j := p.awaitCounts(6000, 1).Join
	m.wantModel(m.published(p), want)
	if j.Matched != uint64(m.matched) || j.Labels.Late != uint64(m.late) || j.Labels.Rejected != 1 || j.Labels.Read != uint64(len(m.clicked)+1) {
		t.Errorf("%+v, want %d matched and %d late", j, m.matched, m.late)
	}
	p.wantMetric(float64(m.matched+m.late), "mirrorstream_label_delay_seconds_count")
	recent := p.await("recent figures", func(s web.Status) bool { return s.Recent.MeanLabel > 0 }).Recent
	if rate := float64(m.matched) / 6000; float64(recent.MeanLabel) < 0.9*rate {
		t.Errorf("the recent figures see a mean label of %.3f, not %.3f", recent.MeanLabel, rate)
	}
	p.Stop()
	var letters string
	for _, r := range m.cluster.Records(t, m.deadLetters) {
		letters += fmt.Sprintf("%s\n", r.Headers)
	}
	wantParts(t, letters, "mirrorstream-topic "+m.labels, "in the labels topic: the label is null", "mirrorstream-reason id")
}

func TestKillsChangeNoBitOfAJoinWithALateWindow(t *testing.T) {
	t.Parallel()
	m := newService(t, kafkatest.Start(t), 1).withLabels(3)
	m.env = m.env.with(settings{"LATE_LABEL_WINDOW": "130s", "ID_FIELD": "id", "CHECKPOINT_INTERVAL": "20ms"})
	m.history(8000, 1)
	m.send(m.shown...)
	var saved uint64
	for part := range slices.Chunk(m.clicked, len(m.clicked)/4+1) { // each life learns as far as its labels reach
		m.send(part...)
		p := m.start()
		saved = p.await("a checkpoint of more events", func(s web.Status) bool {
			return len(s.Shards) > 0 && s.Shards[0].Checkpoint.Count > 0 && s.Shards[0].Checkpoint.Events > saved && s.Join != nil && s.Join.Labels.Lag == 0
		}).Shards[0].Checkpoint.Events
		p.Kill()
	}
	p := m.start()
	if j := p.awaitCounts(8000+m.late, 0).Join; j.Corrected != uint64(m.late) || j.Labels.Read != uint64(len(m.clicked)) {
		t.Errorf("%+v, want %d corrections and %d labels", j, m.late, len(m.clicked))
	}
	m.wantModel(m.published(p), m.trainJoined())
}

func TestShardsJoinEachEventOnceThroughAFailover(t *testing.T) {
	t.Parallel()
	m := newReplicated(t, 4, 2).withLabels(3)
	m.history(6000, 4)
	half := len(m.clicked) / 2
	m.send(slices.Concat(m.clicked[:half], m.shown)...)
	first := m.start()
	first.await("a merged model", func(s web.Status) bool { return s.Snapshot.Events > 2000 })
	first.Kill()

	m.send(m.clicked[half:]...)
	p := m.start()
	if j := p.awaitCounts(6000, 0).Join; j.Matched != uint64(m.matched) || j.Labels.Read != uint64(len(m.clicked)) {
		t.Errorf("%+v, want %d matched of %d labels", j, m.matched, len(m.clicked))
	}
	m.follow(nil).await(6000)
}

func TestAStalledLabelsTopicPausesLearning(t *testing.T) {
	t.Parallel()
	m := newService(t, kafkatest.Start(t), 1).withLabels(1)
	m.window, m.env["LABEL_WINDOW"] = 2*time.Second, "2s" // which also shortens the wait for a backfill to go on
	m.history(6000, 1)
	half := len(m.clicked) / 2
	m.send(slices.Concat(m.clicked[:half], m.shown)...)
	p := m.start()
	p.awaitProblem("labels have stalled", m.labels)
	p.wantMetric(1, "mirrorstream_problem", `part="labels"`)
	if s := p.await("the status", func(web.Status) bool { return true }); s.Events < 2500 || s.Events > 3300 {
		t.Errorf("%d events were learned, and the labels end with about 3000", s.Events)
	}

	bad := m.label("e1", time.Now())
	bad.Value = []byte(`{"label":"yes"}`)
	m.send(bad)
	p.awaitProblem("are rejected", `"yes"`)

	m.send(m.clicked[half:]...)
	if j := p.awaitCounts(6000, 0).Join; j.Matched+j.Labels.Missed != uint64(m.matched) || j.Labels.Missed > 100 {
		t.Errorf("%+v, want %d matched", j, m.matched)
	}
}

func TestLostLabelsStopTheLearnerAndAShortRetentionIsReported(t *testing.T) {
	t.Parallel()
	m := newService(t, kafkatest.Start(t), 1).withLabels(1)
	m.history(300, 1)
	m.send(slices.Concat(m.clicked, m.shown)...)
	m.learnAndSave(300).Stop()

	p := m.start(settings{"LABEL_WINDOW": "5d"})
	p.AwaitLog(m.labels, "has a retention of 168h", "needs over 240h")
	p.wantMetric(1, "mirrorstream_warning", `concern="labels"`)
	p.Stop()

	m.send(m.label("gone", time.Now()))
	var offsets kadm.Offsets
	offsets.AddOffset(m.labels, 0, int64(len(m.clicked)+1), -1)
	deleted, err := m.cluster.Admin(t).DeleteRecords(t.Context(), offsets)
	must(t, cmp.Or(err, deleted.Error()))
	m.start().wantFailure(m.labels, "were deleted", acceptingSetting)
	p = m.start(settings{"ON_DATA_LOSS": "continue"})
	p.awaitMetric(positive, "mirrorstream_lost_offsets")
	p.Stop()
	m.start().awaitCounts(300, 0)

	m.start(settings{"LABELS_TOPIC": "", "CHECKPOINT_DIR": t.TempDir()}).wantFailure("needs LEARNER_LABELS_TOPIC")
}

func TestAFullJoinPausesAndLosesNothing(t *testing.T) {
	t.Parallel()
	m := newService(t, kafkatest.Start(t), 1).withLabels(1)
	m.history(2000, 1)
	m.send(slices.Concat(m.clicked, m.shown)...)
	p := m.start(settings{"MAX_LABELS": "150"})
	p.awaitProblem("LEARNER_MAX_LABELS")
	p.Stop()
	p = m.start(settings{"MAX_LABELS": "400"})
	p.awaitCounts(2000, 0)
	m.wantModel(m.published(p), m.trainJoined())
}

func TestLiveEventsWaitWithoutLagAndGetTheClientsLabels(t *testing.T) {
	t.Parallel()
	m := newService(t, kafkatest.Start(t), 2).withLabels(3)
	p := m.start(settings{"LABEL_WINDOW": "1h"})
	producer, err := client.NewProducer(client.Config{Brokers: m.cluster.Brokers, EventsTopic: m.events, LabelsTopic: m.labels})
	must(t, err)
	for i := range 100 {
		id := fmt.Sprint(i)
		if must(t, producer.SendWithID(t.Context(), id, event.Event{Features: map[string]any{"kind": fmt.Sprint(i % 4)}})); i%4 == 0 {
			must(t, producer.SendLabel(t.Context(), id, true))
		}
	}
	must(t, producer.Close(t.Context()))
	if s := p.await("waiting events", func(s web.Status) bool {
		return s.Ready && s.Join != nil && s.Join.Waiting == 100 && s.Join.Labels.Held == 25
	}); s.Events > 0 || s.Lag > 0 {
		t.Errorf("%d events were learned early, and the lag is %d", s.Events, s.Lag)
	}
	p.Stop()

	p = m.start(settings{"LABEL_WINDOW": "5s"})
	if j := p.awaitCounts(100, 0).Join; j.Matched != 25 || j.Waiting != 0 {
		t.Errorf("%+v, want 25 matched", j)
	}
}

func TestAChangeLogIsJoinedWithItself(t *testing.T) {
	t.Parallel()
	m := newService(t, kafkatest.Start(t), 1).withLabels(1)
	for line := range strings.Lines(codeBlock(t, "docs/labels.md", "after.churned")) {
		name, value, _ := strings.Cut(strings.TrimSpace(strings.TrimPrefix(line, "LEARNER_")), "=")
		m.env[name] = strings.ReplaceAll(value, "customers", m.events)
	}
	var log []*kgo.Record
	at := time.Now().Add(-5 * 24 * time.Hour)
	write := func(value []byte) {
		at = at.Add(time.Second)
		log = append(log, &kgo.Record{Topic: m.events, Key: []byte("key"), Value: value, Timestamp: at})
	}
	row := func(op string, id int, churned bool) []byte {
		return fmt.Appendf(nil, `{"op":%q,"after":{"id":%d,"plan":"p%d","churned":%t}}`, op, id, id%4, churned)
	}
	for id := range 400 {
		write(row("c", id, false))
		write(row("u", id, false))
		if m.joined = append(m.joined, row("c", id, id%4 == 0)); id%4 == 0 {
			write(row("u", id, true))
		} else if id%4 == 1 {
			write([]byte(`{"op":"d","after":null}`))
			write(nil)
		}
	}
	at = time.Now().Add(-time.Hour)
	for range 3 {
		write(row("u", 1, false))
	}
	m.send(log...)

	p := m.start()
	if j := p.awaitCounts(400, 0).Join; j.Matched != 100 || j.Labels.Read != 100 {
		t.Errorf("%+v, want 100 labels, all matched", j)
	}
	want, file := m.train(settings{"LABELS_TOPIC": ""}, m.file(m.joined)), m.file(valuesOf(log))
	m.wantModel(m.published(p), want)
	m.wantModel(m.train(nil, file, "--labels", file), want)
	m.start(settings{"DEFAULT_LABEL": "", "CHECKPOINT_DIR": t.TempDir(), "NAME": m.cluster.Name("other")}).wantFailure("LEARNER_DEFAULT_LABEL")
}
