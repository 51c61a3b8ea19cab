package observer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/observer/internal/diag"
	"github.com/otelgraph/otelgraph/observer/internal/output"
)

const (
	// shutdownGrace is the time that Shutdown takes when its context has already ended.
	shutdownGrace = 5 * time.Second
	// With no deadline, Shutdown gives up once nothing has been delivered for
	// shutdownPatience, and one stage holds up the next for stagePatience.
	shutdownPatience = 45 * time.Second
	stagePatience    = 10 * time.Second
)

var errReentrant = errors.New("otelgraph: a listener, exporter or error handler cannot wait for the queue that calls it")

// Drain returns once every event from before the call has been delivered, and
// every span and log record that they led to has been exported. Open units stay
// open. The error says what is left when ctx ends, and has a [*LossError] for what
// exporters have lost since the last Drain.
//
// Drain does not wait out an outage or a blocked listener. It returns an error once an
// export has failed, or a listener has spent ten seconds on one event, and what is left
// is delivered later.
//
// Drain may be called concurrently and from inside a node. Called from a
// listener, an exporter or the error handler, it returns an error at once.
func (o *Observer) Drain(ctx context.Context) error {
	if o == nil {
		return nil
	}
	if o.reporter.OnObserverGoroutine() {
		return errReentrant
	}
	if o.queue.Closed() {
		return errors.Join(o.awaitShutdown(ctx), o.reporter.Flush(ctx))
	}
	o.pendingEnds.waitForLagging(ctx)
	if err := o.queue.Flush(ctx); err != nil {
		return err
	}
	if o.openUnits != nil {
		o.openUnits.Flush()
	}
	return diag.WithoutCredentials(errors.Join(o.finish(ctx, o.lanes.Flush, output.Sinks.Flush), o.reporter.Flush(ctx)))
}

// Shutdown ends the open units as unfinished, drains, and shuts down the
// listeners, processors and exporters. Graphs that run afterwards still work,
// and their units count as shed.
//
// A failing export is retried until the deadline of ctx. With no deadline it is tried
// three times, and Shutdown gives up within a minute of its last progress. The error then
// has a [*LossError].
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
	if o.reporter.OnObserverGoroutine() {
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
	ctx, cancel := diag.WhileProgressing(ctx, shutdownPatience, o.progress)
	defer cancel()
	o.pendingEnds.waitForAll(ctx)
	if o.openUnits != nil {
		o.openUnits.Stop()
	}
	err := errors.Join(o.closeQueue(ctx), o.finish(ctx, o.lanes.Close, output.Sinks.Close))
	if o.statsCallback != nil {
		err = errors.Join(err, o.statsCallback.Unregister())
	}
	return diag.WithoutCredentials(errors.Join(err, o.reporter.Flush(ctx)))
}

// closeQueue delivers what is in the queue. If a span processor blocks it, the outputs
// still get a quarter of the time.
func (o *Observer) closeQueue(ctx context.Context) error {
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)/4*3)
		defer cancel()
	}
	ctx, cancel := diag.WhileProgressing(ctx, 2*stagePatience, o.progress)
	defer cancel()
	patience, done := o.turn(ctx)
	defer done()
	return o.queue.Close(ctx, patience)
}

// finish flushes or closes the listeners, then the outputs that they may write to,
// and then the metrics that count what those exported. A slow stage holds up the
// next only for its turn, and then runs beside it.
func (o *Observer) finish(
	ctx context.Context,
	emptyLanes func(context.Context) ([]subscription, error),
	do func(output.Sinks, context.Context) error,
) error {
	stages := []func() error{
		func() error {
			blocked, err := emptyLanes(ctx)
			var sinks output.Sinks
			for _, s := range o.listeners.all {
				sinks = sinks.AddListener(o.reporter, s.Listener, slices.Contains(blocked, s))
			}
			return errors.Join(err, do(sinks, ctx))
		},
		func() error { return do(o.outputs.Sinks, ctx) },
		func() error { return do(o.outputs.LastSinks, ctx) },
	}
	errs := make([]error, len(stages))
	var running sync.WaitGroup
	for i, stage := range stages {
		turn, done := o.turn(ctx)
		running.Go(func() {
			defer done()
			errs[i] = stage()
		})
		<-turn.Done()
	}
	running.Wait()
	return errors.Join(errs...)
}

// turn returns a context that ends halfway to the deadline of ctx or, if there is none,
// once nothing has been delivered for stagePatience.
func (o *Observer) turn(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return diag.HalfOf(ctx)
	}
	return diag.WhileProgressing(ctx, stagePatience, o.progress)
}

// progress returns a value that changes whenever something is delivered.
func (o *Observer) progress() [3]int64 {
	events, _ := o.queue.Used()
	return [...]int64{events, o.lanes.Delivered(), o.outputs.SpanStats().Exported + o.outputs.LogStats().Exported}
}

func (o *Observer) awaitShutdown(ctx context.Context) error {
	select {
	case <-o.shutdown.done:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("otelgraph: the observer is still shutting down: %w", ctx.Err())
	}
}
