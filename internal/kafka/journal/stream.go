package journal

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const (
	// claimSpan is the number of versions in one claim's range.
	claimSpan = 1_000_000
	// batchBytes fits a broker's default message limit.
	batchBytes = 900 << 10
)

// ErrFenced means that another writer has claimed the stream since we did.
var ErrFenced = errors.New("another learner has taken over")

// Stream is the right to write one stream, until someone else claims it. One
// goroutine writes; any may call Versions.
type Stream struct {
	log   *Log
	name  string
	claim uint64 // the start of our range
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
		return s.takeClaim(ctx)
	})
}

func (s *Stream) top() (top uint64) {
	for id := range s.log.streams[s.name] {
		top = max(top, id)
	}
	return top
}

// takeClaim writes a claim above all that the log holds, and again if a rival's
// landed first. The clock is only a floor, which keeps versions rising when the
// topic itself has been lost.
func (s *Stream) takeClaim(ctx context.Context) error {
	host, _ := os.Hostname()
	for {
		claim := max(max(s.top(), s.claim)/claimSpan+1, uint64(time.Now().Unix())) * claimSpan
		part := claimPrefix + rand.Text()
		err := s.log.append(ctx, kafka.Record{Key: Key(s.name, claim, part), Value: fmt.Appendf(nil, "%s pid %d", host, os.Getpid())})
		if err != nil {
			return err
		}
		if v := s.log.streams[s.name][claim]; v != nil && v.claimant == part && s.top() == claim {
			s.claim, s.last = claim, claim
			return nil
		}
	}
}

var errClaimGone = errors.New("the topic has lost records since we claimed it")

func (s *Stream) owned() error {
	if s.top() >= s.claim+claimSpan {
		return retry.Permanent(fmt.Errorf("%q in topic %q: %w", s.name, s.log.topic, ErrFenced))
	}
	if s.log.streams[s.name][s.claim] == nil {
		return errClaimGone
	}
	return nil
}

// confirm checks that we are still the writer. It claims anew if the topic has
// lost our claim, or its range is used up.
func (s *Stream) confirm(ctx context.Context) error {
	err := s.log.sync(ctx)
	if err == nil {
		err = s.owned()
	}
	if errors.Is(err, errClaimGone) || err == nil && s.last+1 == s.claim+claimSpan {
		return s.takeClaim(ctx)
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

// Put writes a whole version in as few requests as it can. The keys of parts are
// their names, the manifest last. With replace, it retires all earlier versions.
func (s *Stream) Put(ctx context.Context, parts []kafka.Record, replace bool) error {
	var records []kafka.Record
	err := s.log.locked(ctx, func() error {
		// Only a doubt is worth a read: write finds out if someone else has claimed.
		if s.owned() != nil || s.last+1 == s.claim+claimSpan {
			if err := s.confirm(ctx); err != nil {
				return err
			}
		}
		s.last++
		for _, part := range parts {
			records = append(records, kafka.Record{Key: Key(s.name, s.last, string(part.Key)), Value: part.Value})
		}
		if replace {
			records = append(records, s.tombstones(nil)...)
		}
		return nil
	})
	for err == nil && len(records) > 0 {
		n, bytes := 0, 0
		for ; n < len(records); n++ {
			if bytes += len(records[n].Key) + len(records[n].Value) + 32; bytes > batchBytes && n > 0 {
				break
			}
		}
		err, records = s.write(ctx, records[:n]...), records[n:]
	}
	return err
}

func (s *Stream) write(ctx context.Context, records ...kafka.Record) error {
	return s.log.locked(ctx, func() error {
		if err := s.log.append(ctx, records...); err != nil {
			return err
		}
		return s.owned()
	})
}

// Retire tombstones everything before the version begun last, which must be
// whole, except our claim and the versions in keep.
func (s *Stream) Retire(ctx context.Context, keep ...uint64) error {
	var tombstones []kafka.Record
	err := s.log.locked(ctx, func() error {
		tombstones = s.tombstones(keep)
		return nil
	})
	for batch := range slices.Chunk(tombstones, 1000) {
		if err == nil {
			err = s.write(ctx, batch...)
		}
	}
	return err
}

func (s *Stream) tombstones(keep []uint64) (tombstones []kafka.Record) {
	for id, v := range s.log.streams[s.name] {
		if id < s.last && id != s.claim && !slices.Contains(keep, id) {
			for part := range v.parts {
				tombstones = append(tombstones, kafka.Record{Key: Key(s.name, id, part)})
			}
		}
	}
	return tombstones
}
