package offline

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/cli"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
)

// Predict is `learner predict`.
type Predict struct {
	cli.Input
	modelSource
	Explain bool `help:"Add each feature's contribution to the score."`
}

// refusal is the line of an event that cannot be scored.
type refusal struct {
	Error  string       `json:"error"`
	Reason event.Reason `json:"reason"`
}

// Run prints one JSON line per event, so that line n always answers event n.
func (c Predict) Run(ctx context.Context, s config.Settings) error {
	paths, err := c.Paths()
	if err != nil {
		return err
	}
	m, err := c.load(ctx, s)
	if err != nil {
		return err
	}
	predict := m.Predict
	if c.Explain {
		predict = m.Explain
	}
	out := bufio.NewWriter(os.Stdout)
	live := slices.Contains(paths, "-") // a program may be waiting for each answer
	var bad rejections
	scored := 0
	c.Data.Unlabelled, c.Data.Known = true, m.All()
	err = datafile.Read(ctx, paths, c.Data, m.Info().Schema, func(r datafile.Record) error {
		var answer any
		if p, err := predict(r.Data); err == nil {
			answer, scored = p, scored+1
		} else if cause := bad.note(r, err); cause != nil {
			answer = refusal{cause.Detail, cause.Reason}
		} else {
			return err
		}
		if err := writeLine(out, answer, r.Tag); err != nil || !live {
			return err
		}
		return out.Flush()
	})
	if err == nil && bad.total > 0 {
		if scored == 0 {
			err = bad.noneGood()
		} else {
			slog.Warn(fmt.Sprintf("%d of %d events could not be scored", bad.total, bad.total+uint64(scored)))
		}
	}
	return errors.Join(err, out.Flush())
}

// writeLine writes a JSON object, with a tag as its last field if there is one.
func writeLine(w io.Writer, object any, tag string) error {
	line, err := json.Marshal(object)
	if err != nil {
		return err
	}
	if tag != "" {
		quoted, _ := json.Marshal(tag) // any string encodes
		line = fmt.Appendf(line[:len(line)-1], `,"tag":%s}`, quoted)
	}
	_, err = w.Write(append(line, '\n'))
	return err
}
