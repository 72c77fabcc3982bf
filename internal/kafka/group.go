package kafka

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// rebalanceTimeout is how long a rebalance waits for a member that has hung.
	rebalanceTimeout = 6 * time.Second
	protocolType     = "consumer"
	protocolName     = "mirrorstream-shards"
)

// sessionTimeouts, in seconds, are tried in turn until the broker allows one. The first is the
// least that it allows by default. The timeout is most of the time that a failover takes.
var sessionTimeouts = []int32{6, 10, 15, 20, 30, 45, 60, 90, 120, 180, 300, 600}

// Group is a consumer group, and our membership of it if we have joined. One
// goroutine joins and heartbeats; any may commit.
type Group struct {
	client *Client
	name   string

	timeout int // an index of sessionTimeouts, for the goroutine that joins

	mu          sync.Mutex
	coordinator string
	member      string
	generation  int32
}

// Group returns a handle on a consumer group.
func (c *Client) Group(name string) *Group { return &Group{client: c, name: name, generation: -1} }

// groupCall sends a request to the coordinator. code picks the response's error code.
func groupCall[Response kmsg.Response](ctx context.Context, g *Group, doing string, req kmsg.Request, code func(Response) int16) (resp Response, err error) {
	g.mu.Lock()
	coordinator := g.coordinator
	g.mu.Unlock()
	if coordinator == "" {
		found, err := callAny[*kmsg.FindCoordinatorResponse](ctx, g.client, &kmsg.FindCoordinatorRequest{CoordinatorKey: g.name})
		if err == nil {
			err = codeError(found.ErrorCode, "Read", "find the coordinator of group %q", g.name)
		}
		if err != nil {
			return resp, err
		}
		coordinator = address(found.Host, found.Port)
	}
	if resp, err = call[Response](ctx, g.client, coordinator, req, nil); err != nil {
		coordinator = ""
	} else if err = codeError(code(resp), "Read", "%s group %q", doing, g.name); kerr.IsRetriable(err) {
		coordinator = ""
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.coordinator = coordinator
	return resp, err
}

func (g *Group) membership() (string, int32) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.member, g.generation
}

func (g *Group) setMembership(member string, generation int32) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.member, g.generation = member, generation
}

// MustRejoin reports whether a group call failed because of a rebalance.
func MustRejoin(err error) bool {
	return errors.Is(err, kerr.RebalanceInProgress) || errors.Is(err, kerr.IllegalGeneration) ||
		errors.Is(err, kerr.UnknownMemberID) || errors.Is(err, kerr.MemberIDRequired)
}

// Join takes part in one rebalance and returns our assignment with its
// generation. If we lead the rebalance, assign turns every member's metadata into
// its assignment; both are keyed by member ID.
func (g *Group) Join(ctx context.Context, metadata []byte, assign func(map[string][]byte) map[string][]byte) ([]byte, int32, error) {
	join := kmsg.NewPtrJoinGroupRequest()
	join.Group, join.ProtocolType = g.name, protocolType
	join.MemberID, _ = g.membership()
	join.RebalanceTimeoutMillis = int32(rebalanceTimeout.Milliseconds())
	join.Protocols = []kmsg.JoinGroupRequestProtocol{{Name: protocolName, Metadata: metadata}}
	joined, err := g.join(ctx, join)
	switch {
	case errors.Is(err, kerr.UnknownMemberID):
		g.setMembership("", -1)
	case err == nil, errors.Is(err, kerr.MemberIDRequired):
		g.setMembership(joined.MemberID, joined.Generation)
	}
	if err != nil {
		return nil, 0, err
	}

	sync := kmsg.NewPtrSyncGroupRequest()
	sync.Group, sync.MemberID, sync.Generation = g.name, joined.MemberID, joined.Generation
	sync.ProtocolType, sync.Protocol = new(protocolType), new(protocolName)
	if joined.LeaderID == joined.MemberID {
		members := map[string][]byte{}
		for _, m := range joined.Members {
			members[m.MemberID] = m.ProtocolMetadata
		}
		for member, assignment := range assign(members) {
			sync.GroupAssignment = append(sync.GroupAssignment, kmsg.SyncGroupRequestGroupAssignment{MemberID: member, MemberAssignment: assignment})
		}
	}
	synced, err := groupCall(ctx, g, "sync with", sync, func(r *kmsg.SyncGroupResponse) int16 { return r.ErrorCode })
	if err != nil {
		return nil, 0, err
	}
	return synced.MemberAssignment, joined.Generation, nil
}

// join sends the request with the shortest session timeout that the broker allows.
func (g *Group) join(ctx context.Context, req *kmsg.JoinGroupRequest) (resp *kmsg.JoinGroupResponse, err error) {
	for range sessionTimeouts {
		seconds := sessionTimeouts[g.timeout]
		req.SessionTimeoutMillis = 1000 * seconds
		resp, err = groupCall(ctx, g, "join", req, func(r *kmsg.JoinGroupResponse) int16 { return r.ErrorCode })
		if err == nil && g.timeout > 0 {
			g.client.warn("the broker's group.min.session.timeout.ms makes a failover slower", "timeout", (time.Duration(seconds) * time.Second).String())
		}
		if !errors.Is(err, kerr.InvalidSessionTimeout) {
			break
		}
		g.timeout = (g.timeout + 1) % len(sessionTimeouts)
	}
	return resp, err
}

// Heartbeat keeps our membership alive.
func (g *Group) Heartbeat(ctx context.Context) error {
	req := kmsg.NewPtrHeartbeatRequest()
	req.Group = g.name
	req.MemberID, req.Generation = g.membership()
	_, err := groupCall(ctx, g, "heartbeat to", req, func(r *kmsg.HeartbeatResponse) int16 { return r.ErrorCode })
	return err
}

// Leave ends our membership, so that the others need not wait for it to expire.
func (g *Group) Leave(ctx context.Context) error {
	member, _ := g.membership()
	if member == "" {
		return nil
	}
	req := &kmsg.LeaveGroupRequest{Group: g.name, MemberID: member, Members: []kmsg.LeaveGroupRequestMember{{MemberID: member}}}
	_, err := groupCall(ctx, g, "leave", req, func(r *kmsg.LeaveGroupResponse) int16 { return r.ErrorCode })
	return err
}

// Members counts the group's members.
func (g *Group) Members(ctx context.Context) (n int, _ error) {
	_, err := groupCall(ctx, g, "describe", &kmsg.DescribeGroupsRequest{Groups: []string{g.name}}, func(r *kmsg.DescribeGroupsResponse) (code int16) {
		for _, group := range r.Groups {
			n, code = len(group.Members), group.ErrorCode
		}
		return code
	})
	if errors.Is(err, kerr.GroupIDNotFound) {
		return 0, nil
	}
	return n, err
}

// Commit stores the next offsets of a topic's partitions.
func (g *Group) Commit(ctx context.Context, topic string, offsets map[int32]int64) error {
	committed := kmsg.OffsetCommitRequestTopic{Topic: topic}
	for partition, offset := range offsets {
		p := kmsg.NewOffsetCommitRequestTopicPartition()
		p.Partition, p.Offset = partition, offset
		committed.Partitions = append(committed.Partitions, p)
	}
	req := kmsg.NewPtrOffsetCommitRequest()
	req.Group, req.Topics = g.name, []kmsg.OffsetCommitRequestTopic{committed}
	req.MemberID, req.Generation = g.membership()
	_, err := groupCall(ctx, g, "commit offsets to", req, func(r *kmsg.OffsetCommitResponse) int16 {
		for _, t := range r.Topics {
			for _, p := range t.Partitions {
				if p.ErrorCode != 0 {
					return p.ErrorCode
				}
			}
		}
		return 0
	})
	return err
}

// Committed returns the group's offsets, for those of the partitions that have one.
func (g *Group) Committed(ctx context.Context, topic string, partitions []int32) (map[int32]int64, error) {
	found := map[int32]int64{}
	req := kmsg.NewPtrOffsetFetchRequest()
	req.Group, req.Topics = g.name, []kmsg.OffsetFetchRequestTopic{{Topic: topic, Partitions: partitions}}
	_, err := groupCall(ctx, g, "read the offsets of", req, func(r *kmsg.OffsetFetchResponse) int16 {
		for _, t := range r.Topics {
			for _, p := range t.Partitions {
				if p.Offset >= 0 {
					found[p.Partition] = p.Offset
				}
			}
		}
		return r.ErrorCode
	})
	if errors.Is(err, kerr.GroupIDNotFound) {
		return nil, nil
	}
	return found, err
}
