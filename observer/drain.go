package observer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/observer/internal/diag"
	"github.com/otelgraph/otelgraph/observer/internal/output"
)

// shutdownGrace is the time that Shutdown takes when its context has already ended.
const shutdownGrace = 5 * time.Second

var errReentrant = errors.New("otelgraph: a listener, exporter or error handler cannot wait for the queue that calls it")

// Drain returns once every event from before the call has been delivered, and
// every span and log record that they led to has been exported. Open units stay
// open. The error says what is left when ctx ends, or what exporters have lost
// since the last Drain.
//
// Drain may be called concurrently and from inside a node. Called from a
// listener, an exporter or the error handler, it returns an error at once.
func (o *Observer) Drain(ctx context.Context) error {
	if o == nil {
		return nil
	}
	if diag.OnObserverGoroutine() {
		return errReentrant
	}
	if o.queue.Closed() {
		return errors.Join(o.awaitShutdown(ctx), o.reporter.Flush(ctx))
	}
	o.pendingEnds.wait(ctx)
	if err := o.queue.Flush(ctx); err != nil {
		return err
	}
	return diag.WithoutCredentials(errors.Join(o.finish(ctx, output.Sinks.Flush), o.reporter.Flush(ctx)))
}

// Shutdown ends the open units as unfinished, drains, and shuts down the
// listeners, processors and exporters. Graphs that run afterwards still work,
// and their units count as shed.
//
// A program often shuts down because its context was cancelled, so a context
// that has already ended is given five seconds. Later calls wait for the first,
// and return nil. Called from a listener, an exporter or the error handler,
// Shutdown begins, and returns an error in place of waiting.
func (o *Observer) Shutdown(ctx context.Context) error {
	if o == nil {
		return nil
	}
	first := o.shutdown.begun.CompareAndSwap(false, true)
	if diag.OnObserverGoroutine() {
		if first {
			go func() {
				if err := o.stop(context.WithoutCancel(ctx), o.cfg.limits.ExportTimeout); err != nil {
					o.reporter.Report(err)
				}
			}()
		}
		return errReentrant
	}
	switch {
	case ctx.Err() != nil && first:
		return o.stop(context.WithoutCancel(ctx), shutdownGrace)
	case ctx.Err() != nil:
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
		defer cancel()
		return o.awaitShutdown(grace)
	case first:
		return o.stop(ctx, 0)
	default:
		return o.awaitShutdown(ctx)
	}
}

// stop is the one real shutdown. A timeout of 0 is none.
func (o *Observer) stop(ctx context.Context, timeout time.Duration) error {
	defer close(o.shutdown.done)
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	o.pendingEnds.wait(ctx)
	err := errors.Join(o.queue.Close(ctx), o.finish(ctx, output.Sinks.Close))
	if o.statsCallback != nil {
		err = errors.Join(err, o.statsCallback.Unregister())
	}
	return diag.WithoutCredentials(errors.Join(err, o.reporter.Flush(ctx)))
}

// finish flushes or closes the listeners, then the outputs that they may write to,
// and then the metrics that count what those exported. A slow stage holds up the
// next for only half the time that is left.
func (o *Observer) finish(ctx context.Context, do func(output.Sinks, context.Context) error) error {
	var listeners output.Sinks
	for _, subscribed := range o.listeners.all {
		listeners = listeners.AddListener(subscribed.listener)
	}
	stages := []output.Sinks{listeners, o.outputs.Sinks, o.outputs.MeterSinks}
	errs := make([]error, len(stages))
	var running sync.WaitGroup
	for i, stage := range stages {
		turn, done := diag.HalfOf(ctx)
		running.Go(func() {
			defer done()
			errs[i] = do(stage, ctx)
		})
		<-turn.Done()
	}
	running.Wait()
	return errors.Join(errs...)
}

func (o *Observer) awaitShutdown(ctx context.Context) error {
	select {
	case <-o.shutdown.done:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("otelgraph: the observer is still shutting down: %w", ctx.Err())
	}
}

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
