// Package topicstore keeps checkpoints in a compacted topic. A checkpoint's bytes
// are those of the file, cut into chunks, so they carry their own checksums.
package topicstore

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
)

type manifest struct {
	CreatedMS int64 `json:"created_ms"`
	Bytes     int64 `json:"bytes"`
}

// unavailable is a failure to reach the topic, as against a fault in what it holds.
type unavailable struct{ error }

func (u unavailable) Unwrap() error { return u.error }

// IsUnavailable reports whether a failed Claim, List or read is worth another attempt.
func IsUnavailable(err error) bool { return errors.As(err, new(unavailable)) }

// Store is a checkpoint.Store on one stream of a journal. It can be read at any
// time, and written after Claim.
type Store struct {
	log    *journal.Log
	name   string
	stream *journal.Stream
}

// New returns the store in the stream of that name.
func New(log *journal.Log, stream string) *Store { return &Store{log: log, name: stream} }

// Claim implements checkpoint.Store by fencing every earlier writer. Once someone else claims, List, Save and
// Keep fail with journal.ErrFenced.
func (s *Store) Claim(ctx context.Context) error {
	stream, err := s.log.Claim(ctx, s.name)
	if err != nil {
		return unavailable{err}
	}
	s.stream = stream
	return nil
}

func (s *Store) versions(ctx context.Context) (versions []journal.Version, err error) {
	if s.stream != nil {
		versions, err = s.stream.Versions(ctx)
	} else {
		versions, err = s.log.Versions(ctx, s.name)
	}
	if err != nil {
		return nil, unavailable{err}
	}
	return versions, nil
}

// List implements checkpoint.Store.
func (s *Store) List(ctx context.Context) ([]checkpoint.Entry, error) {
	versions, err := s.versions(ctx)
	var entries []checkpoint.Entry
	for _, v := range versions {
		var m manifest
		_ = json.Unmarshal(v.Manifest, &m) // it only describes; the chunks decide whether the checkpoint is good
		entries = append(entries, checkpoint.Entry{ID: v.ID, Time: time.UnixMilli(m.CreatedMS), Bytes: m.Bytes})
	}
	return entries, err
}

// Open implements checkpoint.Store.
func (s *Store) Open(ctx context.Context, id uint64) (io.ReadCloser, error) {
	versions, err := s.versions(ctx)
	if err != nil {
		return nil, err
	}
	for _, v := range versions {
		if v.ID != id {
			continue
		}
		r, w := io.Pipe()
		go func() {
			err := s.log.Read(ctx, s.name, v, func(chunk []byte) error {
				_, err := w.Write(chunk)
				return err
			})
			if err != nil {
				err = unavailable{err}
			}
			w.CloseWithError(err)
		}()
		return r, nil
	}
	return nil, unavailable{fmt.Errorf("checkpoint %d has just been removed", id)}
}

// Save implements checkpoint.Store.
func (s *Store) Save(ctx context.Context, write func(io.Writer) error) (checkpoint.Entry, error) {
	if _, err := s.stream.Versions(ctx); err != nil { // a fenced writer adds nothing
		return checkpoint.Entry{}, err
	}
	var m manifest
	id, err := s.stream.Put(ctx, false, func(w io.Writer) ([]byte, error) {
		counted := &counter{Writer: w}
		if err := write(counted); err != nil {
			return nil, err
		}
		m = manifest{CreatedMS: time.Now().UnixMilli(), Bytes: counted.bytes}
		return json.Marshal(m)
	})
	return checkpoint.Entry{ID: id, Time: time.UnixMilli(m.CreatedMS), Bytes: m.Bytes}, err
}

// Keep implements checkpoint.Store.
func (s *Store) Keep(ctx context.Context, ids []uint64) error { return s.stream.Retire(ctx, ids...) }

type counter struct {
	io.Writer
	bytes int64
}

func (c *counter) Write(p []byte) (int, error) {
	c.bytes += int64(len(p))
	return c.Writer.Write(p)
}
