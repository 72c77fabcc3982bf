package web

import (
	"net/http"
	"runtime"
	"time"
)

const (
	// lightBodyBytes is the largest body that costs about as much memory as its connection.
	lightBodyBytes = 64 << 10
	queueTimeout   = 10 * time.Second
)

// limitConcurrency lets only a few heavy predictions run at once, so that a burst of them
// cannot take the memory that the learner needs. Light ones never wait behind them.
func limitConcurrency(next http.Handler) http.Handler {
	slots := make(chan struct{}, 2*runtime.GOMAXPROCS(0))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if isHeavy(r) {
			select {
			case slots <- struct{}{}:
				defer func() { <-slots }()
			case <-time.After(queueTimeout):
				w.Header().Set("Retry-After", "1")
				reply(w, http.StatusServiceUnavailable, failure{Error: "too many large requests at once; try again, or add scorers"})
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

func isHeavy(r *http.Request) bool {
	explain, _ := wantsContributions(r) // a bad query is refused before the body is read
	return explain || r.ContentLength < 0 || r.ContentLength > lightBodyBytes
}
