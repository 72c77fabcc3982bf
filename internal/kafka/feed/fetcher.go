package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const (
	fetchWait = 500 * time.Millisecond
	// linger lets events gather once we have caught up. A fetch for each would
	// cost us and the broker far more than learning it.
	linger = 10 * time.Millisecond
	// pollInterval is how often the other partitions are asked while some have full queues.
	pollInterval = 100 * time.Millisecond
	// corruptTries tells damage in transit from damage on the broker's disk.
	corruptTries = 3
	// emptyTries tells a slow read from a log whose last offsets hold nothing.
	emptyTries = 3
)

// cursor is where a partition's next fetch starts.
type cursor struct {
	partition int32
	checkpoint.Offset
	queue    *queue
	verified bool // the present leader's log still has what we read
	corrupt  int  // fetches in a row that ended in a corrupt batch
	empty    int  // fetches that had room for its backlog and brought none of it

	// Of its last batches: the largest in the log, and by how much they grew in memory.
	batchSize int
	growth    float64
}

// fetcher reads the partitions that one broker leads.
type fetcher struct {
	*Feed
	topic  kafka.Topic
	broker string
	own    []*cursor

	response  *kafka.Buffer
	batchSize int           // of the last partition that had any, as a guess for the others
	drained   chan struct{} // a queue that was full needs more
}

func newFetcher(f *Feed, topic kafka.Topic, broker string, own []*cursor) *fetcher {
	return &fetcher{Feed: f, topic: topic, broker: broker, own: own, response: f.buffer.responses.get(), drained: make(chan struct{}, 1)}
}

func (f *fetcher) run(ctx context.Context) error {
	var backoff retry.Backoff
	for {
		delivered, err := f.fetch(ctx)
		if retry.IsPermanent(err) {
			return err
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if !errors.Is(err, errNoRoom) {
			f.Report(f.broker, err)
		}
		if err == nil {
			f.Reading()
			backoff = retry.Backoff{}
		}
		failed := err != nil && !errors.Is(err, errNoRoom) && !delivered // one failing partition does not slow the others
		if failed {
			signal(f.wake)
		}
		switch hungry, full := f.buffer.appetite(f.own, f.drained); {
		case hungry && delivered:
		case failed && !full:
			backoff.Wait(ctx)
		case full && (failed || !hungry):
			select {
			case <-f.drained:
			case <-time.After(pollInterval):
			case <-ctx.Done():
			}
		default:
			retry.Sleep(ctx, linger)
		}
	}
}

var errNoRoom = errors.New("every queue is full")

func (f *fetcher) fetch(ctx context.Context) (delivered bool, failure error) {
	f.own = append(f.own[1:], f.own[0]) // among equals each in turn goes first, so none is starved
	needs, idle := f.buffer.needs(f.own)
	var wants []kafka.Want
	asked := map[int32]need{}
	for _, n := range needs {
		if err := f.verify(ctx, n.cursor); retry.IsPermanent(err) {
			return false, err
		} else if err != nil {
			failure = err
		} else {
			wants, asked[n.partition] = append(wants, f.want(n)), n
		}
	}
	if len(wants) == 0 {
		return false, cmp.Or(failure, errNoRoom)
	}
	var wait time.Duration
	if idle {
		wait = fetchWait
	}
	sent := time.Now()
	all, err := f.client.Fetch(ctx, f.topic, wants, wait, f.response)
	if err != nil {
		return false, err
	}
	all = slices.DeleteFunc(all, func(p kafka.Fetched) bool { return asked[p.Partition].cursor == nil })
	delivered = slices.ContainsFunc(all, func(p kafka.Fetched) bool { return len(p.Batches) > 0 })

	if idle && !delivered {
		f.buffer.responses.drop()
	}

	var answers []answer
	for i, p := range all { // before anything else can fail
		if p.End < 0 {
			continue
		}
		a := f.keep(asked[p.Partition], p, delivered)
		if n := len(p.Batches); n > 0 && asked[p.Partition].Next <= p.Batches[n-1].Last {
			all[i].Err = nil // we have not come to it yet
		}
		if a.backlog == 0 && p.CommittedEnd == p.End && p.Err == nil {
			a.complete = sent
		}
		answers = append(answers, a)
		f.setEnd(p.Partition, p.End)
	}
	f.buffer.put(f.own, answers)
	for _, p := range all {
		if err := f.handleError(ctx, asked[p.Partition].cursor, p); retry.IsPermanent(err) {
			return delivered, err
		} else if err != nil {
			failure = err
		}
	}
	return delivered, failure
}

// want asks for about as many whole batches as there is room for. A broker sends
// the part of a batch that fits, which is wasted.
func (f *fetcher) want(n need) kafka.Want {
	size := max(cmp.Or(n.batchSize, f.batchSize), 1)
	batches := max(int(float64(n.room)/max(n.growth, 1))/size, 1)
	return kafka.Want{Partition: n.partition, Offset: n.Next, Bytes: batches*size + size/8}
}

// keep takes in a partition's part of a fetch, and moves its cursor past that.
func (f *fetcher) keep(n need, p kafka.Fetched, delivered bool) answer {
	a := answer{queue: n.queue}
	switch {
	case len(p.Batches) > 0:
		if f.intake.admit(f.buffer, n, p.Batches, &a) {
			a.pieces[len(a.pieces)-1].response, f.response = f.response, f.buffer.responses.get()
		}
		n.corrupt, n.empty, f.batchSize = 0, 0, n.batchSize
	case n.Next >= p.CommittedEnd || p.Err != nil:
	case delivered: // the response was full, or the batch is larger than we thought
		n.batchSize = max(n.batchSize, f.batchSize)
	default:
		n.empty++
	}
	if n.empty < emptyTries {
		a.backlog = max(p.CommittedEnd-n.Next, 0)
	}
	return a
}

// verify finds a log that was truncated, even if it has since grown past us.
func (f *fetcher) verify(ctx context.Context, c *cursor) error {
	if c.verified || c.Epoch < 0 {
		c.verified = true
		return nil
	}
	end, err := f.client.EpochEnd(ctx, f.topic, c.partition, c.Epoch)
	if err != nil {
		return err
	}
	if end >= 0 && end < c.Next {
		if err := f.truncated(c, end); err != nil {
			return err
		}
	}
	c.verified = true
	return nil
}

func (f *fetcher) truncated(c *cursor, end int64) error {
	return f.jump(c, end, fmt.Sprintf("the log was truncated to offset %d after we had read up to %d", end, c.Next))
}

// handleError deals with a partition's error, and returns it if only a retry can help.
func (f *fetcher) handleError(ctx context.Context, c *cursor, p kafka.Fetched) error {
	var corrupt *kafka.CorruptError
	if errors.As(p.Err, &corrupt) {
		if c.corrupt++; c.corrupt < corruptTries {
			return p.Err
		}
		to := c.Next + 1
		if corrupt.Last < p.End {
			to = max(to, corrupt.Last+1)
		}
		return f.jump(c, to, corrupt.Error())
	}
	if !errors.Is(p.Err, kerr.OffsetOutOfRange) {
		return p.Err
	}

	starts, err := f.client.Offsets(ctx, f.topic, kafka.LogStart, c.partition)
	if err != nil {
		return err
	}
	if start := starts[c.partition]; c.Next < start {
		return f.jump(c, start, fmt.Sprintf("offsets %d to %d were deleted, by retention or by hand, before they were learned", c.Next, start-1))
	}
	ends, err := f.client.Offsets(ctx, f.topic, kafka.LogEnd, c.partition)
	if err != nil {
		return err
	}
	// Even if the log has grown back meanwhile, it was shorter than our offset.
	return f.truncated(c, min(ends[c.partition], c.Next))
}

func (f *fetcher) jump(c *cursor, to int64, cause string) error {
	cause = fmt.Sprintf("topic %q partition %d: %s", f.topic.Name, c.partition, cause)
	if err := f.Lose(cause, fmt.Sprintf("keep the model and go on from offset %d", to)); err != nil {
		return err
	}
	end := checkpoint.Offset{Next: to, Epoch: -1}
	f.buffer.putJump(c.queue, piece{end: end, lost: max(to-c.Next, c.Next-to)})
	c.Offset = end
	return nil
}
