package journal

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/chunk"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const (
	// epochSpan is the number of versions in one fencing epoch.
	epochSpan = 1_000_000
	// batchBytes fits a broker's default message limit.
	batchBytes = 900 << 10
)

// ErrFenced means that another writer has taken a later fencing epoch.
var ErrFenced = errors.New("another learner has taken over")

// Stream is the right to write one stream, until someone takes a later fencing epoch. One
// goroutine writes; any may call Versions.
type Stream struct {
	log   *Log
	name  string
	epoch uint64 // the first version of our fencing epoch
	last  uint64 // the newest version begun
}

// Claim makes us the stream's writer. Whatever earlier writers had finished by
// then is in Versions.
func (l *Log) Claim(ctx context.Context, stream string) (*Stream, error) {
	s := &Stream{log: l, name: stream}
	return s, l.locked(ctx, func() error {
		if err := l.sync(ctx); err != nil {
			return err
		}
		return s.newEpoch(ctx)
	})
}

func (s *Stream) top() (top uint64) {
	for id := range s.log.streams[s.name] {
		top = max(top, id)
	}
	return top
}

// newEpoch opens a fencing epoch above all that the log holds, and again if a rival's
// landed first. The clock is only a floor, which keeps versions rising when the
// topic itself has been lost.
func (s *Stream) newEpoch(ctx context.Context) error {
	host, _ := os.Hostname()
	for {
		epoch := max(max(s.top(), s.epoch)/epochSpan+1, uint64(time.Now().Unix())) * epochSpan
		part := epochPrefix + rand.Text()
		err := s.log.append(ctx, kafka.Record{Key: chunk.Key(s.name, epoch, part), Value: fmt.Appendf(nil, "%s pid %d", host, os.Getpid())})
		if err != nil {
			return err
		}
		if v := s.log.streams[s.name][epoch]; v != nil && v.owner == part && s.top() == epoch {
			s.epoch, s.last = epoch, epoch
			return nil
		}
	}
}

var errEpochLost = errors.New("the topic has lost records since we took our fencing epoch")

func (s *Stream) owned() error {
	if s.top() >= s.epoch+epochSpan {
		return retry.Permanent(fmt.Errorf("%q in topic %q: %w", s.name, s.log.topic, ErrFenced))
	}
	if s.log.streams[s.name][s.epoch] == nil {
		return errEpochLost
	}
	return nil
}

// confirm checks that we are still the writer. It opens a new epoch if the topic
// has lost the record of ours, or its versions are used up.
func (s *Stream) confirm(ctx context.Context) error {
	err := s.log.sync(ctx)
	if err == nil {
		err = s.owned()
	}
	if errors.Is(err, errEpochLost) || err == nil && s.last+1 == s.epoch+epochSpan {
		return s.newEpoch(ctx)
	}
	return err
}

// Versions returns the stream's whole versions, oldest first, if we are still its writer.
func (s *Stream) Versions(ctx context.Context) (whole []Version, err error) {
	err = s.log.locked(ctx, func() error {
		err := s.confirm(ctx)
		whole = s.log.whole(s.name)
		return err
	})
	return whole, err
}

// Begin returns a version that has never been used.
func (s *Stream) Begin(ctx context.Context) (version uint64, err error) {
	err = s.log.locked(ctx, func() error {
		if err := s.confirm(ctx); err != nil {
			return err
		}
		s.last++
		version = s.last
		return nil
	})
	return version, err
}

// Append writes one part of the version begun last.
func (s *Stream) Append(ctx context.Context, key, value []byte) error {
	return s.write(ctx, kafka.Record{Key: key, Value: value})
}

// Put stores what write writes as a new version, followed by the manifest that it
// returns. With replace, it retires all earlier versions. A value of less than one
// chunk takes a single request.
func (s *Stream) Put(ctx context.Context, replace bool, write func(io.Writer) (manifest []byte, _ error)) (version uint64, _ error) {
	var tombstones []kafka.Record
	err := s.log.locked(ctx, func() error {
		// This reads from the broker only when in doubt: a write finds out if we are fenced.
		if s.owned() != nil || s.last+1 == s.epoch+epochSpan {
			if err := s.confirm(ctx); err != nil {
				return err
			}
		}
		s.last++
		if version = s.last; replace {
			tombstones = s.tombstones(nil)
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	number := -1
	next := func(value []byte) kafka.Record {
		number++
		return kafka.Record{Key: chunk.Key(s.name, version, number), Value: value}
	}
	w := chunk.Writer{Emit: func(value []byte) error { return s.write(ctx, next(value)) }}
	s.log.putting.Add(1)
	manifest, err := write(&w)
	s.log.putting.Add(-1)
	if err != nil {
		return 0, err
	}
	var records []kafka.Record
	if rest := w.Rest(); len(rest) > 0 {
		records = append(records, next(rest))
	}
	records = append(records, kafka.Record{Key: chunk.Key(s.name, version, chunk.Manifest), Value: manifest})
	return version, s.write(ctx, append(records, tombstones...)...)
}

// write appends records in as few requests as it can, and fails once we are fenced.
func (s *Stream) write(ctx context.Context, records ...kafka.Record) (err error) {
	for err == nil && len(records) > 0 {
		n, bytes := 0, 0
		for ; n < len(records); n++ {
			if bytes += len(records[n].Key) + len(records[n].Value) + 32; bytes > batchBytes && n > 0 {
				break
			}
		}
		err = s.log.locked(ctx, func() error {
			if err := s.log.append(ctx, records[:n]...); err != nil {
				return err
			}
			return s.owned()
		})
		records = records[n:]
	}
	return err
}

// Retire tombstones everything before the version begun last, which must be
// whole, except the record of our epoch and the versions in keep.
func (s *Stream) Retire(ctx context.Context, keep ...uint64) error {
	var tombstones []kafka.Record
	err := s.log.locked(ctx, func() error {
		tombstones = s.tombstones(keep)
		return nil
	})
	if err != nil {
		return err
	}
	return s.write(ctx, tombstones...)
}

func (s *Stream) tombstones(keep []uint64) (tombstones []kafka.Record) {
	for id, v := range s.log.streams[s.name] {
		if id < s.last && id != s.epoch && !slices.Contains(keep, id) {
			for part := range v.parts {
				tombstones = append(tombstones, kafka.Record{Key: chunk.Key(s.name, id, part)})
			}
		}
	}
	return tombstones
}
