package observer

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

// trailWait is the longest that Drain and Shutdown wait for trailing goroutines.
const trailWait = time.Second

// Trail says that the unit's end will be reported by a goroutine that trails the
// graph's caller, such as one that reads a copy of a stream. Until done is
// called, Drain and Shutdown first wait for it, for up to a second. Otherwise a
// program that exits right after its last chunk would cut the unit short.
func (s *Scope) Trail() (done func()) {
	if s.Ended() {
		return func() {}
	}
	return s.inv.observer.pendingEnds.add()
}

// pendingEnds holds a channel for each goroutine that will still end a scope.
// The goroutine closes it when it is done. mu guards open.
type pendingEnds struct {
	mu   sync.Mutex
	open map[chan struct{}]struct{}
}

func (t *pendingEnds) add() (done func()) {
	finished := make(chan struct{})
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open == nil {
		t.open = map[chan struct{}]struct{}{}
	}
	t.open[finished] = struct{}{}
	return sync.OnceFunc(func() {
		close(finished)
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.open, finished)
	})
}

// wait leaves at least half of ctx's time for delivery and export.
func (t *pendingEnds) wait(ctx context.Context) {
	t.mu.Lock()
	open := slices.Collect(maps.Keys(t.open))
	t.mu.Unlock()
	ctx, cancel := diag.HalfOf(ctx)
	defer cancel()
	defer time.AfterFunc(trailWait, cancel).Stop()
	for _, finished := range open {
		select {
		case <-finished:
		case <-ctx.Done():
			return
		}
	}
}
