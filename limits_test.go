package otelgraph_test

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestAFetchOfTheFeedHasThirtySeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		newFeedServer(t)
		p := setupWithPrices(t, secretFeedURL)
		time.Sleep(30*time.Second - time.Millisecond)
		p.mu.Lock()
		if len(p.reports) > 0 {
			t.Errorf("reported too early: %q", p.reports)
		}
		p.mu.Unlock()
		time.Sleep(2 * time.Millisecond)
		p.assertReported("deadline exceeded")
	})
}
