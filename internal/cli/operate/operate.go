// Package operate holds the commands that inspect or steer a deployed learner.
package operate

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"runtime"
	"strings"
	"time"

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
