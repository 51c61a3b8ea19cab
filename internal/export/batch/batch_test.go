package batch_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/otelgraph/otelgraph/internal/export/batch"
)

// sink takes a second for each batch. Its items are their own sizes.
type sink struct {
	batches [][]int
	errs    []error
}

func (s *sink) batcher() *batch.Batcher[int] {
	return batch.New(batch.Config{
		Noun: "items", MaxItems: 80, MaxBytes: 8000, BatchItems: 3, BatchBytes: 100, Delay: time.Minute, Timeout: time.Hour,
		Lost:   func(n int64, cause error) error { return fmt.Errorf("lost %d items: %w", n, cause) },
		Report: func(err error) { s.errs = append(s.errs, err) },
	}, func(_ context.Context, items []int) error {
		time.Sleep(time.Second)
		s.batches = append(s.batches, items)
		return nil
	})
}

func TestBatchesKeepOrderAndBothBounds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s sink
		b := s.batcher()
		for _, size := range []int{1, 2, 3, 60, 50, 500, 4} {
			b.Add(size, batch.Size{Encoded: size, Heap: size}, false)
		}
		if err := b.Close(t.Context()); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(s.batches); got != "[[1 2 3] [60] [50] [500] [4]]" {
			t.Errorf("got %s", got)
		}
	})
}

func TestEveryItemIsExportedOrReportedLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s sink
		b := s.batcher()
		for range 100 {
			b.Add(1, batch.Size{Encoded: 1, Heap: 1}, false)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 1500*time.Millisecond)
		defer cancel()
		err := b.Close(ctx)
		b.Add(1, batch.Size{Encoded: 1, Heap: 1}, false)
		b.Add(1, batch.Size{Encoded: 1, Heap: 1}, false)
		time.Sleep(time.Minute)

		// The batch that was being sent at the deadline counts as lost.
		if want := (batch.Stats{Exported: 3, Lost: 99}); b.Stats() != want {
			t.Errorf("stats %+v, want %+v", b.Stats(), want)
		}
		for _, phrase := range []string{"lost 17 items: the export buffer is full", "lost 80 items: shutdown gave up"} {
			if !strings.Contains(fmt.Sprint(err), phrase) {
				t.Errorf("%q is not in %v", phrase, err)
			}
		}
		_ = b.Flush(t.Context()) // It reports the second item that came late.
		told := 0
		for _, err := range s.errs {
			var n int
			_, _ = fmt.Sscanf(err.Error(), "lost %d items", &n)
			told += n
		}
		if told != 99 {
			t.Errorf("%d losses were reported in %v", told, s.errs)
		}
	})
}
