package consumer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// The operator's word reaches the publisher through the model topic, so it needs the
// right to write models and finds whichever replica publishes. It names the version
// to be replaced, and so lapses with the next publication.

const (
	// acceptPatience is how long a publisher may take, beyond its interval.
	acceptPatience = 30 * time.Second
	acceptPoll     = 100 * time.Millisecond
)

func (s *Service) acceptances() string { return s.settings.Name + "#accept" }

// Accept has the running learner publish its present model, whatever the quality
// gate holds against it, and returns that model.
func (s *Service) Accept(ctx context.Context) (*snapshot.Model, error) {
	if _, err := s.client.Topic(ctx, s.settings.ModelTopic); err != nil { // or the log would create it
		return nil, fmt.Errorf("%w: run this with the learner's LEARNER_BROKERS and LEARNER_MODEL_TOPIC", err)
	}
	stored, err := s.models.Versions(ctx, s.settings.Name)
	if err != nil {
		return nil, err
	}
	stream, err := s.models.Claim(ctx, s.acceptances())
	if err != nil {
		return nil, err
	}
	say := func(ctx context.Context, word string) error {
		_, err := stream.Put(ctx, true, func(io.Writer) ([]byte, error) { return []byte(word), nil })
		return err
	}
	if err = say(ctx, strconv.FormatUint(newestID(stored), 10)); err == nil {
		err = s.awaitSuccessor(ctx, newestID(stored))
	}
	if err = errors.Join(err, within(courtesyTimeout, func(ctx context.Context) error { return say(ctx, "withdrawn") })); err != nil {
		return nil, err
	}
	return follow.Latest(ctx, s.client, s.settings.ModelTopic, s.settings.Name)
}

func (s *Service) awaitSuccessor(ctx context.Context, version uint64) error {
	patience := s.settings.PublishInterval + acceptPatience
	for end := time.Now().Add(patience); time.Now().Before(end) && retry.Sleep(ctx, acceptPoll); {
		if stored, err := s.models.Versions(ctx, s.settings.Name); err != nil || newestID(stored) > version {
			return err
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return fmt.Errorf("no model of %q was published within %v: its learner must be running, have caught up, and have a finite model with events", s.settings.Name, patience)
}

// accepted reports whether the operator wants the newest of the stored versions replaced.
func (s *Service) accepted(ctx context.Context, stored []journal.Version) (bool, error) {
	words, err := s.models.Known(ctx, s.acceptances())
	return len(words) > 0 && string(words[len(words)-1].Manifest) == strconv.FormatUint(newestID(stored), 10), err
}

func newestID(versions []journal.Version) uint64 {
	if len(versions) == 0 {
		return 0
	}
	return versions[len(versions)-1].ID
}
