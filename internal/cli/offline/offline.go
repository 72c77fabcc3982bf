// Package offline holds the commands that train, print and score a model outside the
// service, with the service's learner and decoder.
package offline

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
)

// rejectionsLogged keeps a bad file from flooding the terminal.
const rejectionsLogged = 10

// rejections counts a file's bad events.
type rejections struct {
	total    uint64
	byReason map[event.Reason]uint64
	first    error
}

// note returns the event's fault, or nil if err is of another kind.
func (r *rejections) note(at datafile.Record, err error) *event.Error {
	var cause *event.Error
	if !errors.As(err, &cause) {
		return nil
	}
	if r.total++; r.total == 1 {
		r.byReason, r.first = map[event.Reason]uint64{}, fmt.Errorf("%s: line %d: %w", at.File, at.Line, err)
	}
	r.byReason[cause.Reason]++
	if r.total <= rejectionsLogged {
		slog.Warn(fmt.Sprintf("%s: line %d: rejected: %v", at.File, at.Line, err))
	} else if r.total == rejectionsLogged+1 {
		slog.Warn("further rejections are only counted")
	}
	return cause
}

// noneGood is the error of a run without one good event.
func (r *rejections) noneGood() error {
	if r.total == 0 {
		return errors.New("the input holds no events")
	}
	return fmt.Errorf("all %d events were rejected; the first: %w", r.total, r.first)
}
