//go:build linux

package main

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"encoding/json"
	"io"
	"log"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mirrorstream/mirrorstream/internal/cli/produce"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// topic is an events topic, filled as `learner produce` fills it.
type topic struct {
	*produce.Sender
	name   string
	client *kafka.Client
	admin  *kadm.Client
}

// newTopic takes names and values of settings in turn.
func newTopic(partitions int, settings ...string) *topic {
	configs := map[string]*string{}
	for i := 0; i < len(settings); i += 2 {
		configs[settings[i]] = &settings[i+1]
	}
	seeds := strings.Split(*brokers, ",")
	t := &topic{name: "events-" + rand.Text(), client: must(kafka.NewClient(seeds, kafka.Security{})), admin: must(kadm.NewOptClient(kgo.SeedBrokers(seeds...)))}
	must(t.admin.CreateTopic(ctx, int32(partitions), 1, configs, t.name))
	t.Sender = must(produce.Open(ctx, t.client, t.name, nil))
	return t
}

// sendCompressed sends lines as they are, that many times, as most producers are set up to.
func (t *topic) sendCompressed(lines [][]byte, times int) {
	producer := must(kgo.NewClient(kgo.SeedBrokers(strings.Split(*brokers, ",")...), kgo.ProducerBatchCompression(kgo.Lz4Compression())))
	defer producer.Close()
	for range times {
		for _, line := range lines {
			producer.Produce(ctx, &kgo.Record{Topic: t.name, Value: bytes.TrimSpace(line)}, func(_ *kgo.Record, err error) { check(err) })
			t.Sent++
		}
	}
	check(producer.Flush(ctx))
}

func (t *topic) delete() {
	t.Close()
	t.client.Close()
	must(t.admin.DeleteTopics(ctx, t.name, t.name+".models"))
	t.admin.Close()
}

// service is one `learner run` of a new model, which checkpoints and publishes every second.
type service struct {
	cmd        *exec.Cmd
	name, addr string
}

func (t *topic) start(settings ...string) *service {
	s := &service{cmd: exec.Command(*learner, "run"), name: rand.Text()}
	for _, setting := range append([]string{
		"BROKERS=" + *brokers, "NAME=" + s.name, "EVENTS_TOPIC=" + t.name, "MODEL_TOPIC=" + t.name + ".models", "HTTP_ADDR=127.0.0.1:0",
		"CHECKPOINT_DIR=" + filepath.Join(scratch, s.name), "CHECKPOINT_INTERVAL=1s", "PUBLISH_INTERVAL=1s",
	}, settings...) {
		s.cmd.Env = append(s.cmd.Env, "LEARNER_"+setting)
	}
	s.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	lines := bufio.NewScanner(must(s.cmd.StderrPipe()))
	check(s.cmd.Start())
	var first struct{ Addr string }
	if lines.Scan(); json.Unmarshal(lines.Bytes(), &first) != nil || first.Addr == "" {
		log.Panicf("the learner did not start: %s", lines.Text())
	}
	go func() {
		for lines.Scan() {
			if strings.Contains(lines.Text(), `"ERROR"`) {
				log.Print(lines.Text())
			}
		}
	}()
	s.addr = first.Addr
	return s
}

func (s *service) get(path string) []byte {
	response, err := http.Get("http://" + s.addr + path)
	check(err)
	defer response.Body.Close()
	return must(io.ReadAll(response.Body))
}

// await returns when the learner has learned that many events.
func (s *service) await(events uint64) (status web.Status) {
	for !status.Ready || status.Events < events {
		time.Sleep(200 * time.Millisecond)
		if check(json.Unmarshal(s.get("/v1/status"), &status)); status.Rejected > 0 {
			log.Panicf("events were rejected: %v", status.RejectedByReason)
		}
	}
	return status
}

func firstNumber(text []byte, pattern string) float64 {
	return must(strconv.ParseFloat(string(regexp.MustCompile(pattern).FindSubmatch(text)[1]), 64))
}

func (s *service) metric(name string) float64 {
	return firstNumber(s.get("/metrics"), `(?m)^`+name+`(?:\{.*\})? (\S+)$`)
}

// peakMB is the most resident memory that the process has had.
func (s *service) peakMB() float64 {
	return firstNumber(must(os.ReadFile("/proc/"+strconv.Itoa(s.cmd.Process.Pid)+"/status")), `VmHWM:\s+(\d+) kB`) * 1024 / 1e6
}

// stop returns the CPU time of the whole run, with its last checkpoint and snapshot.
func (s *service) stop() time.Duration {
	check(s.cmd.Process.Signal(syscall.SIGTERM))
	check(s.cmd.Wait())
	check(os.RemoveAll(filepath.Join(scratch, s.name)))
	return cpu(s.cmd)
}

// learnAll returns the CPU time and peak memory of a service that learns the whole topic.
func (t *topic) learnAll(settings ...string) (time.Duration, float64) {
	check(t.Flush(ctx))
	s := t.start(settings...)
	s.await(t.Sent)
	peak := s.peakMB()
	return s.stop(), peak
}

// fetchAll returns the CPU time that this process needs to fetch and check every
// record of a topic of one partition, without decoding any.
func (t *topic) fetchAll() time.Duration {
	start, tail := ownCPU(), t.client.NewTail(kafka.TopicSpec{Name: t.name})
	for tail.Next < int64(t.Sent) {
		must(tail.Read(ctx, 0, func(*kafka.Record) error { return nil }))
	}
	return ownCPU() - start
}
