// Package follow reads whole models from the model topic.
package follow

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// ErrNoModel means that the topic holds no whole model of the name.
var ErrNoModel = errors.New("no model yet")

type reader struct {
	tail      *kafka.Tail
	assembler *snapshot.Assembler
	newest    *snapshot.Model
	failure   error // why the newest snapshot is not in newest
}

func newReader(client *kafka.Client, topic, name string) *reader {
	return &reader{
		tail:      client.NewTail(kafka.TopicSpec{Name: topic}),
		assembler: snapshot.NewAssembler(name),
		failure:   fmt.Errorf("%w: topic %q has none named %q", ErrNoModel, topic, name),
	}
}

// read goes to the log's end, so that old versions on the way are not served.
// Once a model is being served, the next is handed over as soon as it is whole.
func (r *reader) read(ctx context.Context, wait time.Duration) error {
	before := r.newest
	for {
		atEnd, err := r.tail.Read(ctx, wait, func(record *kafka.Record) error {
			if m, err := r.assembler.Add(record.Key, record.Value); m != nil {
				r.newest, r.failure = m, nil
			} else if err != nil {
				r.failure = err
			}
			return nil
		})
		if err != nil || atEnd || wait > 0 && r.newest != before {
			return err
		}
	}
}

// Latest returns the newest whole model. If a newer snapshot is damaged or of a
// later format, it returns that error too. With no model at all, the error is
// ErrNoModel, unless the topic could not be read.
func Latest(ctx context.Context, client *kafka.Client, topic, name string) (*snapshot.Model, error) {
	r := newReader(client, topic, name)
	if err := r.read(ctx, 0); errors.Is(err, kafka.ErrNoTopic) {
		return nil, fmt.Errorf("%w: %w", ErrNoModel, err)
	} else if err != nil {
		return nil, err
	}
	if r.newest == nil && !errors.Is(r.failure, ErrNoModel) {
		return nil, fmt.Errorf("%w in a form that can be read: %w", ErrNoModel, r.failure)
	}
	return r.newest, r.failure
}

// Run hands each new model to swap until ctx ends. After every read it tells
// report what is wrong, or nil.
func Run(ctx context.Context, client *kafka.Client, topic, name string, swap func(*snapshot.Model), report func(error)) {
	r := newReader(client, topic, name)
	var served *snapshot.Model
	var backoff retry.Backoff
	var wait time.Duration
	for {
		err := r.read(ctx, wait)
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			report(err)
			backoff.Wait(ctx)
			continue
		}
		if r.newest != served {
			served = r.newest
			swap(served)
		}
		report(r.failure)
		backoff, wait = retry.Backoff{}, 500*time.Millisecond
	}
}
