package publish

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/mirrorstream/mirrorstream/consumer/internal/node"
	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// An operator's request to pass the quality gate reaches the publisher through the model
// topic, so it needs the right to write models and finds whichever replica publishes. It
// names the version to be replaced, and so expires with the next publication. A publisher that
// overrides the gate says so first, in an answer that names the same version.

const (
	// acceptTimeout is how long a publisher may take, beyond its interval.
	acceptTimeout = 30 * time.Second
	acceptPoll    = 100 * time.Millisecond
)

func acceptStream(n *node.Node) string { return n.Settings.Name + "#accept" }

func answerStream(n *node.Node) string { return n.Settings.Name + "#accepted" }

// Accept asks the running publisher to publish the model that the gate holds, and returns that model.
func Accept(ctx context.Context, n *node.Node) (*snapshot.Model, error) {
	if _, err := n.Client.Topic(ctx, n.Settings.ModelTopic); err != nil { // or the log would create it
		return nil, fmt.Errorf("%w: run this with the learner's LEARNER_BROKERS and LEARNER_MODEL_TOPIC", err)
	}
	stored, err := n.Models.Versions(ctx, n.Settings.Name)
	if err != nil {
		return nil, err
	}
	stream, err := n.Models.Claim(ctx, acceptStream(n))
	if err != nil {
		return nil, err
	}
	write := func(ctx context.Context, request string) error {
		_, err := stream.Put(ctx, true, func(io.Writer) ([]byte, error) { return []byte(request), nil })
		return err
	}
	if err = write(ctx, strconv.FormatUint(newestID(stored), 10)); err == nil {
		err = awaitSuccessor(ctx, n, newestID(stored))
	}
	if err = errors.Join(err, node.Within(node.CourtesyTimeout, func(ctx context.Context) error { return write(ctx, "withdrawn") })); err != nil {
		return nil, err
	}
	if answered, err := names(ctx, n, answerStream(n), stored); err != nil {
		return nil, err
	} else if !answered {
		return nil, errors.New("there is nothing to accept: the quality gate is not holding the model")
	}
	return follow.Latest(ctx, n.Client, n.Settings.ModelTopic, n.Settings.Name)
}

func awaitSuccessor(ctx context.Context, n *node.Node, version uint64) error {
	timeout := n.Settings.PublishInterval + acceptTimeout
	for end := time.Now().Add(timeout); time.Now().Before(end) && retry.Sleep(ctx, acceptPoll); {
		if stored, err := n.Models.Versions(ctx, n.Settings.Name); err != nil || newestID(stored) > version {
			return err
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return fmt.Errorf("no model of %q was published within %v: its learner must be running, have caught up, and have a finite model with events", n.Settings.Name, timeout)
}

// accepted reports whether the operator wants the newest of the stored versions replaced.
func accepted(ctx context.Context, n *node.Node, stored []journal.Version) (bool, error) {
	return names(ctx, n, acceptStream(n), stored)
}

// answer says that the newest of the stored versions is replaced on the operator's word.
func answer(ctx context.Context, n *node.Node, stored []journal.Version) error {
	stream, err := n.Models.Claim(ctx, answerStream(n))
	if err == nil {
		_, err = stream.Put(ctx, true, func(io.Writer) ([]byte, error) { return strconv.AppendUint(nil, newestID(stored), 10), nil })
	}
	return err
}

// names reports whether the last value of a stream is the newest of the stored versions.
func names(ctx context.Context, n *node.Node, stream string, stored []journal.Version) (bool, error) {
	values, err := n.Models.Known(ctx, stream)
	return len(values) > 0 && string(values[len(values)-1].Manifest) == strconv.FormatUint(newestID(stored), 10), err
}

func newestID(versions []journal.Version) uint64 {
	if len(versions) == 0 {
		return 0
	}
	return versions[len(versions)-1].ID
}
