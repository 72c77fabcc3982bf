// Package status describes what a running learner reports about itself. The
// consumer fills a Report; the web package serves it as JSON, metrics and a page.
package status

import (
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/checks"
	"github.com/mirrorstream/mirrorstream/model"
)

// Report is one replica's state at one moment.
type Report struct {
	Name   string // the model's name
	Build  string // the binary's version
	Method string
	Loss   string
	// ShardCount is the number of shards of the model, over all replicas.
	ShardCount int
	// Shards holds the shards that this replica learns. A standby has none.
	Shards []Shard
	// Horizon is the horizon in force, in events of the whole model. A shard's own is its share of that.
	Horizon int
	// Problems lists what is failing now. The replica is ready when it is empty.
	Problems []Problem
	// Warnings lists what deserves a look, though the replica works.
	Warnings []Warning
	// Snapshot describes publishing, which the replica with shard 0 does.
	Snapshot Snapshot
}

// Problem is a failure that the learner is waiting out.
type Problem struct {
	Part    Part
	Message string
	Since   time.Time
}

// Part names the piece of the service that has a problem.
type Part string

// The parts, a fixed set that is safe as a metric label.
const (
	Startup    Part = "startup"
	Fetch      Part = "fetch"
	Registry   Part = "registry"
	Labels     Part = "labels"
	DeadLetter Part = "dead_letter"
	Checkpoint Part = "checkpoint"
	Publish    Part = "publish"
	Group      Part = "group"
)

// Parts lists every Part.
var Parts = []Part{Startup, Fetch, Registry, Labels, DeadLetter, Checkpoint, Publish, Group}

// Warning is something in the stream or the settings that makes the model worse.
type Warning struct {
	Concern Concern
	Message string
	// Check and Field say what an Input warning is about.
	Check checks.Check
	Field string
}

// Concern is the kind of a warning.
type Concern string

// The concerns, a fixed set that is safe as a metric label.
const (
	Rejections    Concern = "rejections"     // nearly every recent event was rejected
	CappedWeights Concern = "capped_weights" // events counted for less than their weight
	Joining       Concern = "labels"         // events and their labels fail to meet
	Horizon       Concern = "horizon"        // followers trail by far more or less than it
	Loss          Concern = "loss"           // the recent loss is clearly above a constant predictor's
	Input         Concern = "input"          // the input checks have found a mistake that rejects nothing
)

// Concerns lists every Concern.
var Concerns = []Concern{Rejections, CappedWeights, Joining, Horizon, Loss, Input}

// Shard is one learner with the partitions that it reads. Its counts come from
// its checkpoint, so they cover the model's whole life.
type Shard struct {
	Index int
	// Model is the learner's figures, except that Recent is of the published model.
	Model      model.Stats
	Estimated  bool // an earlier state of the learner stood in for that model on some of the events
	FewRecent  bool // they are too few to judge it by
	Rejected   map[event.Reason]uint64
	Rejections []Rejection      // the last few, newest first
	Rejecting  bool             // nearly all recent events
	Filtered   uint64           // records that the schema's filter passed over
	Findings   []checks.Finding // of the input checks
	// ResumedEvents and the three after it are the counts that this process found
	// in the checkpoint when it took the shard.
	ResumedEvents   uint64
	ResumedRejected map[event.Reason]uint64
	ResumedFiltered uint64
	ResumedCapped   uint64
	// LostOffsets counts the offsets given up under LEARNER_ON_DATA_LOSS=continue.
	LostOffsets uint64
	Partitions  []Partition
	Join        *Join // nil without a labels topic
	Checkpoint  Write
	// LongestPause is the longest time that a checkpoint or a snapshot has kept
	// this process from learning.
	LongestPause time.Duration
}

// Partition is the learner's position in one partition of the events topic.
type Partition struct {
	Index  int32
	Offset int64 // the next one to learn
	Lag    int64 // offsets not yet learned, those behind an open transaction included
}

// Rejection is one bad event.
type Rejection struct {
	Time      time.Time
	Partition int32
	Offset    int64
	Reason    event.Reason
	Detail    string
}

// Write describes the newest checkpoint or snapshot. Nothing is written while
// nothing changes, so an old Write is a fault only if Pending is above zero.
type Write struct {
	Time     time.Time // zero before the first
	Duration time.Duration
	Bytes    int64
	Events   uint64 // learned events that it holds
	Pending  uint64 // events handled since
	Count    uint64 // written by this process
	Failures uint64 // failed attempts of this process
}

// Followed returns the Write that comes after w.
func (w Write) Followed(at time.Time, took time.Duration, bytes int64, events uint64) Write {
	return Write{Time: at, Duration: took, Bytes: bytes, Events: events, Count: w.Count + 1, Failures: w.Failures}
}

// Snapshot describes publishing.
type Snapshot struct {
	Write
	Version uint64
	// Held says why the quality gate keeps the model from followers, and HeldCause
	// names the kind of reason. Both are empty while the model passes.
	Held      string
	HeldCause Cause
	// Trail is by how many events followers' model is usually behind when the next
	// one reaches them, or is behind now if that is more.
	Trail uint64
}

// Cause is why the quality gate blocks a model.
type Cause string

// The causes, a fixed set that is safe as a metric label.
const (
	Diverged Cause = "diverged"    // a weight is not finite
	OneLabel Cause = "one_label"   // all events have, or for a while had, the same label
	Burst    Cause = "burst"       // events that contradict the good model have harmed this one
	Worse    Cause = "worse"       // than an earlier model or a constant, for no visible reason
	Schema   Cause = "new_schema"  // the settings that shape events have changed
	Young    Cause = "young_model" // it has far fewer events than the published one, or comes from a file
)

// Causes lists every Cause.
var Causes = []Cause{Diverged, OneLabel, Burst, Worse, Schema, Young}
