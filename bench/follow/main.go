// Follow is the program behind bench/follow.sh. It publishes a large model and a chain of deltas,
// and compares the CPU time that a new Go process and a new Python process take to catch up.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"log"
	mathrand "math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mirrorstream/mirrorstream/client"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

const (
	modelName = "m"
	features  = 1_000_000
	changes   = 1000 // per delta; with many more, a learner would publish a full snapshot before the 900th
)

var (
	brokers = flag.String("brokers", "", "a Kafka cluster to make topics in")
	python  = flag.String("python", "", "a Python with mirrorstream installed")
	script  = flag.String("script", "", "the path of follow.py")
	rounds  = flag.Int("rounds", 5, "runs of each follower, of which the median counts")
	join    = flag.String("join", "", "be the Go follower of this topic")
)

func main() {
	flag.Parse()
	run := compare
	if *join != "" {
		run = follow
	}
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

// follow does what follow.py does.
func follow(ctx context.Context) error {
	f, err := client.NewFollower(client.Config{Brokers: strings.Split(*brokers, ","), Name: modelName, ModelTopic: *join})
	if err != nil {
		return err
	}
	defer f.Close()
	m, err := f.Wait(ctx)
	if err != nil {
		return err
	}
	p, err := f.Predict(probe())
	fmt.Printf("%d %.9f\n", m.Info().Version, p.Score)
	return err
}

// probe has a thousandth of the features.
func probe() map[string]any {
	var items []string
	for i := 0; i < features; i += 1000 {
		items = append(items, strconv.Itoa(i))
	}
	return map[string]any{"item": items}
}

func compare(ctx context.Context) error {
	kafka, err := kgo.NewClient(kgo.SeedBrokers(strings.Split(*brokers, ",")...), kgo.ProducerBatchCompression(kgo.NoCompression()))
	if err != nil {
		return err
	}
	defer kafka.Close()
	self, err := os.Executable()
	if err != nil {
		return err
	}
	fmt.Println("| Deltas | Go, CPU seconds | Python, CPU seconds | Python to Go |\n| --- | --- | --- | --- |")
	for _, deltas := range []int{0, 900} {
		topic := "models-" + rand.Text()
		want, err := publish(ctx, kafka, topic, deltas)
		if err != nil {
			return err
		}
		var seconds [2][]float64
		for range *rounds {
			for i, args := range [][]string{{self, "-brokers", *brokers, "-join", topic}, {*python, *script, *brokers, topic}} {
				used, err := timed(ctx, args, want)
				if err != nil {
					return err
				}
				seconds[i] = append(seconds[i], used.Seconds())
			}
		}
		inGo, inPython := median(seconds[0]), median(seconds[1])
		fmt.Printf("| %d | %.2f | %.2f | %.2f |\n", deltas, inGo, inPython, inPython/inGo)
	}
	return nil
}

// publish fills a new topic, and returns what a follower that has caught up prints.
func publish(ctx context.Context, kafka *kgo.Client, topic string, deltas int) (string, error) {
	if _, err := kadm.NewClient(kafka).CreateTopic(ctx, 1, 1, nil, topic); err != nil {
		return "", err
	}
	random := mathrand.New(mathrand.NewPCG(1, 0))
	var table snapshot.Table
	for i := range features {
		table.Names = fmt.Appendf(table.Names, "item=%d", i)
		table.Ends, table.Weights = append(table.Ends, uint32(len(table.Names))), append(table.Weights, random.NormFloat64())
	}
	var last *snapshot.Model
	for version := range uint64(deltas + 1) {
		table.Weights = slices.Clone(table.Weights)
		for range changes {
			table.Weights[random.IntN(features)] = random.NormFloat64()
		}
		m := snapshot.New(snapshot.Info{Version: version + 1, Created: time.Now(), Loss: "logistic", Bias: []float64{0}}, table)
		var records []*kgo.Record
		_, err := snapshot.Encode(modelName, m, last, func(key, value []byte) error {
			records = append(records, &kgo.Record{Topic: topic, Key: slices.Clone(key), Value: slices.Clone(value)})
			return nil
		})
		if err := errors.Join(err, kafka.ProduceSync(ctx, records...).FirstErr()); err != nil {
			return "", err
		}
		last = m
	}
	record, err := last.Info().Schema.Marshal(probe())
	if err != nil {
		return "", err
	}
	p, err := last.Predict(record)
	return fmt.Sprintf("%d %.9f\n", last.Info().Version, p.Score), err
}

// timed returns the user and system time of a whole process, its start included.
func timed(ctx context.Context, args []string, want string) (time.Duration, error) {
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return 0, err
	}
	if string(out) != want {
		return 0, fmt.Errorf("%s printed the version and score %q, not %q", args[0], out, want)
	}
	return cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), nil
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
