package batch_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/otelgraph/otelgraph/internal/export/batch"
)

// withDefaults returns a Batcher with the default bounds.
func withDefaults(export func(context.Context, []int) error) *batch.Batcher[int] {
	cfg := batch.Defaults
	cfg.Lost = func(n int64, cause error) error { return fmt.Errorf("lost %d items: %w", n, cause) }
	cfg.Report = func(error) {}
	return batch.New(cfg, export)
}

func TestAFullBufferDropsItsOldestItems(t *testing.T) {
	for heap, room := range map[int]int{1: 131_072, 1 << 20: 128} {
		synctest.Test(t, func(t *testing.T) {
			var got []int
			release := make(chan struct{})
			b := withDefaults(func(_ context.Context, items []int) error { <-release; got = append(got, items...); return nil })
			b.Add(-1, batch.Size{}, false)
			time.Sleep(2 * time.Second) // That item now holds the exporter up.
			for i := range room + 3 {
				// The queue waits for a healthy exporter once Add says that the buffer is crowded.
				if crowded := b.Add(i, batch.Size{Heap: heap}, false); crowded != (i >= room/8) {
					t.Fatalf("crowded is %v with %d of %d items", crowded, i+1, room)
				}
			}
			close(release)
			if err := b.Close(t.Context()); err == nil || len(got) != room+1 || got[1] != 3 || !slices.IsSorted(got) {
				t.Errorf("%d items arrived, from %d on; Close returned %v", len(got)-1, got[1], err)
			}
		})
	}
}

func TestABatchWaitsASecondUnless512ItemsWait(t *testing.T) {
	for items, want := range map[int]time.Duration{511: time.Second, 512: 0} {
		synctest.Test(t, func(t *testing.T) {
			start, sent := time.Now(), make(chan time.Duration, 1)
			b := withDefaults(func(context.Context, []int) error { sent <- time.Since(start); return nil })
			for i := range items {
				b.Add(i, batch.Size{}, false)
			}
			if got := <-sent; got != want {
				t.Errorf("%d items were sent after %v", items, got)
			}
		})
	}
}
