// Package operate holds the commands that inspect or steer a deployed learner.
package operate

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/consumer"
	"github.com/mirrorstream/mirrorstream/internal/cli"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/registry"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

// Accept is `learner accept`.
type Accept struct{}

// Run has the learner publish past the quality gate.
func (Accept) Run(ctx context.Context, s config.Settings) error {
	service, err := consumer.New(s, slog.Default())
	if err != nil {
		return err
	}
	defer service.Close()
	m, err := service.Accept(ctx)
	if err == nil {
		fmt.Printf("Followers now get version %d, of %d events.\n", m.Info().Version, m.Info().Events)
	}
	return err
}

// Rollback is `learner rollback`.
type Rollback struct {
	To   uint64 `placeholder:"ID" help:"The checkpoint to return to. The learner must be stopped. Its next run replays the events since."`
	Skip bool   `help:"Pass over the events since that checkpoint, in place of replaying them."`
}

// Run lists the checkpoints, or returns to one.
func (c Rollback) Run(ctx context.Context, s config.Settings) error {
	if c.Skip && c.To == 0 {
		return errors.New("--skip needs --to")
	}
	service, err := consumer.New(s, slog.Default())
	if err != nil {
		return err
	}
	defer service.Close()
	if c.To == 0 {
		return listCheckpoints(ctx, service)
	}
	if err := service.Rollback(ctx, c.To, c.Skip); err != nil {
		return err
	}
	then := "replays the events since"
	if c.Skip {
		then = "goes on from the end of the topic"
	}
	fmt.Printf("Rolled back to checkpoint %d. Start the learner: it %s, and then publishes.\n", c.To, then)
	return nil
}

func listCheckpoints(ctx context.Context, service *consumer.Service) error {
	table, rows := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0), 0
	fmt.Fprintln(table, "ID\tWRITTEN\tBYTES\tEVENTS")
	err := service.Checkpoints(ctx, func(e checkpoint.Entry, h checkpoint.Header, err error) {
		var events any = h.Events
		if err != nil {
			events = err
		}
		fmt.Fprintf(table, "%d\t%s\t%d\t%v\n", e.ID, e.Time.UTC().Format(time.RFC3339), e.Bytes, events)
		rows++
	})
	if err != nil {
		return err
	} else if rows == 0 {
		return errors.New("no checkpoint found: run this with the learner's LEARNER_NAME and LEARNER_CHECKPOINT_* settings")
	}
	fmt.Fprintln(table, "\nTo return to one, stop the learner and run: learner rollback --to ID [--skip]")
	return table.Flush()
}

// Config is `learner config`.
type Config struct{}

// Help is the long part of the command's help.
func (Config) Help() string {
	return "Each setting is a flag and an environment variable. The flag wins.\n\n" + config.Help()
}

// Run prints the settings.
func (Config) Run(s config.Settings) error {
	s, err := s.Resolved()
	if err != nil {
		return err
	}
	if _, err := s.Kafka(); err != nil { // it checks the addresses and files, and connects to nothing
		return err
	}
	if err := cli.HTTP(s).Check(); err != nil {
		return err
	}
	if _, err := registry.New(s.Registry); err != nil { // likewise
		return err
	}
	_, err = fmt.Println(strings.Join(s.Lines(), "\n"))
	return err
}

// Healthcheck is `learner healthcheck`.
type Healthcheck struct{}

// Run asks /healthz.
func (Healthcheck) Run(s config.Settings) error {
	host, port, err := net.SplitHostPort(s.HTTPAddr)
	if err != nil {
		return err
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	// No proxy is used. The certificate is for another name than this host's own address, and the probe sends no secret.
	probe := http.Client{Timeout: 3 * time.Second, Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}
	response, err := probe.Get(cli.HTTP(s).Scheme() + "://" + net.JoinHostPort(host, port) + "/healthz")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("/healthz answers %s", response.Status)
	}
	return nil
}

// Version is `learner version`.
type Version struct{}

// Run prints the build.
func (Version) Run() error {
	_, err := fmt.Printf("mirrorstream %s %s %s/%s\n", status.Build(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
