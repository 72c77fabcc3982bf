package kafka

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const (
	safeReplicas   = 3
	defaultOfKafka = -1
)

// TopicSpec is a topic to write to, and how to create it if it is missing. It
// gets three replicas, or as many as the cluster allows.
type TopicSpec struct {
	Name string
	// Partitions is the number to create: -1 for the broker's default, and 0 to
	// leave a missing topic missing.
	Partitions int32
	// Configs are settings that the topic must have, and Tuning those that it goes without if the cluster refuses them.
	Configs, Tuning map[string]string
	// HoldsState is true if too few replicas are worth a warning.
	HoldsState bool
}

// EnsureTopic looks a topic up, and creates it if it is missing.
func (c *Client) EnsureTopic(ctx context.Context, spec TopicSpec) (Topic, error) {
	topic, err := c.Topic(ctx, spec.Name)
	if errors.Is(err, ErrNoTopic) && spec.Partitions != 0 {
		if err := c.create(ctx, spec); err != nil {
			return Topic{}, err
		}
		topic, err = c.awaitTopic(ctx, spec.Name)
	}
	if spec.HoldsState && topic.replicas > 0 && topic.replicas < safeReplicas {
		tell := c.warn
		if topic.brokers == 1 { // as on a laptop
			tell = c.inform
		}
		tell("a topic has fewer than three replicas, so lost disks can lose what it holds", "topic", spec.Name, "replicas", topic.replicas)
	}
	return topic, err
}

// awaitTopic gives a new topic about a second to show, which is no failure worth a warning.
func (c *Client) awaitTopic(ctx context.Context, name string) (Topic, error) {
	var backoff retry.Backoff
	for waits := 5; ; waits-- {
		if topic, err := c.Topic(ctx, name); !errors.Is(err, ErrNoTopic) {
			return topic, err
		} else if waits == 0 || !backoff.Wait(ctx) {
			return topic, fmt.Errorf("topic %q is being created", name)
		}
	}
}

// create asks for less and less until the cluster agrees. The brokers that are up do
// not tell how many replicas there can be, as Kafka also counts those that are restarting.
func (c *Client) create(ctx context.Context, spec TopicSpec) (err error) {
	choices := []map[string]string{spec.Configs}
	if len(spec.Tuning) > 0 {
		tuned := maps.Clone(spec.Tuning)
		maps.Copy(tuned, spec.Configs)
		choices = slices.Insert(choices, 0, tuned)
	}
	var objection error // a policy's first
	for _, replicas := range []int16{safeReplicas, safeReplicas - 1, defaultOfKafka} {
		for _, configs := range choices {
			err = c.createTopic(ctx, spec, replicas, configs)
			if errors.Is(err, kerr.InvalidReplicationFactor) {
				break
			}
			switch {
			case err == nil && len(configs) < len(choices[0]):
				c.warn("a topic was created without its settings for prompt compaction, so it can grow larger", "topic", spec.Name, "refusal", objection.Error())
				return nil
			case err == nil, errors.Is(err, kerr.TopicAlreadyExists):
				return nil
			case !errors.Is(err, kerr.PolicyViolation) && !errors.Is(err, kerr.InvalidConfig) && !errors.Is(err, kerr.InvalidRequest):
				return err
			case objection == nil:
				objection = err
			}
		}
	}
	if objection != nil && objection.Error() != err.Error() {
		return fmt.Errorf("%w; and with the fewest settings: %w", objection, err)
	}
	return err
}

func (c *Client) createTopic(ctx context.Context, spec TopicSpec, replicas int16, configs map[string]string) (err error) {
	wanted := kmsg.CreateTopicsRequestTopic{Topic: spec.Name, NumPartitions: spec.Partitions, ReplicationFactor: replicas}
	for _, name := range slices.Sorted(maps.Keys(configs)) {
		wanted.Configs = append(wanted.Configs, kmsg.CreateTopicsRequestTopicConfig{Name: name, Value: new(configs[name])})
	}
	req := kmsg.NewPtrCreateTopicsRequest()
	req.Topics = []kmsg.CreateTopicsRequestTopic{wanted}
	for _, broker := range c.known() { // KRaft brokers forward it; with ZooKeeper only the controller takes it
		var resp *kmsg.CreateTopicsResponse
		if resp, err = call[*kmsg.CreateTopicsResponse](ctx, c, broker, req, nil); err != nil {
			err = fmt.Errorf("create topic %q: %w", spec.Name, err)
			continue
		}
		if len(resp.Topics) != 1 {
			return errNoAnswer
		}
		err = withReason(codeError(resp.Topics[0].ErrorCode, "Create", "create topic %q", spec.Name), resp.Topics[0].ErrorMessage)
		if !errors.Is(err, kerr.NotController) {
			break
		}
	}
	return err
}
