package observer

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/export/batch"
)

// sink is a listener, an exporter, a processor or the private meter provider, as
// Drain and Shutdown see it. Each takes its list of steps in order.
type sink struct{ flush, close []step }

type step = func(context.Context) error

type sinks []sink

func (all sinks) flush(ctx context.Context) error {
	return all.each(ctx, func(s sink) []step { return s.flush })
}

func (all sinks) close(ctx context.Context) error {
	return all.each(ctx, func(s sink) []step { return s.close })
}

// each runs the sinks side by side, so that a stuck one does not use up the time
// of a sound one.
func (all sinks) each(ctx context.Context, steps func(sink) []step) error {
	errs := make([]error, len(all))
	var running sync.WaitGroup
	for i, s := range all {
		running.Go(func() {
			for _, do := range steps(s) {
				errs[i] = errors.Join(errs[i], do(ctx))
			}
		})
	}
	running.Wait()
	return errors.Join(errs...)
}

// userStep is a step that is the user's code.
func userStep[T any](verb string, of T, do step) step {
	return func(ctx context.Context) error { return guarded(ctx, fmt.Sprintf("%s %T", verb, of), do) }
}

func outputSink(output event.Shutdowner) sink {
	s := sink{close: []step{userStep("shutting down", output, output.Shutdown)}}
	if f, ok := output.(interface{ ForceFlush(context.Context) error }); ok {
		s.flush = []step{userStep("flushing", output, f.ForceFlush)}
	}
	return s
}

func batchedSink[T any](b *batch.Batcher[T], exporter event.Shutdowner) sink {
	s := outputSink(exporter)
	return sink{append([]step{b.Flush}, s.flush...), append([]step{b.Close}, s.close...)}
}

func listenerSinks(l listeners) (all sinks) {
	for _, subscribed := range l.all {
		var s sink
		if f, ok := subscribed.listener.(event.Flusher); ok {
			flush := userStep("flushing listener", f, f.Flush)
			s.flush, s.close = []step{flush}, []step{flush}
		}
		if c, ok := subscribed.listener.(event.Shutdowner); ok {
			s.close = append(s.close, userStep("shutting down listener", c, c.Shutdown))
		}
		all = append(all, s)
	}
	return all
}
