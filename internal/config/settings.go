// Package config reads the LEARNER_ environment variables. docs/settings.md
// describes each.
package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/model"
)

// Settings holds every setting.
type Settings struct {
	Brokers     []string `env:"BROKERS" envDefault:"localhost:9092"`
	Name        string   `env:"NAME" envDefault:"mirrorstream"`
	EventsTopic string   `env:"EVENTS_TOPIC" envDefault:"events"`
	ModelTopic  string   `env:"MODEL_TOPIC" envDefault:"models"`
	DLQTopic    string   `env:"DLQ_TOPIC" envDefault:"events.dlq"`
	Security    kafka.Security

	CheckpointStore    string        `env:"CHECKPOINT_STORE" envDefault:"dir"`
	CheckpointDir      string        `env:"CHECKPOINT_DIR" envDefault:"checkpoints"`
	CheckpointTopic    string        `env:"CHECKPOINT_TOPIC" envDefault:"checkpoints"`
	CheckpointInterval time.Duration `env:"CHECKPOINT_INTERVAL" envDefault:"30s"`
	PublishInterval    time.Duration `env:"PUBLISH_INTERVAL" envDefault:"5s"`
	OnDataLoss         string        `env:"ON_DATA_LOSS" envDefault:"stop"`
	HoldRatio          float64       `env:"HOLD_RATIO" envDefault:"1.25"`
	Shards             int           `env:"SHARDS" envDefault:"1"`

	HTTPAddr  string     `env:"HTTP_ADDR" envDefault:"127.0.0.1:8080"`
	LogLevel  slog.Level `env:"LOG_LEVEL" envDefault:"info"`
	LogFormat string     `env:"LOG_FORMAT" envDefault:"json"`

	Learning learning
	Bias     bool `env:"BIAS" envDefault:"true"`
	Schema   schema
}

// learning is model.Config with the variables' names. The two convert into each
// other, so the compiler keeps them in step.
type learning struct {
	Method          string             `env:"METHOD"`
	Loss            string             `env:"LOSS"`
	Classes         []string           `env:"CLASSES"`
	ClassWeights    map[string]float64 `env:"CLASS_WEIGHTS"`
	HuberDelta      float64            `env:"HUBER_DELTA"`
	Horizon         int                `env:"HORIZON"`
	StepRule        string             `env:"STEP_RULE"`
	Lambda          float64            `env:"LAMBDA"`
	Eta0            float64            `env:"ETA0"`
	HarmonicB       float64            `env:"HARMONIC_B"`
	Blocks          int                `env:"BLOCKS"`
	BlockProbs      []float64          `env:"BLOCK_PROBS"`
	Seed            uint64             `env:"SEED"`
	MirrorMap       string             `env:"MIRROR_MAP"`
	Set             string             `env:"SET"`
	Radius          float64            `env:"RADIUS"`
	HypentropyDelta float64            `env:"HYPENTROPY_DELTA"`
	MaxFeatureNorm  float64            `env:"MAX_FEATURE_NORM"`
	NoBias          bool
	MaxFeatures     int `env:"MAX_FEATURES"`
	Schema          event.Schema
}

// schema is event.Schema in the same way.
type schema struct {
	Label       string     `env:"LABEL_FIELD"`
	Positive    string     `env:"POSITIVE_LABEL"`
	Weight      string     `env:"WEIGHT_FIELD"`
	Features    string     `env:"FEATURES_FIELD"`
	Flat        bool       `env:"FLAT"`
	Ignore      []string   `env:"IGNORE_FIELDS"`
	Categorical []string   `env:"CATEGORICAL_FIELDS"`
	Text        []string   `env:"TEXT_FIELDS"`
	Crosses     [][]string `env:"CROSSES"`
}

// Model returns the learning settings, which model.New checks.
func (s Settings) Model() model.Config {
	c := model.Config(s.Learning)
	c.NoBias, c.Schema = !s.Bias, event.Schema(s.Schema)
	return c
}

// Resolved checks the learning settings and fills in their defaults.
func (s Settings) Resolved() (Settings, error) {
	learner, err := model.New(s.Model())
	if err == nil {
		s.Learning = learning(learner.Config())
	}
	return s, err
}

// Kafka returns a client for the cluster.
func (s Settings) Kafka() (*kafka.Client, error) { return kafka.NewClient(s.Brokers, s.Security) }

// StateInKafka reports whether checkpoints go to a topic, and replicas form a group.
func (s Settings) StateInKafka() bool { return s.CheckpointStore == "kafka" }

const (
	maxShards   = 1024
	minInterval = time.Millisecond
)

// kafkaName is what a broker allows as a topic's name.
var kafkaName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,249}$`)

// check covers what no other package checks when it is given the setting.
func (s Settings) check() error {
	var problems []error
	require := func(ok bool, name, format string, args ...any) {
		if !ok {
			problems = append(problems, fmt.Errorf("%s%s %s", prefix, name, fmt.Sprintf(format, args...)))
		}
	}
	oneOf := func(name, value string, allowed ...string) {
		require(slices.Contains(allowed, value), name, "must be %s, not %q", strings.Join(allowed, " or "), value)
	}
	named := func(name, value string) {
		require(kafkaName.MatchString(value), name, "must be up to 249 letters, digits, dots, dashes and underscores, not %q", value)
	}

	named("NAME", s.Name)
	topics := [][2]string{{"EVENTS_TOPIC", s.EventsTopic}, {"MODEL_TOPIC", s.ModelTopic}, {"DLQ_TOPIC", s.DLQTopic}, {"CHECKPOINT_TOPIC", s.CheckpointTopic}}
	if !s.StateInKafka() {
		topics = topics[:3]
	}
	for i, topic := range topics {
		named(topic[0], topic[1])
		for _, other := range topics[:i] {
			require(topic[1] != other[1], topic[0], "and %s%s must differ, but both are %q", prefix, other[0], topic[1])
		}
	}
	oneOf("CHECKPOINT_STORE", s.CheckpointStore, "dir", "kafka")
	oneOf("ON_DATA_LOSS", s.OnDataLoss, "stop", "continue")
	oneOf("LOG_FORMAT", s.LogFormat, "json", "text")
	require(s.CheckpointInterval >= minInterval, "CHECKPOINT_INTERVAL", "must be at least %v, not %v", minInterval, s.CheckpointInterval)
	require(s.PublishInterval >= minInterval, "PUBLISH_INTERVAL", "must be at least %v, not %v", minInterval, s.PublishInterval)
	require(s.HoldRatio == 0 || s.HoldRatio >= 1, "HOLD_RATIO", "must be at least 1, or 0 never to hold, not %g", s.HoldRatio)
	require(s.Shards >= 1 && s.Shards <= maxShards, "SHARDS", "must be from 1 to %d, not %d", maxShards, s.Shards)
	require(s.Shards <= 1 || s.StateInKafka(), "SHARDS", "above 1 needs %sCHECKPOINT_STORE=kafka, so that a shard can move between replicas", prefix)
	_, port, _ := net.SplitHostPort(s.HTTPAddr)
	_, err := strconv.ParseUint(port, 10, 16)
	require(err == nil, "HTTP_ADDR", "must be host:port or :port, not %q", s.HTTPAddr)
	return errors.Join(problems...)
}
