package diag

import (
	"context"
	"fmt"
	"time"
)

// HalfOf returns a context that ends halfway to the deadline of ctx, if it has
// one. A step that may hang gets it, so that the steps after it still have time.
func HalfOf(ctx context.Context) (context.Context, context.CancelFunc) {
	if deadline, ok := ctx.Deadline(); ok {
		return context.WithTimeout(ctx, time.Until(deadline)/2)
	}
	return context.WithCancel(ctx)
}

// WhileProgressing bounds a wait that has no deadline. It returns a context that
// ends once progress has returned the same value for the whole of patience. A context
// with a deadline only gains a cancel function.
func WhileProgressing[T comparable](
	ctx context.Context, patience time.Duration, progress func() T,
) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return context.WithCancel(ctx)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		const checks = 10
		ticker := time.NewTicker(patience / checks)
		defer ticker.Stop()
		for last, unchanged := progress(), 0; unchanged < checks; unchanged++ {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			}
			if now := progress(); now != last {
				last, unchanged = now, -1
			}
		}
		cancel(fmt.Errorf("nothing was delivered for %v: %w", patience, context.DeadlineExceeded))
	}()
	return ctx, func() { cancel(nil) }
}
