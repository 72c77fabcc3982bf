package offline

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/cli"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// Predict is `learner predict`.
type Predict struct {
	cli.Input
	modelSource
	cli.Tolerance
	Explain bool     `xor:"explain" help:"Add each feature's contribution to the score."`
	Keep    []string `placeholder:"COLUMN" aliases:"id,id-field" help:"Copy these columns or fields, such as an ID, to the output."`
	CSV     bool     `name:"csv" xor:"explain" help:"Write CSV in place of JSON lines."`
	Escape  string   `placeholder:"HOW" enum:",formulas,spreadsheet,none" default:"" help:"How CSV guards text. formulas, the default, puts an apostrophe before a cell that would run as one. spreadsheet also keeps long IDs and leading zeros when the file is opened in one. none changes nothing."`
}

// answer is what became of one event.
type answer struct {
	kept       []json.RawMessage
	prediction snapshot.Prediction
	refusal    *event.Error // or nil
	origin     origin
}

// origin says which event is answered.
type origin struct {
	File string `json:"file,omitempty"` // if there are several
	Row  int    `json:"row"`
	Line int    `json:"line,omitempty"`
	Tag  string `json:"tag,omitempty"`
}

// Run prints one answer per event, so that answer n is always that of event n.
func (c Predict) Run(ctx context.Context, s config.Settings) error {
	paths, err := c.Paths()
	if err != nil {
		return err
	} else if c.Escape != "" && !c.CSV {
		return errors.New("--escape needs --csv")
	}
	m, err := c.load(ctx, s, &c.Data)
	if err != nil {
		return err
	}
	predict := m.Predict
	if c.Explain {
		predict = m.Explain
	}
	out := bufio.NewWriter(os.Stdout)
	write := jsonLines(out, c.Keep)
	if c.CSV {
		write = csvRows(out, c.Keep, m.Info(), len(paths) > 1, c.Escape)
	}
	live := slices.Contains(paths, "-") // a program may be waiting for each answer
	var tally cli.Tally
	c.Data.Unlabelled = true
	if len(c.Keep) > 0 {
		c.Data.Kept = &datafile.Kept{Names: c.Keep}
	}
	missing := slices.Clone(c.Keep)
	err = datafile.Read(ctx, paths, c.Data, m.Info().Schema, func(r datafile.Record) error {
		p, err := predict(r.Data)
		if err := tally.Add(r, nil, err); err != nil {
			return err
		}
		a := answer{prediction: p, origin: origin{Row: r.Row, Line: r.Line, Tag: r.Tag}}
		if a.refusal, _ = errors.AsType[*event.Error](err); len(paths) > 1 {
			a.origin.File = r.File
		}
		a.kept = c.keptValues(r)
		missing = slices.DeleteFunc(missing, func(name string) bool { return a.kept[slices.Index(c.Keep, name)] != nil })
		if err := write(&a); err != nil || !live {
			return err
		}
		return out.Flush()
	})
	if err == nil && tally.Rejected > 0 {
		if err = tally.Check(c.Tolerance); err == nil {
			slog.Warn(fmt.Sprintf("%d of %d events could not be scored", tally.Rejected, tally.Rejected+tally.Used))
		}
	}
	if err == nil && tally.Used > 0 && len(missing) > 0 {
		err = fmt.Errorf("--keep: no event has the field %q", missing[0])
	}
	return errors.Join(err, out.Flush())
}

// keptValues returns one value, or nil, for each name. A Vowpal Wabbit example's tag is its field "tag".
func (c Predict) keptValues(r datafile.Record) []json.RawMessage {
	values := make([]json.RawMessage, len(c.Keep))
	if c.Data.Kept != nil {
		copy(values, c.Data.Kept.Values)
		c.Data.Kept.Values = nil // the next file's format may have none
	}
	if i := slices.Index(c.Keep, "tag"); i >= 0 && r.Tag != "" {
		values[i], _ = json.Marshal(r.Tag) // a string always encodes
	}
	return values
}
