package feed

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mirrorstream/mirrorstream/checkpoint"
	"github.com/mirrorstream/mirrorstream/internal/join/timeorder"
)

// limits are the sizes of a buffer, in bytes after decompression.
type limits struct {
	// ahead is shared among the partitions that have records, up to share each.
	ahead, share int
	// spare is how full the buffer may get with batches that exceed their share.
	// Past it they are kept in part, and fetched again for the rest.
	spare int
	// most stops all fetching, and the merge goes on with what is there. It
	// takes single records that are far larger than their share to get there.
	most int
}

var defaultLimits = limits{ahead: 16 << 20, share: 6 << 20, spare: 48 << 20, most: 128 << 20}

// silence is how long no broker may answer before a backlog may have built up
// unseen. An idle one answers after each fetchWait.
const silence = 3 * time.Second

// buffer holds what has been fetched and not learned, in a queue per partition.
// Fetchers never wait for the sink here: they ask how much room there is.
type buffer struct {
	limits
	bytes     atomic.Int64
	arrival   chan struct{}
	responses spareResponses

	mu       sync.Mutex
	queues   []*queue
	news     []*queue // those that the sink has to look at
	active   int      // queues that have records, here or at the broker
	answered time.Time
}

// queue is one partition's part of the buffer.
type queue struct {
	partition int32
	reader    // the sink's side, which needs no lock

	leaderless bool

	arrived  []piece
	runs     []timeorder.Run // of arrived
	backlog  int64           // offsets left at the broker
	expected bool            // the backlog may be out of date
	complete time.Time       // of the last fetch that reached the end, with no transaction open
	listed   bool            // in news
	unread   int             // bytes
	drained  chan<- struct{} // set while the fetcher waits for the queue to run low
}

// answer is what a fetch brought for one partition.
type answer struct {
	queue    *queue
	pieces   []piece
	runs     []timeorder.Run
	backlog  int64
	complete time.Time // when the fetch was sent, if it reached the end
}

// need is a partition that has room for more.
type need struct {
	*cursor
	room, unread int
	least        int  // the share that every partition can have at once
	alone        bool // there is no other to put it in order with
}

func newBuffer() *buffer {
	return &buffer{limits: defaultLimits, arrival: make(chan struct{}, 1), responses: make(spareResponses, mostSpareResponses)}
}

// open adds a partition, which has no leader until setLeader says so.
func (b *buffer) open(partition int32, at checkpoint.Offset) *queue {
	b.mu.Lock()
	defer b.mu.Unlock()
	q := &queue{partition: partition, reader: reader{at: at}, leaderless: true}
	b.queues = append(b.queues, q)
	return q
}

// setLeader makes the merge wait for the first answer of a partition that has
// gained a leader, and not wait for one that has none.
func (b *buffer) setLeader(q *queue, led bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if q.leaderless == led {
		q.leaderless, q.expected, q.backlog = !led, led, 0
		b.announce(q)
	}
}

// clear forgets the partitions, which must be empty.
func (b *buffer) clear() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.queues, b.news = nil, nil
}

func (b *buffer) announce(q *queue) {
	if !q.listed {
		b.news, q.listed = append(b.news, q), true
	}
	signal(b.arrival)
}

func (b *buffer) crowded() bool { return int(b.bytes.Load()) >= b.most }

func (b *buffer) leastShare() int { return min(b.ahead/max(len(b.queues), 1), b.share) }

// fairShare is how many bytes each queue is filled to.
func (b *buffer) fairShare() int {
	if int(b.bytes.Load()) >= b.spare/2 {
		return b.leastShare()
	}
	return min(b.ahead/max(b.active, 1), b.share)
}

// A queue that is low calls for a fetch, and all that are not full join it.
// The merge itself waits only at an eighth of the least share.
func (q *queue) isLow(share int) bool  { return q.unread <= share/2 }
func (q *queue) isFull(share int) bool { return q.unread > share-share/4 }
func (q *queue) isBehind() bool        { return q.backlog > 0 || q.expected }

// needs returns those of a fetcher's partitions that have room, the emptiest
// first. They are idle if a fetch may wait for new records without holding any up.
func (b *buffer) needs(own []*cursor) (needs []need, idle bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.active = 0
	for _, q := range b.queues {
		if q.unread > 0 || q.isBehind() {
			b.active++
		}
	}
	share, idle := b.fairShare(), true
	for _, c := range own {
		if c.queue.isFull(share) || b.crowded() {
			idle = false
			continue
		}
		idle = idle && !c.queue.isBehind()
		needs = append(needs, need{cursor: c, room: share - c.queue.unread, unread: c.queue.unread, least: b.leastShare(), alone: len(b.queues) == 1})
	}
	if len(needs) == 0 { // nobody is asked, so nobody is silent
		b.answered = time.Now()
	}
	slices.SortStableFunc(needs, func(a, b need) int { return cmp.Compare(a.unread, b.unread) })
	return needs, idle
}

// appetite reports whether one of a fetcher's partitions is behind and low, and
// whether one has to run low before its next fetch, which drained is then told.
func (b *buffer) appetite(own []*cursor, drained chan<- struct{}) (hungry, full bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.crowded() {
		return false, true
	}
	share := b.fairShare()
	for _, c := range own {
		switch q := c.queue; {
		case q.isLow(share):
			hungry = hungry || q.isBehind()
		case q.isBehind() || q.isFull(share):
			q.drained, full = drained, true
		}
	}
	return hungry, full
}

// put hands on the answers of one fetcher's fetch together.
func (b *buffer) put(own []*cursor, answers []answer) {
	if len(answers) == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.answered) > silence { // the first broker to be back must not run ahead of the others
		for _, q := range b.queues {
			if !q.leaderless && !slices.ContainsFunc(own, func(c *cursor) bool { return c.queue == q }) {
				q.expected = true
				b.announce(q)
			}
		}
	}
	b.answered = time.Now()
	for _, a := range answers {
		q := a.queue
		if len(a.pieces) > 0 || a.backlog != q.backlog || q.expected {
			b.announce(q)
		}
		q.arrived, q.runs = append(q.arrived, a.pieces...), append(q.runs, a.runs...)
		if q.backlog, q.expected = a.backlog, false; !a.complete.IsZero() {
			q.complete = a.complete
		}
		for i := range a.pieces {
			q.unread += a.pieces[i].bytes
		}
	}
}

// putJump queues a move to another offset, behind the records that came before it.
func (b *buffer) putJump(q *queue, jump piece) {
	b.mu.Lock()
	defer b.mu.Unlock()
	q.arrived = append(q.arrived, jump)
	b.announce(q)
}

// collect calls take for each queue with news, and then forgets what had arrived.
func (b *buffer) collect(take func(q *queue, reserveBytes int)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, q := range b.news {
		take(q, b.leastShare()/8)
		q.arrived, q.runs, q.listed = nil, nil, false
	}
	b.news = b.news[:0]
}

// settle accounts for what the sink has read from these queues.
func (b *buffer) settle(queues []*queue) {
	b.mu.Lock()
	defer b.mu.Unlock()
	share := b.fairShare()
	for _, q := range queues {
		if q.unread -= q.newlyRead(); q.drained != nil && q.isLow(share) {
			signal(q.drained)
			q.drained = nil
		}
	}
}
