package offline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/cli"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
	"github.com/mirrorstream/mirrorstream/internal/join"
	"github.com/mirrorstream/mirrorstream/internal/join/joined"
	"github.com/mirrorstream/mirrorstream/model"
)

// joinSummary says what became of the events and the labels of `train --labels`.
type joinSummary struct {
	Matched        uint64 `json:"matched"`
	Defaulted      uint64 `json:"defaulted"`
	Skipped        uint64 `json:"skipped"`
	Corrected      uint64 `json:"corrected"`
	Labels         uint64 `json:"labels"`
	Late           uint64 `json:"late"`
	Unmatched      uint64 `json:"unmatched"`
	Duplicates     uint64 `json:"duplicates"`
	RejectedLabels uint64 `json:"rejected_labels"`
}

func (s *joinSummary) String() string {
	if s == nil {
		return ""
	}
	text := fmt.Sprintf("joined      %d with a label, %d with the default, %d skipped", s.Matched, s.Defaulted, s.Skipped)
	if s.Corrected > 0 {
		text += fmt.Sprintf(", %d corrections", s.Corrected)
	}
	return text + fmt.Sprintf("\nlabels      %d: %d late, %d unmatched, %d duplicates, %d rejected\n", s.Labels, s.Late, s.Unmatched, s.Duplicates, s.RejectedLabels)
}

// learn joins the events with --labels, or else takes the labels that they have.
func (c Train) learn(ctx context.Context, paths []string, s config.Settings) (*model.Learner, summary, error) {
	if len(c.Labels) > 0 {
		return c.trainJoined(ctx, paths, s)
	} else if s.Join.Topic != "" {
		return nil, summary{}, errors.New("with LEARNER_LABELS_TOPIC the labels are apart from the events: name their file with --labels, or unset it")
	}
	return c.train(ctx, paths, s.Model())
}

// trainJoined is train for events whose labels are in other files.
func (c Train) trainJoined(ctx context.Context, paths []string, s config.Settings) (*model.Learner, summary, error) {
	s.Join.IDField = cmp.Or(s.Join.IDField, "id")
	learning := s.Model()
	learner, err := c.newLearner(learning)
	if err = cmp.Or(err, c.checkJoin(paths, s.Join)); err != nil {
		return nil, summary{}, err
	}
	var j *joined.Join
	o := c.Data
	o.Labels = nil // the labels are in other files than a test set's
	o.Trees = learning.Model == "trees"
	o.Keys, o.Retype = s.Join.Fields(), func(schema event.Schema) (err error) {
		typed := learning
		typed.Schema = schema
		if learner, err = reconfigure(learner, typed); err == nil {
			err = j.Use(learner)
		}
		return err
	}
	events := openFiles(ctx, paths, o, learning.Schema)
	defer events.stop()
	o.Quiet, o.Retype = true, func(event.Schema) error { return nil }
	rereads := openFiles(ctx, paths, o, learning.Schema)
	defer rereads.stop()
	changeLog := slices.Equal(paths, c.Labels)
	o.LabelRecords = !changeLog
	labels := openFiles(ctx, c.Labels, o, learning.Schema)
	defer labels.stop()
	if j, err = joined.New(joined.Config{Settings: s.Join, Files: true, ChangeLog: changeLog, Labels: labels, Events: events, Rereads: rereads}, learner, join.NewState()); err != nil {
		return nil, summary{}, err
	}

	var tally, labelTally cli.Tally
	order, positives := newLabelOrder(len(learning.Classes) > 0), false
	j.Observe(time.Now().UnixMilli())
	for r := j.Step(); r.Op != joined.Waits && err == nil; r = j.Step() {
		switch r.Op {
		case joined.Learned:
			c.kept.add(r.Raw.Value)
			c.outcomes.Add(learner, r.Sample)
			order.add(&r.Sample.Label)
			positives, err = positives || r.Sample.Label.Number == 1, tally.Add(events.record, &r.Sample.Label, nil)
		case joined.RejectedEvent:
			err = tally.Add(events.record, nil, r.Err)
		case joined.RejectedLabel:
			err = labelTally.Add(labels.record, nil, r.Err)
		}
		err = cmp.Or(err, labels.err, events.err, rereads.err)
	}
	left := events.drain()
	if err = cmp.Or(err, labels.err, events.err, rereads.err); err != nil {
		return nil, summary{}, err
	}
	joinedUp, err := c.judgeJoin(j, left, &tally, &labelTally)
	if err = cmp.Or(err, labels.err); err == nil && !positives && learning.Schema.Positive != "" {
		err = fmt.Errorf("no event got the positive label %q", learning.Schema.Positive)
	}
	if err != nil {
		return nil, summary{}, err
	}
	if order.isSorted() {
		slog.Warn("the events are sorted or grouped by label, or nearly, so the model favours the last labels and its loss misleads")
	}
	result := summarize(learner.Stats(), learner.Config(), tally)
	result.Join = joinedUp
	return learner, result, nil
}

func (c Train) checkJoin(paths []string, s joined.Settings) error {
	switch {
	case c.Shuffle:
		return errors.New("--shuffle cannot go with --labels, which learns events in the order of time")
	case slices.Contains(paths, "-") && (s.LateWindow > 0 || slices.Contains(c.Labels, "-")):
		return errors.New("standard input can be read only once; name a file of events")
	case len(s.Timestamps) == 0 && (s.Wait > 0 || s.LateWindow > 0):
		slog.Warn("without LEARNER_TIMESTAMP_FIELD the files have no times, so no window applies and every label counts")
	}
	return nil
}

// judgeJoin fails for a join whose model cannot be trusted. It stopped with that many events left.
func (c Train) judgeJoin(j *joined.Join, left uint64, events, labels *cli.Tally) (*joinSummary, error) {
	pause := j.Pause()
	if pause == join.Overfull {
		return nil, errors.New("the window needs more labels than LEARNER_MAX_LABELS; raise that, or shorten LEARNER_LABEL_WINDOW")
	}
	n := j.Finish()
	misread, sure := j.MisreadLabels()
	if err := c.Check(n.Labels-n.BadLabels, n.BadLabels, "the first: "+labels.First); err != nil {
		return nil, errors.New("--labels: " + strings.Replace(err.Error(), " events", " labels", 1))
	}
	switch {
	case n.Matched == 0 && n.Defaulted+n.Skipped()+left > 0:
		return nil, fmt.Errorf("no label met its event within the window, and %d came late; check LEARNER_ID_FIELD, LEARNER_TIMESTAMP_FIELD and LEARNER_LABEL_WINDOW", n.Late)
	case n.Stale+n.Missed > 0:
		return nil, fmt.Errorf("%d events and %d labels are too far out of order to be joined; sort the files by time", n.Stale, n.Missed)
	case sure:
		return nil, errors.New(misread + "; in a table, name the column with --label")
	case misread != "":
		slog.Warn(misread)
	}
	if pause == join.Silent {
		slog.Warn(fmt.Sprintf("the labels end long before the events, so the last %d events were skipped", left))
	}
	if n.InOutage > 0 {
		slog.Warn(fmt.Sprintf("%d events were skipped because there are no labels for events of their time", n.InOutage))
	}
	if n.Restamped > 0 {
		slog.Warn(fmt.Sprintf("%d records have a time in the future, and were given that of the record before", n.Restamped))
	}
	return &joinSummary{
		Matched: n.Matched, Defaulted: n.Defaulted, Skipped: n.Skipped() + left, Corrected: n.Corrected,
		Labels: n.Labels, Late: n.Late, Unmatched: n.Expired - n.Claimed, Duplicates: n.Duplicates, RejectedLabels: n.BadLabels,
	}, events.Check(c.Tolerance)
}

// files is a joined.Input with one partition. It opens the files at the first Peek.
type files struct {
	next   func() (datafile.Record, bool)
	stop   func()
	record datafile.Record // the last that was peeked
	raw    joined.Raw
	peeked bool
	ended  bool
	err    error
}

var errStopped = errors.New("no more records are wanted")

func openFiles(ctx context.Context, paths []string, o datafile.Options, schema event.Schema) *files {
	f := &files{raw: joined.Raw{Time: join.NoTime}}
	f.next, f.stop = iter.Pull(func(yield func(datafile.Record) bool) {
		f.err = datafile.Read(ctx, paths, o, schema, func(r datafile.Record) error {
			if !yield(r) {
				return errStopped
			}
			return nil
		})
	})
	return f
}

func (f *files) Peek() *joined.Raw {
	if !f.peeked {
		if f.record, f.peeked = f.next(); !f.peeked {
			f.ended = true
			return nil
		}
		f.raw.Value = f.record.Data
	}
	return &f.raw
}

func (f *files) Pop() { f.peeked, f.raw.Offset = false, f.raw.Offset+1 }

func (f *files) Progress() []join.Partition {
	p := join.Partition{Next: f.raw.Offset, End: -1, Buffered: !f.ended}
	if f.ended {
		p.CaughtUp = join.Forever
	}
	return []join.Partition{p}
}

// drain counts the records that are left.
func (f *files) drain() (left uint64) {
	for ; f.Peek() != nil; f.Pop() {
		left++
	}
	return left
}
