package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

type checkpointManifest struct {
	CreatedMS int64 `json:"created_ms"`
	Bytes     int64 `json:"bytes"`
}

// unavailable is a failure to reach the topic, as against a fault in what it holds.
type unavailable struct{ error }

func (u unavailable) Unwrap() error { return u.error }

// PermanentUnlessUnavailable marks a store's failure as not worth a retry, unless the topic could not be reached.
func PermanentUnlessUnavailable(err error) error {
	if errors.As(err, new(unavailable)) {
		return err
	}
	return retry.Permanent(err)
}

// topic is a checkpoint.Store on one stream of a journal. A checkpoint's bytes are those
// of the file, cut into chunks, so they carry their own checksums. It can be read at any time.
type topic struct {
	log    *journal.Log
	name   string
	stream *journal.Stream
}

// Claim takes a fencing epoch. Once someone takes a later one, List, Save and Keep fail with journal.ErrFenced.
func (s *topic) Claim(ctx context.Context) error {
	stream, err := s.log.Claim(ctx, s.name)
	if err != nil {
		return unavailable{err}
	}
	s.stream = stream
	return nil
}

func (s *topic) versions(ctx context.Context) (versions []journal.Version, err error) {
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

func (s *topic) List(ctx context.Context) ([]checkpoint.Entry, error) {
	versions, err := s.versions(ctx)
	var entries []checkpoint.Entry
	for _, v := range versions {
		var m checkpointManifest
		_ = json.Unmarshal(v.Manifest, &m) // it only describes; the chunks decide whether the checkpoint is good
		entries = append(entries, checkpoint.Entry{ID: v.ID, Time: time.UnixMilli(m.CreatedMS), Bytes: m.Bytes})
	}
	return entries, err
}

func (s *topic) Open(ctx context.Context, id uint64) (io.ReadCloser, error) {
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

func (s *topic) Save(ctx context.Context, write func(io.Writer) error) (checkpoint.Entry, error) {
	if _, err := s.stream.Versions(ctx); err != nil { // a fenced writer adds nothing
		return checkpoint.Entry{}, err
	}
	var m checkpointManifest
	id, err := s.stream.Put(ctx, false, func(w io.Writer) ([]byte, error) {
		counted := &counter{Writer: w}
		if err := write(counted); err != nil {
			return nil, err
		}
		m = checkpointManifest{CreatedMS: time.Now().UnixMilli(), Bytes: counted.bytes}
		return json.Marshal(m)
	})
	return checkpoint.Entry{ID: id, Time: time.UnixMilli(m.CreatedMS), Bytes: m.Bytes}, err
}

func (s *topic) Keep(ctx context.Context, ids []uint64) error { return s.stream.Retire(ctx, ids...) }

type counter struct {
	io.Writer
	bytes int64
}

func (c *counter) Write(p []byte) (int, error) {
	c.bytes += int64(len(p))
	return c.Writer.Write(p)
}

// IDs lists the IDs of stored versions.
func IDs(versions []journal.Version) (all []uint64) {
	for _, v := range versions {
		all = append(all, v.ID)
	}
	return all
}
