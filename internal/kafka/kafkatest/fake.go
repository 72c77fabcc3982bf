package kafkatest

import (
	"context"
	"errors"
	"net"
	"path/filepath"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
)

// fakeNodes stops a lone embedded broker by closing its cluster, which a data folder outlives,
// and one of several by removing it, which moves its partitions to the others.
type fakeNodes struct {
	cluster *Cluster
	dir     string
	opts    []kfake.Opt
	ports   []int
	down    map[int]bool
}

func (c *Cluster) startFake(t testing.TB, o Options, port int, opts []kfake.Opt) {
	t.Helper()
	f := &fakeNodes{cluster: c, dir: t.TempDir(), down: map[int]bool{}}
	for node := range o.Brokers {
		f.ports = append(f.ports, port+node)
	}
	f.opts = append(opts, kfake.Ports(f.ports...), kfake.DataDir(f.dir), kfake.ListenFn(listen))
	must(t, "start the embedded broker", f.open())
	t.Cleanup(func() { c.Fake.Close() })
	c.Brokers, c.nodes = c.Fake.ListenAddrs(), f
}

func (f *fakeNodes) open() error {
	fake, err := kfake.NewCluster(f.opts...)
	if err == nil {
		f.cluster.Fake = fake
	}
	return err
}

func (f *fakeNodes) start(node int) error {
	f.down[node] = false
	if len(f.ports) == 1 {
		return f.open()
	}
	_, _, err := f.cluster.Fake.AddNode(int32(node), f.ports[node])
	return err
}

func (f *fakeNodes) startAll() (err error) {
	for node, down := range f.down {
		if down {
			err = errors.Join(err, f.start(node))
		}
	}
	return err
}

func (f *fakeNodes) stop(node int) error {
	if f.down[node] {
		return nil
	}
	f.down[node] = true
	if len(f.ports) == 1 {
		f.cluster.Fake.Close()
		return nil
	}
	return f.cluster.Fake.RemoveNode(int32(node))
}

func (f *fakeNodes) kill(node int) error { return f.stop(node) }

func (f *fakeNodes) segment(topic string) string {
	return filepath.Join(f.dir, "partitions", topic+"-0", "0.dat")
}

// listener hangs up on its clients when it is closed, as the end of a process does.
// The embedded cluster would go on answering them in the name of a removed broker.
type listener struct {
	net.Listener
	open   context.Context
	hangUp func()
}

func listen(network, address string) (net.Listener, error) {
	inner, err := net.Listen(network, address)
	if err != nil {
		return nil, err
	}
	l := &listener{Listener: inner}
	l.open, l.hangUp = context.WithCancel(context.Background())
	return l, nil
}

func (l *listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		context.AfterFunc(l.open, func() { conn.Close() })
	}
	return conn, err
}

func (l *listener) Close() error {
	l.hangUp()
	return l.Listener.Close()
}
