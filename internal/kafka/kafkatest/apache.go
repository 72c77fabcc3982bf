package kafkatest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
)

// apacheNodes drives scripts/kafka.sh.
type apacheNodes struct {
	dir string
	env []string
}

func (c *Cluster) startApache(t testing.TB, o Options, port int, properties []string) {
	t.Helper()
	dir := t.TempDir()
	a := apacheNodes{dir: dir, env: []string{
		"KAFKA_DIR=" + dir,
		"KAFKA_NODES=" + strconv.Itoa(o.Brokers),
		"KAFKA_PORT=" + strconv.Itoa(port),
		"KAFKA_PROPERTIES=" + writeFile(t, dir, "test.properties", []byte(strings.Join(properties, "\n"))),
	}}
	t.Cleanup(func() { must(t, "remove the cluster", a.run("clean")) })
	must(t, "start Apache Kafka", a.run("start"))
	for node := range o.Brokers {
		c.Brokers = append(c.Brokers, "127.0.0.1:"+strconv.Itoa(port+3*node))
	}
	c.nodes = a
}

func (a apacheNodes) start(node int) error { return a.run("start", strconv.Itoa(node)) }
func (a apacheNodes) startAll() error      { return a.run("start") }
func (a apacheNodes) stop(node int) error  { return a.run("stop", strconv.Itoa(node)) }
func (a apacheNodes) kill(node int) error  { return a.run("kill", strconv.Itoa(node)) }

func (a apacheNodes) segment(topic string) string {
	return filepath.Join(a.dir, "node0", "data", topic+"-0", "00000000000000000000.log")
}

func (a apacheNodes) run(args ...string) error {
	_, source, _, _ := runtime.Caller(0)
	script := exec.Command(filepath.Join(filepath.Dir(source), "..", "..", "..", "scripts", "kafka.sh"), args...)
	script.Env = append(os.Environ(), a.env...)
	if output, err := script.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
}
