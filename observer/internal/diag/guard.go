package diag

import (
	"context"
	"fmt"
	"time"

	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/ids"
)

// RunAsObserver runs f. Every goroutine on which the observer calls user code
// passes through it, so that the observer can tell when that code calls back and
// would wait for itself.
func (r *Reporter) RunAsObserver(f func()) {
	id := ids.Goroutine()
	r.goroutines.Store(id, nil)
	defer r.goroutines.Delete(id)
	f()
}

// OnObserverGoroutine reports whether the caller runs within this observer's
// [Reporter.RunAsObserver]. It walks the stack, so it is for paths that are about to
// wait anyway.
func (r *Reporter) OnObserverGoroutine() bool {
	_, found := r.goroutines.Load(ids.Goroutine())
	return found
}

// cancelGracePeriod is how long we keep waiting for a flush or shutdown after its
// context ends. Its own error says what was not exported, which is more useful
// than our timeout.
const cancelGracePeriod = 50 * time.Millisecond

// Guard calls user code that may panic, exit or ignore its context, and returns
// each of those as an error. what names the call in that error.
func (r *Reporter) Guard(ctx context.Context, what string, call func(context.Context) error) error {
	done := make(chan error, 1)
	go r.RunAsObserver(func() {
		err := fmt.Errorf("otelgraph: %s called runtime.Goexit", what)
		defer func() {
			if value := recover(); value != nil {
				err = Panicked(what, value)
			}
			done <- err
		}()
		if err = call(ctx); err != nil {
			err = fmt.Errorf("otelgraph: %s: %w", what, err)
		}
	})
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(cancelGracePeriod):
		return fmt.Errorf("otelgraph: %s has not returned: %w", what, context.Cause(ctx))
	}
}

// Recover reports a panic in the user code that what names. It must be deferred
// directly.
func (r *Reporter) Recover(what string) {
	if value := recover(); value != nil {
		r.Report(Panicked(what, value))
	}
}

// Panicked returns the error for a panic in the user code that what names.
func Panicked(what string, value any) error {
	return fmt.Errorf("otelgraph: %s panicked: %s", what, errinfo.DescribePanic(value))
}
