package kafkatest

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"strconv"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
)

// Options describes a private cluster. The zero value is one open broker.
type Options struct {
	Brokers     int  // 1 when zero
	Port        int  // the first of three for each broker; free ones when zero
	TLS         bool // with a private CA
	ClientCerts bool // the broker demands a certificate; implies TLS
	SASL        bool // User signs in with PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512, and on Apache Kafka with an unsigned JWT too
	ACLs        bool // User may do only what Allow grants; implies SASL
	// Settings are more of the brokers' settings. An embedded broker heeds few.
	Settings map[string]string
}

// nodes starts and ends the brokers of a private cluster.
type nodes interface {
	start(node int) error
	startAll() error
	stop(node int) error
	kill(node int) error
	// segment returns the file of the first records of a topic's partition 0 on node 0.
	segment(topic string) string
}

// Private returns a cluster that no other test uses, to be secured or to have its brokers stopped.
// It is Apache Kafka when MIRRORSTREAM_BROKERS is set, which takes seconds to start, and embedded otherwise.
func Private(t testing.TB, o Options) *Cluster {
	t.Helper()
	o.Brokers = max(o.Brokers, 1)
	o.TLS = o.TLS || o.ClientCerts
	o.SASL = o.SASL || o.ACLs
	c := &Cluster{}
	security := c.secure(t, o)
	for name, value := range o.Settings {
		security.properties = append(security.properties, name+"="+value)
	}
	security.fake = append(security.fake, kfake.BrokerConfigs(o.Settings))
	port := o.Port
	if port == 0 {
		port = freePorts(t, 3*o.Brokers)
	}
	if Real() {
		c.startApache(t, o, port, security.properties)
	} else {
		c.startFake(t, o, port, security.fake)
	}
	if Real() && o.SASL {
		c.addSCRAM(t)
	}
	return c
}

// Stop shuts a broker of a private cluster down cleanly. Nodes are numbered from 0.
func (c *Cluster) Stop(t testing.TB, node int) {
	t.Helper()
	must(t, "stop the broker", c.nodes.stop(node))
}

// Kill ends a broker of a private cluster with SIGKILL. An embedded broker is stopped instead.
func (c *Cluster) Kill(t testing.TB, node int) {
	t.Helper()
	must(t, "kill the broker", c.nodes.kill(node))
}

// Restart stops a broker of a private cluster, if it runs, and starts it on its old address and data.
// It may replace c.Fake.
func (c *Cluster) Restart(t testing.TB, node int) {
	t.Helper()
	c.Stop(t, node)
	must(t, "start the broker", c.nodes.start(node))
}

// StartAll starts the stopped brokers of a private cluster together, as none starts without a quorum.
// It may replace c.Fake.
func (c *Cluster) StartAll(t testing.TB) {
	t.Helper()
	must(t, "start the brokers", c.nodes.startAll())
}

// AwaitReplicas waits until every replica is in sync, after which another broker may go.
func (c *Cluster) AwaitReplicas(t testing.TB) {
	t.Helper()
	admin := kadm.NewClient(c.connect(t))
	defer admin.Close()
	retry(t, "wait for replicas", func(ctx context.Context) error {
		topics, err := admin.ListTopicsWithInternal(ctx)
		topics.EachPartition(func(p kadm.PartitionDetail) {
			if len(p.ISR) < len(p.Replicas) {
				err = fmt.Errorf("%s partition %d has only %v in sync", p.Topic, p.Partition, p.ISR)
			}
		})
		return err
	})
}

// Truncate has the lone broker of a private cluster crash and lose the end of a topic's partition 0,
// from the batch at offset on, as in a power cut. The broker comes back under a new leader epoch.
func (c *Cluster) Truncate(t testing.TB, topic string, offset int64) {
	t.Helper()
	c.Kill(t, 0)
	file, at := c.findBatch(t, topic, offset)
	must(t, "cut the log", os.Truncate(file, at))
	c.Restart(t, 0)
	if c.Fake != nil {
		must(t, "start a leader epoch", c.Fake.MoveTopicPartition(topic, 0, 0))
	}
}

// Corrupt damages the batch at an offset of a topic's partition 0, on the disk of a private cluster's lone broker.
func (c *Cluster) Corrupt(t testing.TB, topic string, offset int64) {
	t.Helper()
	const firstRecord = 61
	name, at := c.findBatch(t, topic, offset)
	file, err := os.OpenFile(name, os.O_WRONLY, 0)
	must(t, "open the log", err)
	defer file.Close()
	_, err = file.WriteAt([]byte("rot"), at+firstRecord+10)
	must(t, "damage the log", err)
}

func (c *Cluster) findBatch(t testing.TB, topic string, offset int64) (file string, at int64) {
	t.Helper()
	file = c.nodes.segment(topic)
	log, err := os.ReadFile(file)
	must(t, "read the log", err)
	for int64(binary.BigEndian.Uint64(log[at:])) < offset { // a batch starts with its offset and its length
		at += 12 + int64(binary.BigEndian.Uint32(log[at+8:]))
	}
	return file, at
}

// freePorts returns the first of n free ports in a row. They lie below the range that the system
// hands out, so that no other connection takes one while its broker is down.
func freePorts(t testing.TB, n int) int {
	t.Helper()
search:
	for range 100 {
		first := 20000 + 10*rand.IntN(1200)
		for port := first; port < first+n; port++ {
			listener, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port))
			if err != nil {
				continue search
			}
			listener.Close()
		}
		return first
	}
	t.Fatalf("found no %d free ports in a row", n)
	return 0
}
