package store

import (
	"encoding/json"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/consumer/internal/shards/rounds"
)

// loanTime is how long a body is kept for a reader that does not come.
const loanTime = 15 * time.Second

// loans are the bodies of messages that this process writes, for its own readers. They
// save each a fetch and a copy, which may be of hundreds of megabytes.
type loans struct {
	mu     sync.Mutex
	byHead map[string]*loan // a head has a random state ID, and so only one body
}

type loan struct {
	body    []byte
	readers int
	expiry  *time.Timer
}

// Lend lets that many calls of Read have the body of a message that is about to be written. Nobody
// may change it. As with any other message, they only come to read it once it is stored.
func (s *Store) Lend(m rounds.Message, readers int) {
	head, err := json.Marshal(m)
	if err != nil || readers == 0 { // Write reports the error
		return
	}
	l, key := &s.loans, string(head)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byHead == nil {
		l.byHead = map[string]*loan{}
	}
	l.byHead[key] = &loan{m.Body, readers, time.AfterFunc(loanTime, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.byHead, key)
	})}
}

func (l *loans) borrow(head []byte) (body []byte, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	found := l.byHead[string(head)]
	if found == nil {
		return nil, false
	}
	if found.readers--; found.readers == 0 {
		found.expiry.Stop()
		delete(l.byHead, string(head))
	}
	return found.body, true
}
