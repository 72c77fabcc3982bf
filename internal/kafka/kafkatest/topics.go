package kafkatest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Topic creates a topic with a unique name and returns the name.
func (c *Cluster) Topic(t testing.TB, partitions int, configs map[string]string) string {
	t.Helper()
	name := c.Name("topic")
	c.Create(t, name, partitions, configs)
	return name
}

// Create creates a topic, replicated on every broker, and waits until each partition has a leader.
func (c *Cluster) Create(t testing.TB, topic string, partitions int, configs map[string]string) {
	t.Helper()
	admin := kadm.NewClient(c.connect(t))
	defer admin.Close()
	settings := map[string]*string{}
	for name, value := range configs {
		settings[name] = &value
	}
	retry(t, "create "+topic, func(ctx context.Context) error {
		_, err := admin.CreateTopic(ctx, int32(partitions), int16(len(c.Brokers)), settings, topic)
		return err
	})
	awaitPartitions(t, admin, topic, partitions)
}

// Grow adds partitions to a topic until it has as many as given, and waits until each has a leader.
func (c *Cluster) Grow(t testing.TB, topic string, partitions int) {
	t.Helper()
	admin := c.Admin(t)
	grown, err := admin.UpdatePartitions(t.Context(), partitions, topic)
	must(t, "add partitions to "+topic, cmp.Or(err, grown.Error()))
	awaitPartitions(t, admin, topic, partitions)
}

func awaitPartitions(t testing.TB, admin *kadm.Client, topic string, partitions int) {
	t.Helper()
	retry(t, "wait for the leaders of "+topic, func(ctx context.Context) error {
		ends, err := admin.ListEndOffsets(ctx, topic)
		if err = cmp.Or(err, ends.Error()); err == nil && len(ends[topic]) != partitions {
			return fmt.Errorf("%d of %d partitions exist", len(ends[topic]), partitions)
		}
		return err
	})
}

// Configure changes one setting of a topic and waits until the broker reports it.
func (c *Cluster) Configure(t testing.TB, topic, name, value string) {
	t.Helper()
	admin := kadm.NewClient(c.connect(t))
	defer admin.Close()
	retry(t, "set "+name+" of "+topic, func(ctx context.Context) error {
		_, alterErr := admin.AlterTopicConfigs(ctx, []kadm.AlterConfig{{Name: name, Value: &value}}, topic)
		found, err := admin.DescribeTopicConfigs(ctx, topic)
		if err = cmp.Or(alterErr, err); err != nil {
			return err
		}
		if !slices.ContainsFunc(found[0].Configs, func(c kadm.Config) bool { return c.Key == name && c.MaybeValue() == value }) {
			return cmp.Or(found[0].Err, errors.New("the old value still applies"))
		}
		return nil
	})
}

// Produce appends values to one partition and waits until they are stored.
func (c *Cluster) Produce(t testing.TB, topic string, partition int, values ...[]byte) {
	t.Helper()
	client := c.connect(t, kgo.UnknownTopicRetries(-1))
	defer client.Close()
	records := make([]*kgo.Record, len(values))
	for i, value := range values {
		records[i] = &kgo.Record{Topic: topic, Partition: int32(partition), Value: value}
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	must(t, "produce to "+topic, client.ProduceSync(ctx, records...).FirstErr())
}

// Records returns what a topic holds now, by partition and offset, aborted records included.
// A topic that does not exist holds nothing.
func (c *Cluster) Records(t testing.TB, topic string) []*kgo.Record {
	t.Helper()
	ends := c.ends(t, topic)
	if len(ends) == 0 {
		return nil
	}
	// Transaction markers are kept, since one may be the last thing before the end.
	client := c.connect(t, kgo.ConsumeTopics(topic), kgo.KeepControlRecords())
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var records []*kgo.Record
	for len(ends) > 0 {
		fetches := client.PollFetches(ctx)
		must(t, "read "+topic, fetches.Err())
		for record := range fetches.RecordsAll() {
			if !record.Attrs.IsControl() {
				records = append(records, record)
			}
			if record.Offset+1 >= ends[record.Partition] {
				delete(ends, record.Partition)
			}
		}
	}
	slices.SortStableFunc(records, func(a, b *kgo.Record) int { return cmp.Compare(a.Partition, b.Partition) })
	return records
}

// ends returns the end offset of each partition that holds something.
func (c *Cluster) ends(t testing.TB, topic string) map[int32]int64 {
	t.Helper()
	admin := kadm.NewClient(c.connect(t))
	defer admin.Close()
	result := map[int32]int64{}
	retry(t, "list the offsets of "+topic, func(ctx context.Context) error {
		starts, startErr := admin.ListStartOffsets(ctx, topic)
		ends, endErr := admin.ListEndOffsets(ctx, topic)
		err := cmp.Or(startErr, endErr, starts.Error(), ends.Error())
		if errors.Is(err, kerr.UnknownTopicOrPartition) {
			return nil
		} else if err != nil {
			return err
		}
		for partition, end := range ends[topic] {
			if end.Offset > starts[topic][partition].Offset {
				result[partition] = end.Offset
			}
		}
		return nil
	})
	return result
}
