package observer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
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
	if inBackground() {
		return errReentrant
	}
	if o.queue.closed.Load() {
		return errors.Join(o.awaitShutdown(ctx), o.queue.reporter.flush(ctx))
	}
	o.trails.wait(ctx)
	if err := o.queue.flush(ctx); err != nil {
		return err
	}
	return withoutCredentials(errors.Join(o.finish(ctx, sinks.flush), o.queue.reporter.flush(ctx)))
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
	if inBackground() {
		if first {
			go func() {
				if err := o.stop(context.WithoutCancel(ctx), o.cfg.limits.ExportTimeout); err != nil {
					o.queue.report(err)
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
	o.trails.wait(ctx)
	err := errors.Join(o.queue.close(ctx), o.finish(ctx, sinks.close))
	if o.outputs.statsCallback != nil {
		err = errors.Join(err, o.outputs.statsCallback.Unregister())
	}
	return withoutCredentials(errors.Join(err, o.queue.reporter.flush(ctx)))
}

// finish flushes or closes the listeners, then the outputs that they may write to,
// and then the metrics that count what those exported. A slow stage holds up the
// next for only half the time that is left.
func (o *Observer) finish(ctx context.Context, do func(sinks, context.Context) error) error {
	stages := []sinks{listenerSinks(o.listeners), o.outputs.sinks, o.outputs.meterSinks}
	errs := make([]error, len(stages))
	var running sync.WaitGroup
	for i, stage := range stages {
		turn, done := halfOf(ctx)
		running.Go(func() {
			defer done()
			errs[i] = do(stage, ctx)
		})
		<-turn.Done()
	}
	running.Wait()
	return errors.Join(errs...)
}

// halfOf returns a context that ends halfway to the deadline of ctx, if it has one.
func halfOf(ctx context.Context) (context.Context, context.CancelFunc) {
	if deadline, ok := ctx.Deadline(); ok {
		return context.WithTimeout(ctx, time.Until(deadline)/2)
	}
	return context.WithCancel(ctx)
}

func (o *Observer) awaitShutdown(ctx context.Context) error {
	select {
	case <-o.shutdown.done:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("otelgraph: the observer is still shutting down: %w", ctx.Err())
	}
}
