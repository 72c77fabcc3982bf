package operate

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"text/tabwriter"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer"
	"github.com/mirrorstream/mirrorstream/internal/config"
)

// Rollback is `learner rollback`.
type Rollback struct {
	To        uint64 `placeholder:"ID" help:"The checkpoint to return to. The learner must be stopped. Its next run replays the events since."`
	Skip      bool   `help:"Pass over the events since that checkpoint, in place of replaying them."`
	SkipFrom  string `placeholder:"TIME" help:"Pass over only the events stamped from this time on, such as 2026-03-01T12:00:00Z, or 90m for so long ago. Without --to, return to the last checkpoint before them."`
	SkipUntil string `placeholder:"TIME" help:"Pass over only the events stamped before this time, and learn the later ones."`
}

// Run lists the checkpoints, or returns to one.
func (c Rollback) Run(ctx context.Context, s config.Settings) error {
	ranged := c.SkipFrom != "" || c.SkipUntil != ""
	switch {
	case c.To == 0 && c.SkipFrom == "" && ranged:
		return errors.New("--skip-until needs --skip-from or --to")
	case c.To == 0 && c.Skip && !ranged:
		return errors.New("--skip needs --to")
	}
	service, err := consumer.New(s, slog.Default())
	if err != nil {
		return err
	}
	defer service.Close()
	then := "replays the events since"
	switch {
	case ranged:
		then, err = c.skipRange(ctx, service, s)
	case c.To == 0:
		return listCheckpoints(ctx, service)
	case c.Skip:
		then = "goes on from the end of the topic"
		fallthrough
	default:
		err = service.Rollback(ctx, c.To, c.Skip)
	}
	if err == nil {
		fmt.Printf("Rolled back to checkpoint %d. Start the learner: it %s, and then publishes.\n", c.To, then)
	}
	return err
}

// skipRange sets To, and returns what the learner will do.
func (c *Rollback) skipRange(ctx context.Context, service *consumer.Service, s config.Settings) (then string, err error) {
	now := time.Now()
	from, until := time.Time{}, now
	if c.SkipFrom != "" {
		if from, err = config.ParseTime(c.SkipFrom, now); err != nil {
			return "", fmt.Errorf("--skip-from: %w", err)
		}
		then += " from " + stamp(from)
	}
	if c.SkipUntil != "" {
		if until, err = config.ParseTime(c.SkipUntil, now); err != nil {
			return "", fmt.Errorf("--skip-until: %w", err)
		}
	}
	if then += " until " + stamp(until); s.Join.Topic != "" && c.SkipFrom != "" {
		then += fmt.Sprintf(" and of the label window of %v before", s.Join.Window())
	}
	var events, skipped uint64
	c.To, events, skipped, err = service.RollbackRange(ctx, c.To, from, until)
	return fmt.Sprintf("goes on from %d events, replays the rest but for about %d%s", events, skipped, then), err
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func listCheckpoints(ctx context.Context, service *consumer.Service) error {
	table, rows := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0), 0
	fmt.Fprintln(table, "ID\tWRITTEN\tBYTES\tEVENTS")
	err := service.Checkpoints(ctx, func(e checkpoint.Entry, h checkpoint.Header, err error) {
		var events any = h.Events
		if err != nil {
			events = err
		}
		fmt.Fprintf(table, "%d\t%s\t%d\t%v\n", e.ID, stamp(e.Time), e.Bytes, events)
		rows++
	})
	if err != nil {
		return err
	} else if rows == 0 {
		return errors.New("no checkpoint found: run this with the learner's LEARNER_NAME and LEARNER_CHECKPOINT_* settings")
	}
	fmt.Fprintln(table, "\nTo return to one, stop the learner and run: learner rollback --to ID [--skip]")
	fmt.Fprintln(table, "To leave out only a range of time: learner rollback --skip-from TIME --skip-until TIME")
	return table.Flush()
}
