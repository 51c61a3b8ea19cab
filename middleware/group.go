package middleware

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/otelgraph/otelgraph/event"
)

// MemberError is the failure of one instance or branch under [WithCollect].
type MemberError struct {
	// Index is the position of the item, or of the branch.
	Index int
	Err   error
}

// Error returns the index and the error's text.
func (e *MemberError) Error() string { return fmt.Sprintf("member %d: %v", e.Index, e.Err) }

// Unwrap returns Err.
func (e *MemberError) Unwrap() error { return e.Err }

// group runs the members of a fan-out or a parallel node. It is not an errgroup
// because it carries a panic or a Goexit back to the caller's goroutine.
type group[O any] struct {
	event.Group
	member  Func[int, O]
	results []O
	// next is the first member that no goroutine has claimed.
	next   atomic.Int64
	cancel context.CancelFunc

	// mu guards errs and unwind. Each element of results is written by one member only.
	mu sync.Mutex
	// errs are in the order they happened.
	errs []*MemberError
	// unwind does on the caller's goroutine what a member did on its own.
	unwind func()
}

// run returns how the group itself ended as err. Failures that it only
// collected are in collected, which is then what the caller is to be told.
func (g *group[O]) run(ctx context.Context) (results []O, collected, err error) {
	inner, cancel := context.WithCancel(ctx)
	g.cancel = cancel
	defer cancel()
	var workers sync.WaitGroup
	for range min(cmp.Or(g.Concurrency, len(g.results)), len(g.results)) {
		workers.Go(func() { g.work(inner) })
	}
	workers.Wait()
	if g.unwind != nil {
		g.unwind()
	}

	failed := slices.IndexFunc(g.errs, func(e *MemberError) bool { return !isPause(e) })
	skipped := int(g.next.Load()) < len(g.results)
	switch {
	case failed >= 0 && !g.Collect:
		return nil, nil, g.errs[failed].Err
	case skipped && !g.Collect:
		return nil, nil, ctx.Err()
	case skipped || failed >= 0 && ctx.Err() != nil:
		return g.results, nil, errors.Join(ctx.Err(), g.joined())
	case failed >= 0:
		return g.results, g.joined(), nil
	default:
		return g.results, nil, g.joined()
	}
}

func (g *group[O]) joined() error {
	slices.SortFunc(g.errs, func(a, b *MemberError) int { return cmp.Compare(a.Index, b.Index) })
	errs := make([]error, len(g.errs))
	for i, e := range g.errs {
		errs[i] = e
	}
	return errors.Join(errs...)
}

func (g *group[O]) work(ctx context.Context) {
	returned := false
	defer func() {
		if !returned {
			g.unwound(recover())
		}
	}()
	for ctx.Err() == nil {
		i := int(g.next.Add(1) - 1)
		if i >= len(g.results) {
			break
		}
		if out, err := g.member(ctx, i); err != nil {
			g.failed(i, err)
		} else {
			g.results[i] = out
		}
	}
	returned = true
}

func (g *group[O]) failed(i int, err error) {
	g.mu.Lock()
	g.errs = append(g.errs, &MemberError{i, err})
	g.mu.Unlock()
	if !g.Collect && !isPause(err) {
		g.cancel()
	}
}

// unwound keeps the first panic, or a Goexit when value is nil.
func (g *group[O]) unwound(value any) {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.unwind != nil:
	case value == nil:
		g.unwind = runtime.Goexit
	default:
		stack := debug.Stack()
		g.unwind = func() { panicFrom(stack, value) }
	}
	g.cancel()
}

// panicFrom panics with value, on top of a panic that holds the stack where it
// began. The caller recovers value unchanged, and a crash prints both.
func panicFrom(stack []byte, value any) {
	defer func() { panic(value) }()
	panic("the panic below began on another goroutine:\n" + string(stack))
}
