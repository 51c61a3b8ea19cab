package cost

import (
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

func TestCacheStaysBoundedAndRightUnderConcurrency(t *testing.T) {
	card, err := New(Entry{Model: "m*", Input: 2})
	if err != nil {
		t.Fatal(err)
	}
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for i := range 3 * maxCached {
				c, _ := card.Price("", "m"+strconv.Itoa(i), event.Usage{Input: event.Some[int64](1e6)}, time.Time{})
				if c.Total != 2 {
					t.Errorf("model %d costs %v, want 2", i, c.Total)
				}
			}
		})
	}
	wg.Wait()
	if n := len(card.sources[0].(*cache).found); n == 0 || n > maxCached {
		t.Errorf("the cache holds %d names, want 1 to %d", n, maxCached)
	}
}
