//go:build linux

// Speed is the program behind bench/speed.sh. It stops at the first thing that goes wrong.
package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"
)

var (
	learner = flag.String("learner", "", "the learner's binary")
	python  = flag.String("python", "", "a Python with the peers installed")
	peers   = flag.String("peers", "", "the path of peers.py")
	brokers = flag.String("brokers", "", "a Kafka cluster to fill with topics")
	rounds  = flag.Int("rounds", 5, "runs of each case, of which the median counts")

	ctx     = context.Background()
	scratch string
)

func main() {
	flag.Parse()
	scratch = must(os.MkdirTemp("", "mirrorstream-speed"))
	defer os.RemoveAll(scratch)
	parts := map[string]func(){"peers": comparePeers, "large": measureLarge, "growth": measureGrowth, "shards": compareShards, "avro": compareAvro, "join": measureJoin, "trees": compareTrees}
	names := flag.Args()
	if len(names) == 0 {
		names = []string{"peers", "large", "growth", "shards", "avro", "join", "trees"}
	}
	for _, name := range names {
		if parts[name] == nil {
			log.Panicf("unknown part %q", name)
		}
		parts[name]()
	}
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// cpu returns the user and system time of a process that has ended.
func cpu(cmd *exec.Cmd) time.Duration {
	return cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
}

// ownCPU returns the user and system time of this process so far.
func ownCPU() time.Duration {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// oneThread keeps the peers' NumPy from starting a thread for each core.
const oneThread = "OPENBLAS_NUM_THREADS=1"

// lastWall is how long the last timed program took by the wall clock.
var lastWall time.Duration

// timed runs a program with no environment, and returns its CPU time and output.
func timed(program string, args ...string) (time.Duration, string) {
	return timedOn(os.DevNull, oneThread, program, args...)
}

// timedOn is timed with one variable set, for a program whose input file is first brought into the page cache.
func timedOn(input, variable, program string, args ...string) (time.Duration, string) {
	file := must(os.Open(input))
	must(io.Copy(io.Discard, file))
	check(file.Close())
	cmd := exec.Command(program, args...)
	cmd.Env = []string{variable}
	start := time.Now()
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		log.Panicf("%s: %v: %s", program, err, exit.Stderr)
	}
	check(err)
	lastWall = time.Since(start)
	return cpu(cmd), string(bytes.TrimSpace(out))
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func heading(columns ...string) {
	fmt.Printf("\n| %s |\n|%s\n", strings.Join(columns, " | "), strings.Repeat(" --- |", len(columns)))
}

func row(cells ...string) { fmt.Printf("| %s |\n", strings.Join(cells, " | ")) }
