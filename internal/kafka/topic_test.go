package kafka_test

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/journal"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
)

// policy is a broker that refuses to create a topic if refuse gives a reason.
func policy(code *kerr.Error, refuse func(kmsg.CreateTopicsRequestTopic) string) kafkatest.Fault {
	return func(x *kafkatest.Exchange) kmsg.Response {
		req, ok := x.Request.(*kmsg.CreateTopicsRequest)
		if !ok || refuse(req.Topics[0]) == "" {
			return x.Forward()
		}
		resp := req.ResponseKind().(*kmsg.CreateTopicsResponse)
		resp.Topics = []kmsg.CreateTopicsResponseTopic{{Topic: req.Topics[0].Topic, ErrorCode: code.Code, ErrorMessage: new(refuse(req.Topics[0]))}}
		return resp
	}
}

func openJournal(t *testing.T, brokers []string, topic string) *transcript {
	client, log := connect(t, brokers, kafka.Security{})
	eventually(t, func(ctx context.Context) error {
		_, err := journal.New(client, topic, "m").Versions(ctx, "m")
		return err
	})
	return log
}

func TestATopicPolicyIsMetWithCompactionAlone(t *testing.T) {
	t.Parallel()
	c := kafkatest.Start(t)
	for _, code := range []*kerr.Error{kerr.PolicyViolation, kerr.InvalidConfig, kerr.InvalidRequest} {
		topic := c.Name("models")
		log := openJournal(t, c.Proxy(t, policy(code, func(wanted kmsg.CreateTopicsRequestTopic) string {
			if len(wanted.Configs) > 1 {
				return "segments are ours to size"
			} else if wanted.ReplicationFactor != -1 {
				return "so is replication"
			}
			return ""
		})).Brokers, topic)
		wantParts(t, log, "WARN", "segments are ours to size")
		configs, err := c.Admin(t).DescribeTopicConfigs(t.Context(), topic)
		must(t, err)
		compacted := false
		for _, config := range configs[0].Configs {
			compacted = compacted || config.Key == "cleanup.policy" && config.MaybeValue() == "compact"
		}
		if !compacted {
			t.Errorf("after %s the topic is not compacted", code.Message)
		}
	}
}

func TestARefusedTopicHasTheBrokersReason(t *testing.T) {
	t.Parallel()
	c := kafkatest.Start(t)
	client, _ := connect(t, c.Proxy(t, policy(kerr.PolicyViolation, func(wanted kmsg.CreateTopicsRequestTopic) string {
		if len(wanted.Configs) > 0 {
			return "this plan has no compaction"
		}
		return ""
	})).Brokers, kafka.Security{})
	_, err := journal.New(client, c.Name("models"), "m").Versions(patiently(t), "m")
	wantParts(t, err, "this plan has no compaction")
}

func TestANewTopicThatIsSlowToShowIsNoFailure(t *testing.T) {
	t.Parallel()
	c := kafkatest.Embedded(t)
	var hidden atomic.Int32 // look-ups that are still to miss it
	client, _ := connect(t, c.Proxy(t, func(x *kafkatest.Exchange) kmsg.Response {
		resp := x.Forward()
		switch resp := resp.(type) {
		case *kmsg.CreateTopicsResponse:
			hidden.Store(2)
		case *kmsg.MetadataResponse:
			if hidden.Add(-1) >= 0 {
				resp.Topics[0].ErrorCode = kerr.UnknownTopicOrPartition.Code
			}
		}
		return resp
	}).Brokers, kafka.Security{})
	topic, err := client.EnsureTopic(patiently(t), kafka.TopicSpec{Name: "new", Partitions: 2})
	if must(t, err); len(topic.Leaders) != 2 {
		t.Errorf("got %+v", topic)
	}
}

func TestStateGetsUpToThreeReplicas(t *testing.T) {
	t.Parallel()
	for brokers, want := range map[int]int{1: 1, 2: 2, 4: 3} {
		c := kafkatest.Embedded(t, kfake.NumBrokers(brokers))
		proxy := c.Proxy(t, func(x *kafkatest.Exchange) kmsg.Response {
			if req, ok := x.Request.(*kmsg.CreateTopicsRequest); ok && req.Topics[0].ReplicationFactor == -1 {
				req.Topics[0].ReplicationFactor = 1 // Apache Kafka's default
			}
			return x.Forward()
		})
		log := openJournal(t, proxy.Brokers, "models")
		topics, err := c.Admin(t).ListTopics(t.Context(), "models")
		must(t, err)
		if got := len(topics["models"].Partitions[0].Replicas); got != want || strings.Contains(log.String(), "fewer than three") != (want < 3) {
			t.Errorf("%d brokers hold %d replicas, and the log says: %s", brokers, got, log)
		}

		_, err = c.Admin(t).CreateTopic(t.Context(), 1, 1, nil, "older")
		must(t, err)
		if log := openJournal(t, c.Brokers, "older"); strings.Contains(log.String(), "WARN") != (brokers > 1) {
			t.Errorf("of one replica on %d brokers the log says: %s", brokers, log)
		}
	}
}
