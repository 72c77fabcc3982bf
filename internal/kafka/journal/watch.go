package journal

import (
	"context"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const (
	watchWait = 500 * time.Millisecond
	// cacheBytes of the newest records of others spare the readers in one process a fetch each.
	cacheBytes = 32 << 20
)

// Watch keeps the index at the log's end until ctx ends, for Known and Changed.
// report is told of each failure, and of success with nil.
func (l *Log) Watch(ctx context.Context, report func(error)) {
	poll := l.client.NewTail(kafka.TopicSpec{Name: l.topic})
	for ctx.Err() == nil {
		_ = retry.Do(ctx, report, func() error { // ends with ctx
			err := l.locked(ctx, func() error {
				if l.cache == nil {
					l.cache = &cache{values: map[string][]byte{}}
				}
				err := l.sync(ctx)
				poll.Next = l.tail.Next
				return err
			})
			if err != nil {
				return err
			}
			// A poll would fetch our own chunks back, and writing each of them notices what others have written.
			if changed := l.Changed(); l.putting.Load() > 0 {
				select {
				case <-changed:
				case <-time.After(watchWait):
				case <-ctx.Done():
				}
				return nil
			}
			_, err = poll.Read(ctx, watchWait, func(*kafka.Record) error { return nil }) // without the lock; sync takes what comes
			return err
		})
	}
}

// Known is Versions as far as the log has been read.
func (l *Log) Known(ctx context.Context, stream string) (whole []Version, err error) {
	err = l.locked(ctx, func() error {
		whole = l.whole(stream)
		return nil
	})
	return whole, err
}

// Changed returns a channel that is closed when the next whole version is known.
func (l *Log) Changed() <-chan struct{} { return *l.changed.Load() }

func (l *Log) announce() {
	next := make(chan struct{})
	if old := l.changed.Swap(&next); old != nil {
		close(*old)
	}
}

// cache holds the values of the newest records by key. A nil one holds nothing.
type cache struct {
	values map[string][]byte
	order  []string
	bytes  int
}

func (c *cache) add(key, value []byte) {
	if c == nil || c.values[string(key)] != nil {
		return
	}
	c.order = append(c.order, string(key))
	c.values[string(key)] = slices.Clone(value)
	c.bytes += entryBytes(value)
	for c.bytes > cacheBytes {
		c.remove(c.order[0])
		c.order = c.order[1:]
	}
}

func (c *cache) remove(key string) {
	c.bytes -= entryBytes(c.values[key])
	delete(c.values, key)
}

func entryBytes(value []byte) int { return len(value) + 512 }

func (c *cache) get(key []byte) []byte {
	if c == nil {
		return nil
	}
	return c.values[string(key)]
}
