package diag

import (
	"context"
	"fmt"
	"reflect"
	"runtime"
	"time"
)

// RunAsObserver runs f. Every goroutine on which the observer calls user code
// passes through it, so that the observer can tell when that code calls back
// and would wait for itself. It is found by its address on the stack, so it must
// not be inlined.
//
//go:noinline
func RunAsObserver(f func()) { f() }

var runAsObserverEntry = reflect.ValueOf(RunAsObserver).Pointer()

// OnObserverGoroutine reports whether the caller runs within [RunAsObserver].
// It walks the stack, so it is for paths that are about to wait anyway.
func OnObserverGoroutine() bool {
	var pcs [64]uintptr
	for skip := 2; ; skip += len(pcs) {
		n := runtime.Callers(skip, pcs[:])
		for _, pc := range pcs[:n] {
			if f := runtime.FuncForPC(pc - 1); f != nil && f.Entry() == runAsObserverEntry {
				return true
			}
		}
		if n < len(pcs) {
			return false
		}
	}
}

// cancelGracePeriod is how long we keep waiting for a flush or shutdown after its
// context ends. Its own error says what was not exported, which is more useful
// than our timeout.
const cancelGracePeriod = 50 * time.Millisecond

// Guard calls user code that may panic, exit or ignore its context, and returns
// each of those as an error. what names the call in that error.
func Guard(ctx context.Context, what string, call func(context.Context) error) error {
	done := make(chan error, 1)
	go RunAsObserver(func() {
		err := fmt.Errorf("otelgraph: %s called runtime.Goexit", what)
		defer func() {
			if r := recover(); r != nil {
				err = Panicked(what, r)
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
		return fmt.Errorf("otelgraph: %s has not returned: %w", what, ctx.Err())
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
	return fmt.Errorf("otelgraph: %s panicked: %s", what, DescribePanic(value))
}

// DescribePanic prints a panic's value as the runtime would: a value that has no
// text of its own, and so may be the graph's state, shows only its type.
func DescribePanic(value any) string {
	switch value.(type) {
	case error, fmt.Stringer, string, bool, int, int64, uint, uint64, float64:
		return fmt.Sprint(value)
	default:
		return fmt.Sprintf("a value of type %T", value)
	}
}

// HalfOf returns a context that ends halfway to the deadline of ctx, if it has
// one. A step that may hang gets it, so that the steps after it still have time.
func HalfOf(ctx context.Context) (context.Context, context.CancelFunc) {
	if deadline, ok := ctx.Deadline(); ok {
		return context.WithTimeout(ctx, time.Until(deadline)/2)
	}
	return context.WithCancel(ctx)
}
