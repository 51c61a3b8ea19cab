package observer

import (
	"context"
	"fmt"
	"reflect"
	"runtime"
	"time"
)

// background runs f. Every goroutine on which the observer calls user code
// passes through it, so that the observer can tell when that code calls back
// and would wait for itself.
//
//go:noinline
func background(f func()) { f() }

var backgroundEntry = reflect.ValueOf(background).Pointer()

// inBackground reports whether the caller runs within [background]. It walks
// the stack, so it is for paths that are about to wait anyway.
func inBackground() bool {
	var pcs [64]uintptr
	for skip := 2; ; skip += len(pcs) {
		n := runtime.Callers(skip, pcs[:])
		for _, pc := range pcs[:n] {
			if f := runtime.FuncForPC(pc - 1); f != nil && f.Entry() == backgroundEntry {
				return true
			}
		}
		if n < len(pcs) {
			return false
		}
	}
}

// lastWords is how long a call whose context has ended gets to say what is left.
const lastWords = 50 * time.Millisecond

// guarded calls user code that may panic, exit or ignore its context.
func guarded(ctx context.Context, what string, call func(context.Context) error) error {
	done := make(chan error, 1)
	go background(func() {
		err := fmt.Errorf("otelgraph: %s called runtime.Goexit", what)
		defer func() {
			if r := recover(); r != nil {
				err = panicked(what, r)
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
	case <-time.After(lastWords):
		return fmt.Errorf("otelgraph: %s has not returned: %w", what, ctx.Err())
	}
}

// recoverFrom, deferred, turns a panic in user code into a report.
func (o *Observer) recoverFrom(what string) {
	if r := recover(); r != nil {
		o.queue.report(panicked(what, r))
	}
}

func panicked(what string, value any) error {
	return fmt.Errorf("otelgraph: %s panicked: %s", what, describePanic(value))
}
