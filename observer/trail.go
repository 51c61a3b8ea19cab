package observer

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"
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
	return s.inv.observer.trails.add()
}

// trails holds a channel for each trailing goroutine, closed when it is done.
type trails struct {
	mu   sync.Mutex
	open map[chan struct{}]struct{}
}

func (t *trails) add() (done func()) {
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
func (t *trails) wait(ctx context.Context) {
	t.mu.Lock()
	open := slices.Collect(maps.Keys(t.open))
	t.mu.Unlock()
	ctx, cancel := halfOf(ctx)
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
