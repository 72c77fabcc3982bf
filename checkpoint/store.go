package checkpoint

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/mirrorstream/mirrorstream/model"
)

// Entry names one stored checkpoint. IDs rise.
type Entry struct {
	ID    uint64
	Time  time.Time
	Bytes int64
}

// Store is where checkpoints are kept. Only List may be called during another call.
type Store interface {
	// Claim makes the caller the only writer, by a lock or a new fencing epoch.
	// It comes before Save and Keep.
	Claim(ctx context.Context) error
	// List returns the checkpoints, oldest first.
	List(ctx context.Context) ([]Entry, error)
	Open(ctx context.Context, id uint64) (io.ReadCloser, error)
	// Save stores what write writes as the newest checkpoint, durably and all
	// or nothing.
	Save(ctx context.Context, write func(io.Writer) error) (Entry, error)
	// Keep removes every checkpoint but these, which include the one saved last.
	Keep(ctx context.Context, ids []uint64) error
}

// Prune removes all but the newest three checkpoints, to fall back on, and the
// first of each of the last two ten-minute spans, hours and days, to roll back to.
func Prune(ctx context.Context, s Store) error {
	entries, err := s.List(ctx)
	if err != nil {
		return err
	}
	var keep []uint64
	for _, e := range entries[max(0, len(entries)-3):] {
		keep = append(keep, e.ID)
	}
	for _, span := range []time.Duration{10 * time.Minute, time.Hour, 24 * time.Hour} {
		firsts := slices.CompactFunc(slices.Clone(entries), func(a, b Entry) bool { return a.Time.Truncate(span).Equal(b.Time.Truncate(span)) })
		for _, e := range firsts[max(0, len(firsts)-2):] {
			keep = append(keep, e.ID)
		}
	}
	return s.Keep(ctx, keep)
}

// Restored is a checkpoint, ready to go on from.
type Restored struct {
	Entry   Entry
	Header  Header
	Learner *model.Learner
	// Saved is the settings under which it was written.
	Saved model.Config
}

// Restore opens the newest checkpoint that is not corrupt, and tells skipped of
// each that is. It returns nil only if the store is empty: with nothing but
// corrupt checkpoints it fails, and so it does at one that the settings or this
// release cannot take, because an older one would silently undo learning.
func Restore(ctx context.Context, s Store, config model.Config, skipped func(error)) (*Restored, error) {
	entries, err := s.List(ctx)
	if err != nil || len(entries) == 0 {
		return nil, err
	}
	for _, entry := range slices.Backward(entries) {
		var restored *Restored
		if restored, err = Load(ctx, s, entry, config); !errors.Is(err, ErrCorrupt) {
			return restored, err
		}
		skipped(err)
	}
	return nil, fmt.Errorf("all %d checkpoints are corrupt; restore a backup, or remove them to learn again from the start of the topic (%w)", len(entries), err)
}

// Load opens one checkpoint under the given settings.
func Load(ctx context.Context, s Store, entry Entry, config model.Config) (*Restored, error) {
	restored, err := load(ctx, s, entry, config)
	if err != nil {
		return nil, fmt.Errorf("checkpoint %d: %w", entry.ID, err)
	}
	return restored, nil
}

func load(ctx context.Context, s Store, entry Entry, config model.Config) (*Restored, error) {
	r, err := s.Open(ctx, entry.ID)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	header, state, err := Read(r)
	if err != nil {
		return nil, err
	}
	var head bytes.Buffer
	saved, _ := model.ReadConfig(io.TeeReader(state, &head)) // Restore meets the same error
	learner, refusal := model.Restore(io.MultiReader(&head, state), config)
	if _, err := io.Copy(io.Discard, state); err != nil { // damage explains a refusal, so it comes first
		return nil, err
	}
	if refusal != nil {
		return nil, refusal
	}
	return &Restored{entry, header, learner, saved}, nil
}
