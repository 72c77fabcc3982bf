package client

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// ErrNoModel means that a Follower has no model to score with yet.
var ErrNoModel = follow.ErrNoModel

// Follower holds the newest published model. It swaps in whole models only, never
// goes back a version, and keeps the last one while it reconnects. It is safe for
// concurrent use.
type Follower struct {
	model   atomic.Pointer[snapshot.Model]
	failure atomic.Pointer[error]
	stop    func()

	first   chan struct{} // closed with the first model, or by Close
	refused chan struct{} // has a value after a read that the cluster denied
}

// NewFollower checks the settings and reads the model topic in the background.
// The caller must call Close.
func NewFollower(c Config) (*Follower, error) {
	client, err := c.open()
	if err != nil {
		return nil, err
	}
	f := &Follower{first: make(chan struct{}), refused: make(chan struct{}, 1)}
	f.report(fmt.Errorf("topic %q has not been read yet", c.ModelTopic))
	release := sync.OnceFunc(func() { close(f.first) })
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		follow.Run(ctx, client, c.ModelTopic, c.Name, func(m *snapshot.Model) { f.model.Store(m); release() }, f.report)
	})
	f.stop = func() {
		cancel()
		running.Wait()
		client.Close()
		f.report(errors.New("the follower is closed"))
		release()
	}
	return f, nil
}

func (f *Follower) report(err error) {
	f.failure.Store(&err)
	if kafka.IsDenied(err) {
		select {
		case f.refused <- struct{}{}:
		default:
		}
	}
}

// Model returns the newest model, or nil before the first. It does not block, and
// the model does not change. Its Info has the version, and Age how old it is.
func (f *Follower) Model() *snapshot.Model { return f.model.Load() }

// Err says why the model may be missing or out of date. It is nil while the topic
// is being read successfully.
func (f *Follower) Err() error { return *f.failure.Load() }

// Wait returns the newest model as soon as there is one. It fails when ctx ends,
// and at once for a wrong credential or a missing ACL.
func (f *Follower) Wait(ctx context.Context) (*snapshot.Model, error) {
	for {
		select {
		case <-f.first:
		case <-ctx.Done():
		case <-f.refused:
			if !kafka.IsDenied(f.Err()) {
				continue
			}
		}
		if m := f.Model(); m != nil {
			return m, nil
		}
		return nil, errors.Join(f.missing(), ctx.Err())
	}
}

func (f *Follower) missing() error {
	if err := f.Err(); errors.Is(err, ErrNoModel) {
		return err
	} else if err != nil {
		return fmt.Errorf("%w: %w", ErrNoModel, err)
	}
	return ErrNoModel
}

// Predict scores features with the newest model: the fields of its features object,
// wherever its schema keeps that, or of the whole event if it is flat. For a record
// that is already encoded, or that has its envelope, use the Model's Predict.
func (f *Follower) Predict(features map[string]any) (snapshot.Prediction, error) {
	m := f.Model()
	if m == nil {
		return snapshot.Prediction{}, f.missing()
	}
	return m.PredictFeatures(features)
}

// Close stops following. The last model stays usable.
func (f *Follower) Close() { f.stop() }
