package scoring

import (
	"context"
	"fmt"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"

	"github.com/mirrorstream/mirrorstream/internal/kafka"
)

const (
	// writers is how many partitions are written at once.
	writers    = 16
	batchBytes = 512 << 10
	// recordOverhead stands for the bookkeeping of a record.
	recordOverhead = 32
	// layoutTTL is how long new partitions of the scores topic may go unused.
	layoutTTL = 30 * time.Second
)

// score is a record for the scores topic, with the partition and the offset of its event.
type score struct {
	kafka.Record
	partition int32
	warning   string
	tooLarge  error // why the topic refused it
}

func (s *score) size() int {
	bytes := recordOverhead + len(s.Key) + len(s.Value)
	for _, h := range s.Headers {
		bytes += recordOverhead + len(h.Key) + len(h.Value)
	}
	return bytes
}

// output writes to the scores topic.
type output struct {
	client   *kafka.Client
	topic    kafka.TopicSpec
	reporter func(source string) func(error)

	partitions []int // 0, 1, 2, ...
	looked     time.Time
	writers    [writers]*kafka.Writer // each has the partitions with its remainder
}

func newOutput(client *kafka.Client, topic kafka.TopicSpec, reporter func(string) func(error)) *output {
	o := &output{client: client, topic: topic, reporter: reporter}
	for i := range o.writers {
		o.writers[i] = client.NewWriter(topic)
	}
	return o
}

// lookUp counts the topic's partitions, and creates it if it is missing.
func (o *output) lookUp(ctx context.Context) error {
	topic, err := o.client.EnsureTopic(ctx, o.topic)
	if o.looked = time.Now(); err != nil {
		return err
	}
	o.partitions = make([]int, len(topic.Leaders))
	for i := range o.partitions {
		o.partitions[i] = i
	}
	return nil
}

// partitionOf places a key as Kafka's Java producer does. A score without one follows its event's partition.
func (o *output) partitionOf(s *score) int {
	if s.Key == nil {
		return int(s.partition) % len(o.partitions)
	}
	return kafkago.Murmur2Balancer{}.Balance(kafkago.Message{Key: s.Key}, o.partitions...)
}

// write stores the scores, in order within each partition, and marks those that are too large. It fails only when ctx ends.
func (o *output) write(ctx context.Context, scores []score) error {
	if time.Since(o.looked) > layoutTTL {
		_ = o.lookUp(ctx) // the writers report an outage
	}
	byPartition := make([][]*score, len(o.partitions))
	for i := range scores {
		p := o.partitionOf(&scores[i])
		byPartition[p] = append(byPartition[p], &scores[i])
	}
	var parts errgroup.Group
	for first := range min(writers, len(byPartition)) {
		parts.Go(func() error {
			for p := first; p < len(byPartition); p += writers {
				if err := o.writeTo(ctx, p, byPartition[p]); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return parts.Wait()
}

func (o *output) writeTo(ctx context.Context, partition int, scores []*score) error {
	for limit := batchBytes; len(scores) > 0; {
		var batch []kafka.Record
		bytes := 0
		for _, s := range scores {
			if len(batch) > 0 && bytes+s.size() > limit {
				break
			}
			batch, bytes = append(batch, s.Record), bytes+s.size()
		}
		report := o.reporter(fmt.Sprint("write ", partition%writers))
		_, err := o.writers[partition%writers].Write(ctx, int32(partition), batch, report)
		switch {
		case !kafka.IsTooLarge(err) && err != nil:
			return err
		case err != nil && len(batch) > 1:
			limit = bytes / 2
			continue
		}
		report(nil)
		scores[0].tooLarge, scores = err, scores[len(batch):]
	}
	return nil
}
