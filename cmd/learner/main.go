// Learner learns a linear model from a Kafka topic of labelled events, and
// publishes it to another. See the README, or `learner --help`.
package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	_ "github.com/mirrorstream/mirrorstream/client/awsiam" // the mechanism aws-msk-iam
	"github.com/mirrorstream/mirrorstream/internal/cli/compare"
	"github.com/mirrorstream/mirrorstream/internal/cli/demo"
	"github.com/mirrorstream/mirrorstream/internal/cli/flags"
	"github.com/mirrorstream/mirrorstream/internal/cli/inspect"
	"github.com/mirrorstream/mirrorstream/internal/cli/offline"
	"github.com/mirrorstream/mirrorstream/internal/cli/operate"
	"github.com/mirrorstream/mirrorstream/internal/cli/produce"
	"github.com/mirrorstream/mirrorstream/internal/cli/service"
	"github.com/mirrorstream/mirrorstream/internal/config"
)

// commands is the command line. Package flags explains the tags "settings" and "more".
type commands struct {
	EnvFile string `placeholder:"FILE" help:"Read settings from a file of LEARNER_NAME=value lines. Flags and the environment override it."`

	Run         service.Learn       `cmd:"" default:"1" help:"Learn from the events topic and publish the model (the default)." settings:"kafka service learning LABEL_FIELD POSITIVE_LABEL FLAT IGNORE_FIELDS" more:"all"`
	Demo        demo.Command        `cmd:"" help:"Show the whole path on an embedded broker, with a generated stream or a file." settings:"MODEL LOSS CLASSES HTTP_ADDR" more:"learning events paper join NAME EVENTS_TOPIC MODEL_TOPIC DLQ_TOPIC HOLD_RATIO HTTP_TOKEN HTTP_TOKEN_FILE HTTP_TLS_CERT_FILE HTTP_TLS_KEY_FILE"`
	Inspect     inspect.Command     `cmd:"" help:"Sample the events topic or files, and print settings for them." settings:"BROKERS EVENTS_TOPIC LABEL_FIELD LOSS IGNORE_FIELDS" more:"security registry join learning events paper SHARDS CHECKPOINT_STORE"`
	Train       offline.Train       `cmd:"" help:"Learn from files in one pass, without Kafka." settings:"INITIAL_MODEL learning IGNORE_FIELDS CATEGORICAL_FIELDS TEXT_FIELDS CROSSES WEIGHT_FIELD" more:"events join paper"`
	Evaluate    offline.Evaluate    `cmd:"" help:"Judge a fixed model on labelled files: loss, AUC and calibration." settings:"BROKERS NAME MODEL_TOPIC" more:"security LABEL_FIELD POSITIVE_LABEL WEIGHT_FIELD HUBER_DELTA"`
	Produce     produce.Command     `cmd:"" help:"Send the events of files to the events topic." settings:"BROKERS EVENTS_TOPIC LABELS_TOPIC" more:"security join events"`
	Snapshot    offline.Snapshot    `cmd:"" help:"Print the newest published model, or a saved one, as JSON." settings:"BROKERS NAME MODEL_TOPIC" more:"security"`
	Predict     offline.Predict     `cmd:"" help:"Score the events of files: one JSON line or CSV row each." settings:"BROKERS NAME MODEL_TOPIC" more:"security"`
	Serve       service.Serve       `cmd:"" help:"Answer POST /v1/predict with the newest published model, or a saved one." settings:"BROKERS NAME MODEL_TOPIC HTTP_ADDR HTTP_TOKEN HTTP_TOKEN_FILE HTTP_TLS_CERT_FILE HTTP_TLS_KEY_FILE LOG_LEVEL LOG_FORMAT" more:"security"`
	Score       service.Score       `cmd:"" help:"Score the events topic into another topic, at least once." settings:"BROKERS NAME EVENTS_TOPIC SCORES_TOPIC MODEL_TOPIC DLQ_TOPIC START ON_DATA_LOSS ID_FIELD HTTP_ADDR" more:"security registry HTTP_TOKEN HTTP_TOKEN_FILE HTTP_TLS_CERT_FILE HTTP_TLS_KEY_FILE LOG_LEVEL LOG_FORMAT"`
	Compare     compare.Command     `cmd:"" help:"Run the stepsize rules side by side on files, as a table and a figure." settings:"LOSS BLOCKS MIRROR_MAP SET RADIUS" more:"learning paper events"`
	Accept      operate.Accept      `cmd:"" help:"Have the running learner publish a model that the quality gate holds." settings:"BROKERS NAME MODEL_TOPIC CHECKPOINT_STORE CHECKPOINT_DIR CHECKPOINT_TOPIC" more:"all"`
	Rollback    operate.Rollback    `cmd:"" help:"List the kept checkpoints, or return to one." settings:"BROKERS NAME CHECKPOINT_STORE CHECKPOINT_DIR CHECKPOINT_TOPIC SHARDS" more:"all"`
	Config      operate.Config      `cmd:"" help:"Print the settings in force, with secrets hidden." more:"all"`
	Healthcheck operate.Healthcheck `cmd:"" help:"Exit with 0 if the learner or scorer at --http-addr is alive." settings:"HTTP_ADDR" more:"HTTP_TLS_CERT_FILE HTTP_TLS_KEY_FILE"`
	Version     operate.Version     `cmd:"" help:"Print the build."`
}

func main() {
	if len(os.Args) > 1 { // what people type for these two
		os.Args[1] = cmp.Or(map[string]string{"help": "--help", "--version": "version"}[os.Args[1]], os.Args[1])
	}
	var line commands
	command := flags.Parse(&line, os.Args[1:], kong.Name("learner"), kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Description("A streaming online learner for Kafka. Settings are flags or LEARNER_* environment variables: see `learner config --help`."))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	command.BindTo(ctx, (*context.Context)(nil))
	log.SetFlags(0)

	// A service logs for machines, and so reports its end too. Other commands talk to a person.
	report := func(failure string) {
		fmt.Fprintln(os.Stderr, "learner:", strings.ReplaceAll(failure, context.Canceled.Error(), "interrupted"))
	}
	err := command.BindToProvider(func() (config.Settings, error) {
		settings, err := command.Settings(line.EnvFile)
		if name := command.Command(); err == nil && (name == "run" || name == "serve" || name == "score") {
			slog.SetDefault(service.Logger(settings))
			report = func(failure string) { slog.Error("stopped", "error", failure) }
		} else {
			slog.SetLogLoggerLevel(max(settings.LogLevel, slog.LevelWarn))
		}
		command.Warn()
		return settings, err
	})
	if err == nil {
		err = command.Run()
	}
	if err != nil {
		report(command.AsTyped(err.Error()))
		os.Exit(1)
	}
}
