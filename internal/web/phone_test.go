package web

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/status"
)

// crowdedReport has the long names and large numbers of a learner that has run for a year.
func crowdedReport() status.Report {
	r := testReport()
	r.Name, r.Build, r.Snapshot.Version = "checkout-conversion-by-session-eu", "v0.0.0-20260102030405-0123456789ab", 1798133254000007
	r.Warnings = []status.Warning{{Concern: status.Rejections, Message: "12% of recent events were rejected, most for their label"}}
	shard := &r.Shards[0]
	shard.Model.Events, shard.Checkpoint.Events, shard.Checkpoint.Bytes = 31_415_926_535, 31_415_000_000, 123_456_789
	shard.Partitions[0] = status.Partition{Index: 127, Offset: 10_471_975_511, Lag: 12_345_678}
	shard.Rejected[event.ReasonMalformed], shard.Rejected[event.ReasonTooLarge] = 1_234_567, 89
	for _, detail := range []string{`label "maybe" is not binary: 1 or true; 0, -1 or false; or a probability`, "feature " + strings.Repeat("unbroken", 12) + " is +Inf"} {
		shard.Rejections = append(shard.Rejections,
			status.Rejection{Time: time.Now(), Partition: 127, Offset: 10_471_975_001, Reason: "registry_framing", Detail: detail})
	}
	return r
}

func TestPageCanBeReadOnAPhone(t *testing.T) {
	effects, mux := measuredLearner(t, 2), http.NewServeMux()
	mux.Handle("/page/", http.StripPrefix("/page", learnerOf(t, crowdedReport())))
	mux.Handle("/page/v1/effects", http.StripPrefix("/page", effects))
	mux.HandleFunc("/{$}", func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, "testdata/phones.html") })
	reports := make(chan string, 2)
	mux.HandleFunc("POST /found", func(_ http.ResponseWriter, r *http.Request) { reports <- r.FormValue("text") })
	server := httptest.NewServer(mux)
	defer server.Close()

	// The browser runs in real time, as its virtual time does not wait for frames.
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	browser := browse(ctx, t, server.URL)
	if err := browser.Start(); err != nil {
		t.Fatal(err)
	}
	var found string
	for range cap(reports) {
		select {
		case report := <-reports:
			found += report + "\n"
		case <-ctx.Done():
		}
	}
	cancel()
	_ = browser.Wait() // which tells that it was ended
	wantParts(t, found, "320: 3 rejections, 2 fields, faults: []", "390: 3 rejections, 2 fields, faults: []")
}
