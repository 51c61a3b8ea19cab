package observer

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

const (
	// trailWait is the longest that Drain and Shutdown wait for trailing goroutines.
	trailWait = time.Second
	// trailPoll is how often Drain asks a trailing goroutine whether it is still behind.
	trailPoll = time.Millisecond
)

// Trail says that the unit's end will be reported by a goroutine that trails the
// graph's caller, such as one that reads a copy of a stream. Until done is
// called, Drain and Shutdown first wait for it, for up to a second. Otherwise a
// program that exits right after its last chunk would record the unit as unfinished.
func (s *Scope) Trail() (done func()) { return s.TrailWhile(nil) }

// TrailWhile is [Scope.Trail] for a unit that may stay open for long. Drain waits for
// the goroutine only while isBehind reports true, so that one request's Drain does not
// wait for another request's stream. Shutdown always waits.
//
// isBehind should report whether the goroutine has yet to process something that has
// already happened. Any goroutine may call it, and it must not block. Nil means always.
func (s *Scope) TrailWhile(isBehind func() bool) (done func()) {
	if s.Ended() {
		return func() {}
	}
	return s.inv.observer.pendingEnds.add(isBehind)
}

// ExpectError is for a unit that a trailing goroutine will end, and whose error may reach
// the unit's caller first. It tells the enclosing unit now which parts of err are content,
// so that the caller can record or log the error safely. It does not end the unit.
func (s *Scope) ExpectError(err error) {
	if s == nil || err == nil {
		return
	}
	defer func() { _ = recover() }() // An error's methods are the user's code.
	s.withholdContent(&event.Failure{Err: err, Message: err.Error()}, s.childErrors())
}

// pendingEnd is a goroutine that will still end a scope.
type pendingEnd struct {
	// done is closed when the goroutine has ended the scope.
	done     chan struct{}
	isBehind func() bool
}

// pendingEnds is an observer's set of pendingEnd. mu guards open.
type pendingEnds struct {
	mu   sync.Mutex
	open map[*pendingEnd]struct{}
}

func (p *pendingEnds) add(isBehind func() bool) (done func()) {
	end := &pendingEnd{make(chan struct{}), isBehind}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.open == nil {
		p.open = map[*pendingEnd]struct{}{}
	}
	p.open[end] = struct{}{}
	return sync.OnceFunc(func() {
		close(end.done)
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.open, end)
	})
}

// waitForAll waits until every goroutine is done.
func (p *pendingEnds) waitForAll(ctx context.Context) { p.wait(ctx, true) }

// waitForLagging waits until no goroutine is behind.
func (p *pendingEnds) waitForLagging(ctx context.Context) { p.wait(ctx, false) }

// wait leaves at least half of ctx's time for delivery and export.
func (p *pendingEnds) wait(ctx context.Context, all bool) {
	p.mu.Lock()
	open := slices.Collect(maps.Keys(p.open))
	p.mu.Unlock()
	if len(open) == 0 {
		return
	}
	ctx, cancel := diag.HalfOf(ctx)
	defer cancel()
	defer time.AfterFunc(trailWait, cancel).Stop()

	// One goroutine's end can put another behind: when a graph closes its copy of a
	// stream, its node is the last reader. So repeat until a pass sees none finish.
	for before := 0; len(open) != before; {
		before = len(open)
		open = slices.DeleteFunc(open, func(end *pendingEnd) bool { return end.wait(ctx, all) })
	}
}

// wait reports whether the goroutine is done. Unless always is set, it returns as soon as
// the goroutine is not behind.
func (e *pendingEnd) wait(ctx context.Context, always bool) (done bool) {
	for ctx.Err() == nil && (always || e.isBehind == nil || e.isBehind()) {
		select {
		case <-e.done:
			return true
		case <-time.After(trailPoll):
		}
	}
	select {
	case <-e.done:
		return true
	default:
		return false
	}
}
