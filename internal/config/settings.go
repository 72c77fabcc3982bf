// Package config reads the LEARNER_ environment variables. docs/settings.md
// is made from their table.
package config

import (
	"errors"
	"log/slog"
	"net"
	"regexp"
	"strconv"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/join/joined"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/registry"
	"github.com/mirrorstream/mirrorstream/internal/setting"
	"github.com/mirrorstream/mirrorstream/model"
)

// Settings holds every setting. Package setting explains the tags.
type Settings struct {
	Brokers     []string `env:"BROKERS" group:"kafka" envDefault:"localhost:9092" help:"Comma-separated 'host:port' addresses."`
	Name        string   `env:"NAME" group:"kafka" envDefault:"mirrorstream" help:"The model's name, which is also its consumer group. Models of different names can share topics."`
	EventsTopic string   `env:"EVENTS_TOPIC" group:"kafka" envDefault:"events" help:"The learner waits for it and never creates it; 'learner produce' does."`
	ModelTopic  string   `env:"MODEL_TOPIC" group:"kafka" envDefault:"models" help:"Where [snapshots](internals/snapshots.md) go. Created when missing."`
	DLQTopic    string   `env:"DLQ_TOPIC" group:"kafka" envDefault:"events.dlq" help:"The dead-letter queue, where bad events go. Created when missing."`
	OnDataLoss  string   `env:"ON_DATA_LOSS" group:"kafka" envDefault:"stop" choices:"stop,continue" help:"What to do about offsets lost to retention, a truncated log or a recreated topic: 'stop', or 'continue' with the model and log the loss."`

	Start        Start  `env:"START" group:"kafka" implied:"oldest" help:"Where a [new model](changes.md#where-a-new-model-starts) starts reading: 'oldest', 'newest', a time such as '2026-03-01T12:00:00Z', or a duration before now such as '7d'. A checkpoint goes before it."`
	InitialModel string `env:"INITIAL_MODEL" group:"kafka" help:"What a new model [starts from](changes.md#starting-from-a-model): a file from 'train --out', or 'published' for the newest on the model topic. A checkpoint goes before it."`

	Security kafka.Security `group:"security"`

	Registry registry.Config `group:"registry"`
	Join     joined.Settings `group:"join"`

	ScoresTopic string `env:"SCORES_TOPIC" group:"kafka" envDefault:"scores" help:"Where 'learner score' writes the [events' scores](scoring.md). Created when missing."`

	CheckpointStore    string        `env:"CHECKPOINT_STORE" group:"service" envDefault:"dir" choices:"dir,kafka" help:"Where [checkpoints](checkpoints.md) go: 'dir', or 'kafka', which also allows [replicas and shards](scaling.md)."`
	CheckpointDir      string        `env:"CHECKPOINT_DIR" group:"service" envDefault:"checkpoints" help:"The checkpoints' folder. The image sets '/checkpoints'."`
	CheckpointTopic    string        `env:"CHECKPOINT_TOPIC" group:"service" envDefault:"checkpoints" help:"The checkpoints' topic. Created when missing."`
	CheckpointInterval time.Duration `env:"CHECKPOINT_INTERVAL" group:"service" envDefault:"30s" help:"The most work that a crash makes the learner repeat."`
	PublishInterval    time.Duration `env:"PUBLISH_INTERVAL" group:"service" envDefault:"5s" help:"How often followers get a new model, if there were events."`
	HoldRatio          float64       `env:"HOLD_RATIO" group:"service" envDefault:"1.25" help:"The [quality gate](operations.md#the-quality-gate) holds a model with over this multiple of the loss of a constant predictor or of the last good model. '0' holds only a model that is not finite."`
	Shards             int           `env:"SHARDS" group:"service" envDefault:"1" range:"1,1024" help:"The number of learners that share the partitions."`
	HTTPAddr           string        `env:"HTTP_ADDR" group:"service" envDefault:"127.0.0.1:8080" help:"Where the [routes](http.md) are served. The image sets ':8080'."`
	HTTPToken          string        `env:"HTTP_TOKEN" group:"service" secret:"true" help:"A [bearer token](security.md#http) that every route but the probes then asks for."`
	HTTPTokenFile      string        `env:"HTTP_TOKEN_FILE" group:"service" help:"A file that holds the token, or several on their own lines."`
	HTTPCertFile       string        `env:"HTTP_TLS_CERT_FILE" group:"service" help:"A certificate chain, as PEM. The routes are then served over TLS only."`
	HTTPKeyFile        string        `env:"HTTP_TLS_KEY_FILE" group:"service" help:"That certificate's unencrypted key."`
	LogLevel           slog.Level    `env:"LOG_LEVEL" group:"service" envDefault:"info" help:"'debug', 'info', 'warn' or 'error'."`
	LogFormat          string        `env:"LOG_FORMAT" group:"service" envDefault:"json" choices:"json,text" help:"'json' or 'text'. Logs go to standard error."`

	Learning model.Config `group:"learning"`
}

// Model returns the learning settings, which model.New checks.
func (s Settings) Model() model.Config {
	c := s.Learning
	c.Schema = s.Join.Schema(c.Schema)
	return c
}

// Resolved checks the learning settings and fills in their defaults.
func (s Settings) Resolved() (Settings, error) {
	learner, err := model.New(s.Model())
	if err == nil {
		s.Learning = learner.Config()
	}
	return s, err
}

// Kafka returns a client for the cluster.
func (s Settings) Kafka() (*kafka.Client, error) {
	client, err := kafka.NewClient(s.Brokers, s.Security)
	if err == nil {
		client.Log = slog.Default()
	}
	return client, err
}

// StateInKafka reports whether checkpoints go to a topic, and replicas form a group.
func (s Settings) StateInKafka() bool { return s.CheckpointStore == "kafka" }

const minInterval = time.Millisecond

// kafkaName is what a broker allows as a topic's name.
var kafkaName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,249}$`)

const badName = "must be up to 249 letters, digits, dots, dashes and underscores, not %q"

// check covers all but the learning settings, and what another package checks when it is given the setting.
func (s Settings) check() error {
	trees := s.Learning.Model == "trees"
	problems := []error{s.Join.Check(s.Learning)}
	s.Learning = model.Config{}
	problems = append(problems, setting.Resolve(setting.All(&s)))
	require := func(ok bool, name, format string, args ...any) {
		if !ok {
			problems = append(problems, setting.Errorf(name, format, args...))
		}
	}
	named := func(name, value string) {
		require(kafkaName.MatchString(value), name, badName, value)
	}

	named("NAME", s.Name)
	topics := [][2]string{{"EVENTS_TOPIC", s.EventsTopic}, {"MODEL_TOPIC", s.ModelTopic}, {"DLQ_TOPIC", s.DLQTopic}, {"CHECKPOINT_TOPIC", s.CheckpointTopic}}
	if !s.StateInKafka() {
		topics = topics[:3]
	}
	if s.Join.Topic != "" && s.Join.Topic != s.EventsTopic {
		topics = append(topics, [2]string{"LABELS_TOPIC", s.Join.Topic})
	}
	for i, topic := range topics {
		named(topic[0], topic[1])
		for _, other := range topics[:i] {
			require(topic[1] != other[1], topic[0], "and %s%s must differ, but both are %q", setting.Prefix, other[0], topic[1])
		}
	}
	require(s.CheckpointInterval >= minInterval, "CHECKPOINT_INTERVAL", "must be at least %v, not %v", minInterval, s.CheckpointInterval)
	require(s.PublishInterval >= minInterval, "PUBLISH_INTERVAL", "must be at least %v, not %v", minInterval, s.PublishInterval)
	require(s.HoldRatio == 0 || s.HoldRatio >= 1, "HOLD_RATIO", "must be at least 1, or 0 never to hold, not %g", s.HoldRatio)
	require(s.Shards <= 1 || !trees, "SHARDS", "above 1 cannot go with %sMODEL=trees, as trees cannot be merged", setting.Prefix)
	require(s.Shards <= 1 || s.StateInKafka(), "SHARDS", "above 1 needs %sCHECKPOINT_STORE=kafka, so that a shard can move between replicas", setting.Prefix)
	if s.Start != "" && s.Start != Oldest && s.Start != Newest {
		_, err := ParseTime(string(s.Start), time.Now())
		require(err == nil, "START", "must be oldest, newest, %s, not %q", timeForms, s.Start)
	}
	_, port, _ := net.SplitHostPort(s.HTTPAddr)
	_, err := strconv.ParseUint(port, 10, 16)
	require(err == nil, "HTTP_ADDR", "must be host:port or :port, not %q", s.HTTPAddr)
	return errors.Join(problems...)
}
