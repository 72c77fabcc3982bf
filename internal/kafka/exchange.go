package kafka

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"net"
	"sync/atomic"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mirrorstream/mirrorstream/internal/retry"
)

const (
	// maxResponseBytes is past any fetch that we ask for, and past any batch
	// that a broker accepts with its default request limit.
	maxResponseBytes = 128 << 20
	// maxThrottle is the longest that one response can make us wait.
	maxThrottle = time.Minute
	// signInTries tells a broker that refuses credentials by hanging up from a connection that broke.
	signInTries = 3
)

var (
	formatter       = kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID))
	errResponseSize = errors.New("response too large")
)

// Buffer is memory for one request and its response, kept between calls to spare
// the allocations. A response is valid until the buffer's next use.
type Buffer struct{ data []byte }

// roundTrip returns a response, and the time until which the broker throttles us.
//
// It sends the request again if a connection from the pool turns out to be closed, as one is
// that was idle or whose SASL session has expired. Each of our requests is safe to repeat.
func (c *Client) roundTrip(ctx context.Context, broker string, req kmsg.Request, buf *Buffer) (kmsg.Response, time.Time, error) {
	if buf == nil {
		buf = new(Buffer)
	}
	for signIns := 1; ; {
		// The exchange owns the memory until it is answered: after a timeout the
		// connection may still be writing into it.
		x := &exchange{client: c, ctx: ctx, resp: req.ResponseKind(), data: formatter.AppendRequest(buf.data[:0], req, 0)}
		buf.data = nil
		_, err := c.transport.RoundTrip(context.WithValue(ctx, exchangeKey{}, x), kafkago.TCP(broker), x)
		switch {
		case x.answered.Load():
			buf.data = x.data
			return x.resp, x.throttledUntil, nil
		case hungUp(err) && !x.dialed.Load():
		case hungUp(err) && x.signingIn.Load() && signIns < signInTries:
			signIns++
		default:
			return nil, time.Time{}, c.explain(broker, err, x.signingIn.Load())
		}
	}
}

// exchange borrows a connection from the Transport for one request. kafka-go
// itself uses this hook for SASL only, so its version is pinned.
type exchange struct {
	client *Client
	ctx    context.Context
	data   []byte // the request, then the response

	dialed    atomic.Bool // the pool had no connection for it
	signingIn atomic.Bool // its connection waits for an answer to the credentials
	answered  atomic.Bool // the fields below are set

	resp           kmsg.Response
	throttledUntil time.Time
}

// exchangeKey finds in a context the exchange that a connection is being made for.
type exchangeKey struct{}

func (x *exchange) ApiKey() protocol.ApiKey { return protocol.ApiKey(x.resp.Key()) } //nolint:revive // kafka-go's name

func (x *exchange) Required(map[protocol.ApiKey]int16) bool { return true }

func (x *exchange) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	if err := x.transfer(conn); err != nil {
		return nil, err
	}
	throttle := throttleOf(x.resp)
	x.throttledUntil = time.Now().Add(throttle)
	x.answered.Store(true)
	if throttle == 0 {
		return x, nil
	}
	x.client.warn("a broker's quota is slowing this client down", "request", kmsg.NameForKey(x.resp.Key()))
	// The broker reads nothing from the connection meanwhile, so no other request must get it.
	if !retry.Sleep(x.ctx, throttle) {
		return nil, x.ctx.Err()
	}
	return x, nil
}

func (x *exchange) transfer(conn io.ReadWriter) error {
	if _, err := conn.Write(x.data); err != nil {
		return err
	}
	if _, err := io.ReadFull(conn, x.data[:4]); err != nil {
		return err
	}
	size := binary.BigEndian.Uint32(x.data)
	if size > maxResponseBytes {
		return fmt.Errorf("%w: %d bytes", errResponseSize, size)
	}
	if int(size) > cap(x.data) { // by powers of two up to a full fetch, so that responses of varying size share the memory
		x.data = make([]byte, max(size, min(uint32(1)<<bits.Len32(size), fetchBytes+fetchBytes/16)))
	}
	x.data = x.data[:size]
	if _, err := io.ReadFull(conn, x.data); err != nil {
		return err
	}
	body := kbin.Reader{Src: x.data}
	body.Int32() // the correlation ID: a connection carries one exchange at a time
	if x.resp.IsFlexible() {
		kmsg.SkipTags(&body)
	}
	return x.resp.ReadFrom(body.Src)
}

// throttleOf returns how long a response asks us to wait. Old versions have waited before they came.
func throttleOf(resp kmsg.Response) time.Duration {
	if resp, ok := resp.(kmsg.ThrottleResponse); ok {
		if millis, ours := resp.Throttle(); ours && millis > 0 {
			return min(time.Duration(millis)*time.Millisecond, maxThrottle)
		}
	}
	return 0
}

func (c *Client) dial(ctx context.Context, network, address string) (net.Conn, error) {
	if x, ok := ctx.Value(exchangeKey{}).(*exchange); ok {
		x.dialed.Store(true)
	}
	conn, err := (&net.Dialer{Timeout: 3 * time.Second}).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return timed{tune(conn), c.timeout}, nil
}

// timed is a connection that always has a near deadline. kafka-go clears it before SASL, and gives
// its own first request a minute. All requests to the broker wait for both.
type timed struct {
	net.Conn
	timeout time.Duration
}

func (c timed) SetDeadline(deadline time.Time) error {
	if deadline.IsZero() {
		return nil // an idle connection is not read, and the next request sets its own
	}
	if latest := time.Now().Add(c.timeout); deadline.After(latest) {
		deadline = latest
	}
	return c.Conn.SetDeadline(deadline)
}
