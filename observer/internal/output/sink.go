package output

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

// sink is a listener, an exporter, a processor or the private meter provider, as
// Drain and Shutdown see it. Each takes its list of steps in order.
type sink struct{ flush, close []step }

type step = func(context.Context) error

// Sinks are flushed or closed concurrently.
type Sinks []sink

// Flush flushes every sink.
func (all Sinks) Flush(ctx context.Context) error {
	return all.each(ctx, func(s sink) []step { return s.flush })
}

// Close flushes and shuts down every sink.
func (all Sinks) Close(ctx context.Context) error {
	return all.each(ctx, func(s sink) []step { return s.close })
}

// each runs the sinks concurrently, so that a stuck one does not use up the time
// of a healthy one.
func (all Sinks) each(ctx context.Context, steps func(sink) []step) error {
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
func userStep[T any](r *diag.Reporter, verb string, of T, do step) step {
	return func(ctx context.Context) error { return r.Guard(ctx, fmt.Sprintf("%s %T", verb, of), do) }
}

func (out *Outputs) sinkOf(output event.Shutdowner) sink {
	s := sink{close: []step{userStep(out.cfg.Reporter, "shutting down", output, output.Shutdown)}}
	if f, ok := output.(flusher); ok {
		s.flush = []step{userStep(out.cfg.Reporter, "flushing", output, f.ForceFlush)}
	}
	return s
}

type flusher interface{ ForceFlush(context.Context) error }

// batcher is a batch.Batcher of any item.
type batcher interface {
	Flush(context.Context) error
	Close(context.Context) error
}

func (out *Outputs) batchedSink(b batcher, exporter event.Shutdowner) sink {
	s := out.sinkOf(exporter)
	return sink{append([]step{b.Flush}, s.flush...), append([]step{b.Close}, s.close...)}
}

// blockedListenerWait bounds each step of a listener that is blocked in an event. The
// step may release that call, or wait for a lock that the call holds.
const blockedListenerWait = 100 * time.Millisecond

// AddListener adds the sink of a listener, which need be neither an
// [event.Flusher] nor an [event.Shutdowner].
func (all Sinks) AddListener(r *diag.Reporter, l event.Listener, blocked bool) Sinks {
	bounded := func(do step) step {
		if !blocked {
			return do
		}
		return func(ctx context.Context) error {
			ctx, cancel := context.WithTimeout(ctx, blockedListenerWait)
			defer cancel()
			return do(ctx)
		}
	}
	var s sink
	if f, ok := l.(event.Flusher); ok {
		flush := bounded(userStep(r, "flushing listener", f, f.Flush))
		s.flush, s.close = []step{flush}, []step{flush}
	}
	if c, ok := l.(event.Shutdowner); ok {
		s.close = append(s.close, bounded(userStep(r, "shutting down listener", c, c.Shutdown)))
	}
	return append(all, s)
}
