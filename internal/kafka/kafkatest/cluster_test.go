package kafkatest

import (
	"errors"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/scram"
)

func wantValues(t *testing.T, c *Cluster, topic string, want ...string) {
	t.Helper()
	var got []string
	for _, record := range c.Records(t, topic) {
		got = append(got, string(record.Value))
	}
	if !slices.Equal(got, want) {
		t.Errorf("topic holds %q, want %q", got, want)
	}
}

func TestRecordsReturnsWhatWasProduced(t *testing.T) {
	c := Start(t)
	wantValues(t, c, c.Name("missing"))
	topic := c.Topic(t, 3, nil)
	wantValues(t, c, topic)
	c.Produce(t, topic, 2, []byte("c"))
	c.Produce(t, topic, 0, []byte("a"), []byte("b"))
	wantValues(t, c, topic, "a", "b", "c")
}

func TestSecuredClusterKeepsACLsAndRecordsOverARestart(t *testing.T) {
	c := Private(t, Options{ClientCerts: true, ACLs: true})
	open, closed := c.Topic(t, 1, nil), c.Topic(t, 1, nil)
	c.Allow(t, kadm.NewACLs().Topics(open).Operations(kadm.OpWrite))
	c.Produce(t, open, 0, []byte("before"))
	c.Restart(t, 0)

	user := c.Client(t, kgo.SASL(scram.Auth{User: User, Pass: Password}.AsSha256Mechanism()))
	must(t, "produce as the user", user.ProduceSync(t.Context(), &kgo.Record{Topic: open, Value: []byte("after")}).FirstErr())
	wantValues(t, c, open, "before", "after")
	if err := user.ProduceSync(t.Context(), &kgo.Record{Topic: closed}).FirstErr(); !errors.Is(err, kerr.TopicAuthorizationFailed) {
		t.Errorf("producing without an ACL: %v", err)
	}
}
